"""A web as files: a folder of CSV tables, or one workbook that explains itself."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import tomli_w

from foodweb.catalogue.parsing import with_decimal_point
from foodweb.errors import InputError, Place, refuse
from foodweb.io.names import split_header
from foodweb.io.numbers import parse_date
from foodweb.io.output.staging import remove_abandoned_stages
from foodweb.io.output.writer import csv_bytes, write_file, write_files
from foodweb.io.table import Table
from foodweb.io.tables.workbook import workbook_bytes
from foodweb.web.format import guide
from foodweb.web.format.schema import BESIDE_MEANS, SAMPLES
from foodweb.web.format.settings import POINTERS, to_rows
from foodweb.web.format.source import GUIDE_SHEET, SETTINGS_SHEET, Source

_NAMES = (
    "species",
    "receptor",
    "predator",
    "prey",
    "zone",
    "home",
    "chemical",
    "group",
    "stretch",
    "scenario",
    "set",
    "library",
)
# The columns whose cells are saved as text, even if they look like numbers or dates.
TEXTS = frozenset(
    (*_NAMES, "energetics", "entry", "title", "factor", "draw", "draws", "name", "sample", "note", "source")
)
TEXTS |= {name for name in BESIDE_MEANS if name.endswith(SAMPLES)}
_CODE = re.compile(r"[+-]?0\d.*|\d{16,}")  # such as a sample's number, which a float would change


def cells(table: Table) -> list[list[object]]:
    """Return a table's header and rows for saving, with numbers as numbers and dates in ISO form.

    Each cell reads back as it was meant, and an empty one is None.
    """
    columns = [split_header(header) for header in table.headers]
    header_units = dict(columns)
    columns = [(name, unit or header_units.get(name.removesuffix("_sd"), "")) for name, unit in columns]
    rows: list[list[object]] = [list(table.headers)]
    for row in table.rows:
        texts = zip(row, columns, strict=True)
        rows.append(
            [(text or None) if name in TEXTS else _saved_cell(text, unit, table) for text, (name, unit) in texts]
        )
    return rows


def _saved_cell(text: str, unit: str, table: Table) -> object:
    """Return a cell under a header with this `unit` as an ISO date or a number if it is one, else as text or None."""
    with suppress(InputError):
        if date := parse_date(text, table.dates):
            return date.isoformat()
    typed = with_decimal_point(text, table.decimal)
    with suppress(ValueError):
        if typed.endswith("%"):  # as from a cell in Excel's percent format
            percent = typed[:-1].strip()
            if unit == "%":
                return float(percent)
            if not unit:
                fraction = float(percent + "e-2")
                return fraction if fraction <= 1 else typed  # a bare spread above 1 is refused
        if typed[-1:].isdigit() and "_" not in typed and not _CODE.fullmatch(typed):
            return float(typed)
    return typed or None


def _saved_settings(source: Source) -> dict[str, object]:
    """Return a web's settings without those that point to other files, whose contents are saved as tables."""
    return {name: value for name, value in source.settings.document().items() if name not in POINTERS}


def folder_files(source: Source) -> dict[str, bytes]:
    """Return the contents of a web's folder by file name: web.toml, and a CSV file for each table with rows."""
    tables = {f"{name}.csv": csv_bytes(cells(table)) for name, table in source.tables.typed.items() if table.rows}
    return {"web.toml": tomli_w.dumps(_saved_settings(source)).encode(), **tables}


def settings_sheet(source: Source) -> list[Sequence[object]]:
    """Return the header and rows of the workbook's sheet of settings."""
    return [("setting", "value"), *to_rows(_saved_settings(source))]


def workbook_of(typed: Mapping[str, Table], settings: Sequence[Sequence[object]]) -> bytes:
    """Return an .xlsx file that holds a guide, the rows of `settings`, and the tables with notes on their headers.

    Tables that the web does not use are there as headers, ready to fill.
    """
    tables = {name: cells(table) for name, table in typed.items() if table.rows}
    tables |= {name: [list(headers)] for name, headers in guide.STARTERS.items() if name not in tables}
    if "species" not in tables:
        tables = {**{name: [[*headers]] for name, headers in guide.OF_AN_EMPTY_WEB.items()}, **tables}
    notes = {name: guide.header_notes(name, map(str, rows[0])) for name, rows in tables.items()}
    return workbook_bytes({GUIDE_SHEET: guide.sheet_rows(), SETTINGS_SHEET: settings, **tables}, notes)


def save(source: Source, path: Path, graphml: Callable[[], bytes]) -> None:
    """Write a web as a workbook, as the file that `graphml` makes, or as a folder, by the ending of `path`.

    A path that exists is refused, unless it is an empty folder.
    """
    ending = path.suffix.lower()
    remove_abandoned_stages(path)
    if path.exists() and (ending in (".xlsx", ".graphml") or not path.is_dir() or any(path.iterdir())):
        raise refuse("this exists already, and will not be overwritten", "Choose a new name", Place(str(path)))
    if ending == ".xlsx":
        write_file(path, workbook_of(source.tables.typed, settings_sheet(source)))
    elif ending == ".graphml":
        write_file(path, graphml())
    else:
        empty_tables = {} if "species" in source.tables.typed else guide.OF_AN_EMPTY_WEB
        empty_files = {f"{name}.csv": csv_bytes([headers]) for name, headers in empty_tables.items()}
        write_files(path, empty_files | folder_files(source))
