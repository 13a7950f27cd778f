"""Excel workbooks to tables."""

import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from types import MappingProxyType
from typing import Any

from foodweb.errors import InputError, Place, Problem, Problems, refuse, warn
from foodweb.io.names import choose, key, listing
from foodweb.io.output.sheets import workbook_bytes
from foodweb.io.table import DEFAULT_OPTIONS, ReadOptions, Table
from foodweb.io.tables import conventions, table_finder
from foodweb.io.tables.limits import MAX_BYTES, MAX_ROWS, check_size, read_bytes, too_large
from foodweb.io.values import cell_text

__all__ = ["is_workbook", "one_sheet", "read_workbook", "workbook_bytes"]

_OLD_OR_LOCKED = b"\xd0\xcf\x11\xe0"
_FORMULA = re.compile(rb"[<:]f[ >/]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_CALCULATION = re.compile(rb"[<:]calcPr\s[^>]*")
_ZEROS = (0, datetime.time(0))  # as a number, and in a date's format
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')


class _Number(str):
    """The text of a cell that holds a true number, and so says nothing of the typist's decimal mark."""

    __slots__ = ()


@dataclass
class _Sheet:
    source: str
    hidden: bool
    rows: dict[int, list[str]] = field(default_factory=dict)  # by row number
    faults: dict[tuple[int, int], str] = field(default_factory=dict)  # by row number and position


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", _OLD_OR_LOCKED))


def read_workbook(
    path: Path, options: ReadOptions = DEFAULT_OPTIONS, expect: Mapping[str, Iterable[str]] = MappingProxyType({})
) -> dict[str, Table]:
    """The table of each sheet that is not empty. `expect` gives the likely headers by sheet key."""
    conventions.check_options(options)
    tables, problems = {}, Problems()
    for name, sheet in _load(read_bytes(path), path.name).items():
        with problems.at():
            expected = frozenset(map(key, expect.get(key(name), ())))
            if key(name) in expect or not expect:
                _report_faults(sheet, expected)
            tables[name] = _table(sheet, options, expected)
    problems.raise_any()
    return tables


def one_sheet(data: bytes, source: str, options: ReadOptions, expect: Collection[str]) -> Table:
    """The sheet that the options name, or the only one, or the one with most of the expected headers."""
    sheets = _load(data, source, options.sheet)
    if not sheets:
        raise table_finder.refuse_empty(source)
    sheets = {name: sheet for name, sheet in sheets.items() if not sheet.hidden} or sheets
    headers, wanted = {name: _header(sheet, expect)[1] for name, sheet in sheets.items()}, set(map(key, options.wanted))
    found = {name: table_finder.hits(own, expect) for name, own in headers.items()}
    scores = {name: (table_finder.hits(own, wanted), found[name]) for name, own in headers.items()}
    best = [name for name in sheets if scores[name] == max(scores.values())]
    best = [name for name in best if _is_table(sheets[name])] or best
    if len(best) > 1:
        others = [name for name in sheets if name not in best and _is_table(sheets[name])]
        message = f"the table could be on any of the sheets {listing([*best, *others], 20)}"
        raise refuse(message, "Name one with --sheet", Place(source))
    if sum(map(bool, found.values())) > 1:
        warn(
            Problem(
                f"only the sheet '{best[0]}' was read", f"--sheet names another: {listing(sheets, 12)}", Place(source)
            )
        )
    _report_faults(sheets[best[0]], expect)
    return _table(sheets[best[0]], options, expect)


def _is_table(sheet: _Sheet) -> bool:
    """Whether a sheet holds more than lines of prose."""
    return any(len(row) - row.count("") > 1 for row in sheet.rows.values())


def _load(data: bytes, source: str, only: str = "") -> dict[str, _Sheet]:
    from openpyxl import load_workbook

    if data.startswith(_OLD_OR_LOCKED):
        return _load_old(data, source, only)
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise too_large(source, "bytes once unpacked", MAX_BYTES)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that openpyxl does not keep
            book: Any = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            names = [page.title for page in book.worksheets]
            sheets, formulas, calculated = {}, None, _was_calculated(archive)
            for name in [choose(only, names, "sheet")] if only else names:
                sheet = sheets[name] = _Sheet(f"{source}, sheet {name}", book[name].sheet_state != "visible")
                xml = archive.read(book[name]._worksheet_path)
                if xml.count(b"</row>") > MAX_ROWS:
                    raise too_large(sheet.source, "rows", MAX_ROWS)
                book[name].reset_dimensions()  # the size that a file declares is often wrong
                valueless = _read_cells(book[name].iter_rows(), sheet, calculated)
                if valueless and _FORMULA.search(xml):
                    formulas = formulas or load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
                    _find_unsaved(formulas[name], sheet, valueless)
                _fill_merged(sheet, _MERGED.findall(xml))
    except InputError:
        raise
    except Exception:  # a damaged archive fails in zipfile, zlib, the XML parser or openpyxl
        raise refuse(
            "this is not an .xlsx workbook, or it is damaged",
            "Open it in a spreadsheet and save it as .xlsx or CSV",
            Place(source),
        ) from None
    return {name: sheet for name, sheet in sheets.items() if sheet.rows}


def _load_old(data: bytes, source: str, only: str) -> dict[str, _Sheet]:
    from foodweb.io.tables.xls import read_xls

    sheets = {}
    for page in read_xls(data, source, only):
        sheet = sheets[page.name] = _Sheet(f"{source}, sheet {page.name}", page.hidden)
        _read_cells(page.rows, sheet, calculated=True)
        _fill_merged(sheet, page.merged)
    return {name: sheet for name, sheet in sheets.items() if sheet.rows}


def _was_calculated(archive: zipfile.ZipFile) -> bool:
    """False for the work of a program that, like XlsxWriter, saves 0 for each formula and leaves the rest to Excel.

    Excel's own manual mode differs in that it keeps the order in which it calculated.
    """
    parts = {name.rpartition("/")[2].lower(): name for name in archive.namelist()}
    found = _CALCULATION.search(archive.read(parts["workbook.xml"])) if "workbook.xml" in parts else None
    settings = dict(re.findall(rb"""(\w+)\s*=\s*["'](\w*)""", found[0] if found else b""))
    manual = settings.get(b"calcMode") == b"manual" and settings.get(b"calcOnSave") in (b"0", b"false")
    return settings.get(b"fullCalcOnLoad") not in (b"1", b"true") and (not manual or "calcchain.xml" in parts)


def _read_cells(rows: Iterable[Sequence[Any]], sheet: _Sheet, calculated: bool) -> set[tuple[int, int]]:
    """Fill `sheet`, and return the cells that exist but have no value, or a 0 that may stand for none."""
    valueless, width, used = set(), 0, 0
    for line, cells in enumerate(rows, 1):
        width, used = max(width, len(cells)), used + bool(cells)
        check_size(sheet.source, used, width)
        check_size(sheet.source, line, 1)
        row = [""] * len(cells)
        for index, cell in enumerate(cells):
            if cell.value is not None:
                row[index] = _text(cell)
                if cell.data_type == "e":
                    sheet.faults[line, index] = f"the cell holds the error {cell.value}"
                elif not calculated and cell.value in _ZEROS:
                    valueless.add((line, index))
            elif cell.data_type == "n" and hasattr(cell, "row"):
                valueless.add((line, index))
        if any(row):
            sheet.rows[line] = row
    return valueless


def _text(cell: Any) -> str:
    if cell.data_type != "n":
        text = cell_text(cell.value).replace("_x000D_", "").replace("\u200b", "")
        return unicodedata.normalize("NFC", text).strip()
    percent, below = _shown_as(cell.number_format or "")
    text = cell_text(cell.value)
    if percent:
        text = f"{Decimal(text).scaleb(2):f}%"
    return _Number("<" * below + text)


@lru_cache(maxsize=256)
def _shown_as(number_format: str) -> tuple[bool, bool]:
    """Whether a format shows a percentage, and whether it shows `<` before the number."""
    return "%" in _LITERAL.sub("", number_format), number_format.startswith(('"<', "\\<", "<"))


def _find_unsaved(page: Any, sheet: _Sheet, valueless: set[tuple[int, int]]) -> None:
    from openpyxl.worksheet.cell_range import CellRange

    page.reset_dimensions()
    for line, cells in enumerate(page.iter_rows(), 1):
        for index, cell in enumerate(cells):
            if cell.data_type == "f" and (line, index) in valueless:
                text = cell.value if isinstance(cell.value, str) else getattr(cell.value, "text", None) or "="
                filled = CellRange(getattr(cell.value, "ref", None) or cell.coordinate)  # an array fills several
                check_size(sheet.source, filled.size["rows"], filled.size["columns"])
                for row, column in valueless.intersection((row, column - 1) for row, column in filled.cells):
                    texts = sheet.rows.setdefault(row, [])
                    texts.extend([""] * (column + 1 - len(texts)))
                    texts[column] = text
                    sheet.faults[row, column] = f"the formula {text} has no saved value"
    sheet.rows = dict(sorted(sheet.rows.items()))


def _fill_merged(sheet: _Sheet, ranges: Iterable[bytes]) -> None:
    """A cell merged down several rows belongs to each of them."""
    from openpyxl.worksheet.cell_range import CellRange

    for reference in ranges:
        merged = CellRange(reference.decode())
        index, top = merged.min_col - 1, sheet.rows.get(merged.min_row, [])
        for line in range(merged.min_row + 1, merged.max_row + 1):
            if index < len(top) and (row := sheet.rows.get(line)):
                row.extend([""] * (index + 1 - len(row)))
                row[index] = top[index]


def _header(sheet: _Sheet, expect: Collection[str]) -> tuple[int, table_finder.Row]:
    head = [tuple(row) for row, _ in zip(sheet.rows.values(), range(table_finder.HEAD), strict=False)]
    position = table_finder.find_header(head, expect)
    return position, head[position]


def _report_faults(sheet: _Sheet, expect: Collection[str]) -> None:
    """Refuse errors in expected columns. Elsewhere they stay as text, which no number can be made of."""
    position, headers = _header(sheet, expect)
    header_line = list(sheet.rows)[position]
    problems, others = Problems(), Problems()
    mend = "Open the workbook in a spreadsheet, mend or recalculate it and save; or type the value"
    for (line, index), message in sorted(sheet.faults.items()):
        header = headers[index] if index < len(headers) else ""
        problem = Problem(message, mend, Place(sheet.source, line, header))
        if line >= header_line:
            (problems if not expect or table_finder.hits((header,), expect) else others).found.append(problem)
    problems.raise_any()
    if others:
        warn(others.found[0])


def _table(sheet: _Sheet, options: ReadOptions, expect: Collection[str]) -> Table:
    rows = [tuple(row) for row in sheet.rows.values()]
    table = table_finder.arrange(sheet.source, rows, list(sheet.rows), _header(sheet, expect)[0])
    typed = table_finder.all_cells([tuple(cell for cell in row if type(cell) is str) for row in table.rows])
    decimal = conventions.decimal_mark(typed, sheet.source, options.decimal, usually_point=True)
    return replace(
        table,
        rows=tuple(tuple(_with_mark(cell, decimal) for cell in row) for row in table.rows),
        decimal=decimal,
        dates=options.dates or conventions.date_order(typed),
    )


def _with_mark(cell: str, decimal: str) -> str:
    """A true number, written so that it reads back the same under the sheet's decimal mark."""
    if type(cell) is str:
        return cell
    if decimal:
        return str(cell).replace(".", decimal)
    return re.sub(r"(\.\d{3})(?=%|$)", r"\g<1>0", str(cell))
