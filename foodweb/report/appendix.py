"""The web as it was typed, so that a reviewer can build it again from the report alone."""

import io
import zipfile
from collections.abc import Iterator

from foodweb.api import prepared
from foodweb.io.names import split_header
from foodweb.io.table import Table
from foodweb.io.values import cell_text
from foodweb.report import provenance
from foodweb.report.blocks import Attachment, Block, Code, Grid, Heading
from foodweb.report.evidence import Evidence
from foodweb.web.format import save
from foodweb.web.format.schema import POSTERIOR_TABLE, SAMPLES, TABLES

_MOST_ROWS = 1000
_WIDEST = 64  # letters across one grid, which a phone and a printed page can show
_WIDEST_COLUMN = 24  # letters; a longer cell wraps
_COLUMN_GAP = 2  # letters
_LARGEST_ATTACHMENT = 10_000_000  # bytes


def section(evidence: Evidence) -> Iterator[Block]:
    """Yield the appendix: the web's folder as a download, then its settings and each of its tables."""
    source = prepared(evidence.web).source
    files = save.folder_files(source)
    yield (
        "Each table below is a CSV file of the web's folder, with every digit that was given. A wide table is in parts,"
        " which share its row numbers. What is empty comes from the library or the preset."
    )
    archive = _zipped(files)
    if len(archive) <= _LARGEST_ATTACHMENT:
        yield "The report also holds the folder whole, with the notes, the samples behind each mean and any posterior."
        yield Attachment("Save the web's folder", "web.zip", archive)
    yield Heading("Settings and overrides")
    yield "This is web.toml."
    yield Code(files["web.toml"].decode())
    if overrides := provenance.overrides(evidence.web):
        yield f"The overrides that are in force: {'; '.join(overrides)}."
    # The tables come in the schema's order, and any others last.
    for name in sorted(source.tables.typed, key=lambda name: [*TABLES, name].index(name)):
        table = source.tables.typed[name]
        if table.rows and name != POSTERIOR_TABLE:
            yield Heading(name.replace("_", " ").capitalize())
            yield from _grids(name, table)


def _zipped(files: dict[str, bytes]) -> bytes:
    """Return a zip archive of the files, with no dates, so that the same web gives the same page."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(f"web/{name}"), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def _grids(name: str, table: Table) -> Iterator[Grid]:
    """Yield a table as one grid, or as several with row numbers if it is too wide for a page.

    Empty columns and those of prose are left out.
    """
    headers, *rows = ([cell_text(cell) for cell in row] for row in save.cells(table))
    caption = f"{name}.csv"
    if len(rows) > _MOST_ROWS:
        caption += f": the first {_MOST_ROWS:,} of {len(rows):,} rows"
        rows = rows[:_MOST_ROWS]
    columns = {header: [row[position] for row in rows] for position, header in enumerate(headers)}
    columns = {header: cells for header, cells in columns.items() if any(cells) and not _is_prose(header)}
    parts = _split_by_width(columns)
    for position, part in enumerate(parts, 1):
        ending = "."
        if len(parts) > 1:
            part = {"row": [str(row + 2) for row in range(len(rows))]} | part  # the header is row 1
            ending = f", part {position} of {len(parts)}."
        yield Grid(caption + ending, list(part), list(zip(*part.values(), strict=True)), [False] * len(part))


def _split_by_width(columns: dict[str, list[str]]) -> list[dict[str, list[str]]]:
    """Split columns, in their order, into groups that each fit across a page."""
    parts: list[dict[str, list[str]]] = [{}]
    part_width = 0
    for header, cells in columns.items():
        longest_text = max(map(len, [*header.split(), *cells]))
        column_width = _COLUMN_GAP + min(longest_text, _WIDEST_COLUMN)
        if part_width + column_width > _WIDEST:
            parts.append({})
            part_width = 0
        parts[-1][header] = cells
        part_width += column_width
    return parts


def _is_prose(header: str) -> bool:
    """Return whether a column holds notes, sources or lists of samples, which the appendix's grids leave out."""
    name = split_header(header)[0]
    return name in ("note", "source") or name.endswith(SAMPLES)
