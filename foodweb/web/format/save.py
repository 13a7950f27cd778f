"""A web as files: a folder of CSV tables, or one workbook that explains itself."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import tomli_w

from foodweb.catalogue.parsing import plain
from foodweb.errors import InputError, Place, refuse
from foodweb.io.names import split_header
from foodweb.io.numbers import parse_date
from foodweb.io.output.staging import sweep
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
TEXTS = frozenset(
    (*_NAMES, "energetics", "entry", "title", "factor", "draw", "draws", "name", "sample", "note", "source")
)
TEXTS |= {name for name in BESIDE_MEANS if name.endswith(SAMPLES)}
_CODE = re.compile(r"[+-]?0\d.*|\d{16,}")  # such as a sample's number, which a float would change


def cells(table: Table) -> list[list[object]]:
    """The header and rows, with numbers as numbers and dates in ISO form. Each reads back as it was meant."""
    columns = [split_header(header) for header in table.headers]
    units = dict(columns)
    columns = [(name, unit or units.get(name.removesuffix("_sd"), "")) for name, unit in columns]

    def cell(text: str, unit: str) -> object:
        with suppress(InputError):
            if date := parse_date(text, table.dates):
                return date.isoformat()
        typed = plain(text, table.decimal)
        with suppress(ValueError):
            if typed.endswith("%") and unit in ("%", ""):  # as from a cell in Excel's percent format
                number = float(typed[:-1].strip() + ("" if unit else "e-2"))
                return number if unit or number <= 1 else typed  # a bare spread above 1 is refused
            if typed[-1:].isdigit() and "_" not in typed and not _CODE.fullmatch(typed):
                return float(typed)
        return typed or None

    rows = [
        [text or None if name in TEXTS else cell(text, unit) for text, (name, unit) in zip(row, columns, strict=True)]
        for row in table.rows
    ]
    return [list(table.headers), *rows]


def _document(source: Source) -> dict[str, object]:
    """What a setting points to is saved with the web, as a table."""
    return {name: value for name, value in source.settings.document().items() if name not in POINTERS}


def folder_files(source: Source) -> dict[str, bytes]:
    tables = {f"{name}.csv": csv_bytes(cells(table)) for name, table in source.tables.typed.items() if table.rows}
    return {"web.toml": tomli_w.dumps(_document(source)).encode(), **tables}


def settings_sheet(source: Source) -> list[Sequence[object]]:
    return [("setting", "value"), *to_rows(_document(source))]


def workbook_of(typed: Mapping[str, Table], settings: Sequence[Sequence[object]]) -> bytes:
    """Tables that the web does not use are there as headers, ready to fill."""
    tables = {name: cells(table) for name, table in typed.items() if table.rows}
    tables |= {name: [list(headers)] for name, headers in guide.STARTERS.items() if name not in tables}
    if "species" not in tables:
        tables = {**{name: [[*headers]] for name, headers in guide.OF_AN_EMPTY_WEB.items()}, **tables}
    notes = {name: guide.header_notes(name, map(str, rows[0])) for name, rows in tables.items()}
    return workbook_bytes({GUIDE_SHEET: guide.rows(), SETTINGS_SHEET: settings, **tables}, notes)


def save(source: Source, path: Path, graphml: Callable[[], bytes]) -> None:
    """Nothing that exists is written over."""
    ending = path.suffix.lower()
    sweep(path)
    if path.exists() and (ending in (".xlsx", ".graphml") or not path.is_dir() or any(path.iterdir())):
        raise refuse("this exists already, and will not be overwritten", "Choose a new name", Place(str(path)))
    if ending == ".xlsx":
        write_file(path, workbook_of(source.tables.typed, settings_sheet(source)))
    elif ending == ".graphml":
        write_file(path, graphml())
    else:
        headers = {} if "species" in source.tables.typed else guide.OF_AN_EMPTY_WEB
        write_files(path, {f"{name}.csv": csv_bytes([own]) for name, own in headers.items()} | folder_files(source))
