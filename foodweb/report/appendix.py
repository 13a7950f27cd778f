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
_LARGEST_ATTACHMENT = 10_000_000  # bytes


def section(evidence: Evidence) -> Iterator[Block]:
    source = prepared(evidence.web).source
    files = save.folder_files(source)
    yield (
        "Each table below is a CSV file of the web's folder, with every digit that was given. A wide table is in parts,"
        " which share its row numbers. What is empty comes from the library or the preset."
    )
    if len(archive := _zipped(files)) <= _LARGEST_ATTACHMENT:
        yield "The report also holds the folder whole, with the notes, the samples behind each mean and any posterior."
        yield Attachment("Save the web's folder", "web.zip", archive)
    yield Heading("Settings and overrides")
    yield "This is web.toml."
    yield Code(files["web.toml"].decode())
    if overrides := provenance.overrides(evidence.web):
        yield f"The overrides that are in force: {'; '.join(overrides)}."
    for name in sorted(source.tables.typed, key=lambda name: [*TABLES, name].index(name)):
        if (table := source.tables.typed[name]).rows and name != POSTERIOR_TABLE:
            yield Heading(name.replace("_", " ").capitalize())
            yield from _grids(name, table)


def _zipped(files: dict[str, bytes]) -> bytes:
    """With no dates, so that the same web gives the same page."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(f"web/{name}"), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def _grids(name: str, table: Table) -> Iterator[Grid]:
    headers, *rows = ([cell_text(cell) for cell in row] for row in save.cells(table))
    caption = f"{name}.csv" + (f": the first {_MOST_ROWS:,} of {len(rows):,} rows" if len(rows) > _MOST_ROWS else "")
    columns = {header: [row[position] for row in rows[:_MOST_ROWS]] for position, header in enumerate(headers)}
    columns = {header: cells for header, cells in columns.items() if any(cells) and not _is_prose(header)}
    parts, width = [list[str]()], 0
    for header, cells in columns.items():
        own = 2 + min(max(map(len, [*header.split(), *cells])), 24)
        if width + own > _WIDEST:
            parts, width = [*parts, []], 0
        parts[-1].append(header)
        width += own
    for position, part in enumerate(parts, 1):
        shown = {"row": [str(row + 2) for row in range(min(len(rows), _MOST_ROWS))]} if len(parts) > 1 else {}
        shown |= {header: columns[header] for header in part}
        ending = f", part {position} of {len(parts)}." if len(parts) > 1 else "."
        yield Grid(caption + ending, list(shown), list(zip(*shown.values(), strict=True)), [False] * len(shown))


def _is_prose(header: str) -> bool:
    """Notes and sources have sections of their own."""
    name = split_header(header)[0]
    return name in ("note", "source") or name.endswith(SAMPLES)
