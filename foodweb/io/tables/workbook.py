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
from itertools import islice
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

_ZIP_START = b"PK\x03\x04"  # the first bytes of an .xlsx file
_XLS_START = b"\xd0\xcf\x11\xe0"  # those of an .xls file, or of a workbook with a password
_FORMULA = re.compile(rb"[<:]f[ >/]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_CALCULATION = re.compile(rb"[<:]calcPr\s[^>]*")
_ZEROS = (0, datetime.time(0))  # as a number, and in a date's format
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # the parts of a number format that are shown as they stand


class _Number(str):
    """The text of a cell that holds a true number, and so says nothing of the typist's decimal mark."""

    __slots__ = ()


@dataclass
class _Sheet:
    """The text of a sheet's rows that are not blank, and a message for each cell with an error or no saved value."""

    source: str
    hidden: bool
    rows: dict[int, list[str]] = field(default_factory=dict)  # by row number
    faults: dict[tuple[int, int], str] = field(default_factory=dict)  # by row number and position


def is_workbook(content: bytes) -> bool:
    """Return whether a file's content begins as an `.xlsx` or `.xls` workbook does."""
    return content.startswith((_ZIP_START, _XLS_START))


def read_workbook(
    path: Path, options: ReadOptions = DEFAULT_OPTIONS, expect: Mapping[str, Iterable[str]] = MappingProxyType({})
) -> dict[str, Table]:
    """Read the table of each sheet that is not empty, and return them by sheet name.

    `expect` gives the likely headers by sheet key. If it is given, faulty cells are reported only on its sheets.
    """
    conventions.check_options(options)
    tables = {}
    problems = Problems()
    for name, sheet in _load_sheets(read_bytes(path), path.name).items():
        with problems.at():
            expected = frozenset(map(key, expect.get(key(name), ())))
            if key(name) in expect or not expect:
                _report_faults(sheet, expected)
            tables[name] = _table(sheet, options, expected)
    problems.raise_any()
    return tables


def one_sheet(content: bytes, source: str, options: ReadOptions, expect: Collection[str]) -> Table:
    """Read one table from a workbook: the sheet that the options name, or the one with most of the expected headers.

    Hidden sheets count only if there are no others.
    """
    sheets = _load_sheets(content, source, options.sheet)
    if not sheets:
        raise table_finder.refuse_empty(source)
    visible = {name: sheet for name, sheet in sheets.items() if not sheet.hidden}
    sheet = _choose_sheet(visible or sheets, source, set(map(key, options.wanted)), expect)
    _report_faults(sheet, expect)
    return _table(sheet, options, expect)


def _choose_sheet(sheets: dict[str, _Sheet], source: str, wanted: Collection[str], expect: Collection[str]) -> _Sheet:
    """Return the sheet with most of the `wanted` headers, and then with most of the expected ones.

    In a tie a table beats prose, and a tie that remains is refused. If several sheets have expected headers, warn.
    """
    headers = {name: _header(sheet, expect)[1] for name, sheet in sheets.items()}
    expected_counts = {name: table_finder.count_expected(row, expect) for name, row in headers.items()}
    scores = {name: (table_finder.count_expected(row, wanted), expected_counts[name]) for name, row in headers.items()}
    best = [name for name in sheets if scores[name] == max(scores.values())]
    best = [name for name in best if _is_table(sheets[name])] or best
    if len(best) > 1:
        other_tables = [name for name in sheets if name not in best and _is_table(sheets[name])]
        message = f"the table could be on any of the sheets {listing([*best, *other_tables], 20)}"
        raise refuse(message, "Name one with --sheet", Place(source))
    if sum(count > 0 for count in expected_counts.values()) > 1:
        mend = f"--sheet names another: {listing(sheets, 12)}"
        warn(Problem(f"only the sheet '{best[0]}' was read", mend, Place(source)))
    return sheets[best[0]]


def _is_table(sheet: _Sheet) -> bool:
    """Return whether a sheet has a row with several filled cells, and so holds more than lines of prose."""
    return any(table_finder.count_filled(row) > 1 for row in sheet.rows.values())


def _load_sheets(content: bytes, source: str, only_sheet: str = "") -> dict[str, _Sheet]:
    """Return a workbook's sheets that are not empty, by name. If `only_sheet` names one, the others are not read."""
    if content.startswith(_XLS_START):
        sheets = _load_xls(content, source, only_sheet)
    else:
        sheets = _load_xlsx(content, source, only_sheet)
    return {name: sheet for name, sheet in sheets.items() if sheet.rows}


def _load_xlsx(content: bytes, source: str, only_sheet: str) -> dict[str, _Sheet]:
    """Read the saved values of every sheet of an `.xlsx` workbook, or of `only_sheet` if that is not empty."""
    from openpyxl import load_workbook

    sheets = {}
    formula_book = None  # a second reading, with formulas in place of values, which is made only if it is needed
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise too_large(source, "bytes once unpacked", MAX_BYTES)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that openpyxl does not keep
            book: Any = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            names = [page.title for page in book.worksheets]
            calculated = _was_calculated(archive)
            for name in [choose(only_sheet, names, "sheet")] if only_sheet else names:
                sheet = sheets[name] = _Sheet(f"{source}, sheet {name}", book[name].sheet_state != "visible")
                xml = archive.read(book[name]._worksheet_path)
                if xml.count(b"</row>") > MAX_ROWS:
                    raise too_large(sheet.source, "rows", MAX_ROWS)
                book[name].reset_dimensions()  # the size that a file declares is often wrong
                valueless = _read_cells(book[name].iter_rows(), sheet, calculated)
                if valueless and _FORMULA.search(xml):
                    formula_book = formula_book or load_workbook(io.BytesIO(content), read_only=True, keep_links=False)
                    _mark_unsaved_formulas(formula_book[name], sheet, valueless)
                _fill_merged(sheet, _MERGED.findall(xml))
    except InputError:
        raise
    except Exception:  # a damaged archive fails in zipfile, zlib, the XML parser or openpyxl
        raise refuse(
            "this is not an .xlsx workbook, or it is damaged",
            "Open it in a spreadsheet and save it as .xlsx or CSV",
            Place(source),
        ) from None
    return sheets


def _load_xls(content: bytes, source: str, only_sheet: str) -> dict[str, _Sheet]:
    """Read every sheet of an old `.xls` workbook, or just `only_sheet` if that is not empty."""
    from foodweb.io.tables.xls import read_xls

    sheets = {}
    for page in read_xls(content, source, only_sheet):
        sheet = sheets[page.name] = _Sheet(f"{source}, sheet {page.name}", page.hidden)
        _read_cells(page.rows, sheet, calculated=True)
        _fill_merged(sheet, page.merged)
    return sheets


def _was_calculated(archive: zipfile.ZipFile) -> bool:
    """Return whether the values that a workbook saves for its formulas were really calculated.

    A program such as XlsxWriter saves 0 for each formula and leaves the rest to Excel. Excel's own manual mode
    differs from that in keeping the order in which it calculated, as `calcChain.xml`.
    """
    paths = {path.rpartition("/")[2].lower(): path for path in archive.namelist()}
    element = _CALCULATION.search(archive.read(paths["workbook.xml"])) if "workbook.xml" in paths else None
    settings = dict(re.findall(rb"""(\w+)\s*=\s*["'](\w*)""", element[0] if element else b""))
    if settings.get(b"fullCalcOnLoad") in (b"1", b"true"):
        return False
    is_manual = settings.get(b"calcMode") == b"manual" and settings.get(b"calcOnSave") in (b"0", b"false")
    return not is_manual or "calcchain.xml" in paths


def _read_cells(rows: Iterable[Sequence[Any]], sheet: _Sheet, calculated: bool) -> set[tuple[int, int]]:
    """Fill `sheet` from rows of openpyxl's cells, and return the (line, position) of each cell that lacks a value.

    Those are the cells that exist but are empty and, if the workbook was not `calculated`, those that hold 0.
    """
    valueless = set()
    width = used_rows = 0
    for line, cells in enumerate(rows, 1):
        width = max(width, len(cells))
        if cells:
            used_rows += 1
        check_size(sheet.source, used_rows, width)
        check_size(sheet.source, line, 1)
        row = [""] * len(cells)
        for index, cell in enumerate(cells):
            if cell.value is not None:
                row[index] = _text_of_cell(cell)
                if cell.data_type == "e":
                    sheet.faults[line, index] = f"the cell holds the error {cell.value}"
                elif not calculated and cell.value in _ZEROS:
                    valueless.add((line, index))
            elif cell.data_type == "n" and hasattr(cell, "row"):
                valueless.add((line, index))
        if any(row):
            sheet.rows[line] = row
    return valueless


def _text_of_cell(cell: Any) -> str:
    """Return a workbook cell's text. A number comes as a `_Number`, with any `%` or `<` that its format shows."""
    if cell.data_type != "n":
        text = cell_text(cell.value).replace("_x000D_", "").replace("\u200b", "")
        return unicodedata.normalize("NFC", text).strip()
    shows_percent, shows_less_than = _shown_as(cell.number_format or "")
    text = cell_text(cell.value)
    if shows_percent:
        text = f"{Decimal(text).scaleb(2):f}%"
    if shows_less_than:
        text = "<" + text
    return _Number(text)


@lru_cache(maxsize=256)
def _shown_as(number_format: str) -> tuple[bool, bool]:
    """Return whether a number format shows a percentage, and whether it shows `<` before the number."""
    return "%" in _LITERAL.sub("", number_format), number_format.startswith(('"<', "\\<", "<"))


def _mark_unsaved_formulas(formula_page: Any, sheet: _Sheet, valueless: set[tuple[int, int]]) -> None:
    """Put each formula that has no saved value into `sheet` as text, and record it as a fault.

    `formula_page` is the same sheet, read with its formulas. `valueless` has the (line, position) of cells to check.
    """
    from openpyxl.worksheet.cell_range import CellRange

    formula_page.reset_dimensions()
    for line, cells in enumerate(formula_page.iter_rows(), 1):
        for index, cell in enumerate(cells):
            if cell.data_type != "f" or (line, index) not in valueless:
                continue
            formula = cell.value if isinstance(cell.value, str) else (getattr(cell.value, "text", None) or "=")
            covered = CellRange(getattr(cell.value, "ref", None) or cell.coordinate)  # an array formula has several
            check_size(sheet.source, covered.size["rows"], covered.size["columns"])
            for row, column in valueless.intersection((row, column - 1) for row, column in covered.cells):
                _set_cell(sheet.rows.setdefault(row, []), column, formula)
                sheet.faults[row, column] = f"the formula {formula} has no saved value"
    sheet.rows = dict(sorted(sheet.rows.items()))


def _set_cell(row: list[str], index: int, text: str) -> None:
    """Set one cell of a row, first padding the row with empty cells if it is too short."""
    row.extend([""] * (index + 1 - len(row)))
    row[index] = text


def _fill_merged(sheet: _Sheet, ranges: Iterable[bytes]) -> None:
    """Copy the text of a cell that is merged down several rows into each of those rows that is not blank."""
    from openpyxl.worksheet.cell_range import CellRange

    for reference in ranges:
        merged = CellRange(reference.decode())
        index = merged.min_col - 1
        top_row = sheet.rows.get(merged.min_row, [])
        if index >= len(top_row):
            continue
        for line in range(merged.min_row + 1, merged.max_row + 1):
            if row := sheet.rows.get(line):
                _set_cell(row, index, top_row[index])


def _header(sheet: _Sheet, expect: Collection[str]) -> tuple[int, table_finder.Row]:
    """Return the header's position among a sheet's rows that are not blank, and the header's cells."""
    first_rows = [tuple(row) for row in islice(sheet.rows.values(), table_finder.HEAD)]
    position = table_finder.find_header(first_rows, expect)
    return position, first_rows[position]


def _report_faults(sheet: _Sheet, expect: Collection[str]) -> None:
    """Refuse a sheet's errors and unsaved formulas in the expected columns, or in any column if none is expected.

    In other columns they stay as text, which no number can be made of, and the first gets a warning.
    """
    position, headers = _header(sheet, expect)
    header_line = list(sheet.rows)[position]
    in_expected_columns = Problems()
    in_other_columns = Problems()
    mend = "Open the workbook in a spreadsheet, mend or recalculate it and save; or type the value"
    for (line, index), message in sorted(sheet.faults.items()):
        if line < header_line:
            continue
        header = headers[index] if index < len(headers) else ""
        place = Place(sheet.source, line, header)
        if not expect or table_finder.count_expected((header,), expect):
            in_expected_columns.add(message, mend, place)
        else:
            in_other_columns.add(message, mend, place)
    in_expected_columns.raise_any()
    if in_other_columns:
        warn(in_other_columns.collected[0])


def _table(sheet: _Sheet, options: ReadOptions, expect: Collection[str]) -> Table:
    """Return a sheet's table. Only cells typed as text decide its decimal mark and its order of dates."""
    rows = [tuple(row) for row in sheet.rows.values()]
    table = table_finder.arrange(sheet.source, rows, list(sheet.rows), _header(sheet, expect)[0])
    text_cells = table_finder.all_cells([tuple(cell for cell in row if type(cell) is str) for row in table.rows])
    decimal = conventions.decimal_mark(text_cells, sheet.source, options.decimal, usually_point=True)
    return replace(
        table,
        rows=tuple(tuple(_with_decimal_mark(cell, decimal) for cell in row) for row in table.rows),
        decimal=decimal,
        dates=options.dates or conventions.date_order(text_cells),
    )


def _with_decimal_mark(cell: str, decimal: str) -> str:
    """Rewrite a `_Number` so that it reads back the same under the sheet's decimal mark. Other text is kept.

    If the sheet has no mark, `1.250` would be ambiguous, so it becomes `1.2500`.
    """
    if type(cell) is str:
        return cell
    if decimal:
        return str(cell).replace(".", decimal)
    return re.sub(r"(\.\d{3})(?=%|$)", r"\g<1>0", str(cell))
