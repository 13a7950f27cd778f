"""Old `.xls` workbooks, with their cells in the form that openpyxl gives those of new ones."""

import io
from typing import Any, NamedTuple

import xlrd
from openpyxl.utils import get_column_letter

from foodweb.errors import InputError, Place, refuse
from foodweb.io.names import choose


class Cell(NamedTuple):
    """A cell with openpyxl's attributes. Its `data_type` is `n` for a number, `e` for an error, or else `s`."""

    value: object
    data_type: str = "s"
    number_format: str = ""


class Page(NamedTuple):
    """One sheet of a workbook. `merged` holds its merged ranges, such as `A1:B3`."""

    name: str
    hidden: bool
    rows: list[list[Cell]]
    merged: list[bytes]


def read_xls(content: bytes, source: str, only_sheet: str) -> list[Page]:
    """Read every sheet of an `.xls` workbook, or just the one that `only_sheet` names if that is not empty."""
    try:
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
        names = [choose(only_sheet, book.sheet_names(), "sheet")] if only_sheet else book.sheet_names()
        return [_convert_sheet(book, book.sheet_by_name(name)) for name in names]
    except InputError:
        raise
    except Exception:  # a damaged or encrypted file fails in many ways
        mend = "Open it in a spreadsheet, and save it as .xlsx or CSV with no password"
        raise refuse("this is a damaged .xls workbook, or one with a password", mend, Place(source)) from None


def _convert_sheet(book: Any, sheet: Any) -> Page:
    """Return a sheet that xlrd has read, with its cells and merged ranges in openpyxl's form."""
    merged = [
        f"{get_column_letter(left + 1)}{top + 1}:{get_column_letter(right)}{bottom}".encode()
        for top, bottom, left, right in sheet.merged_cells
    ]
    rows = [[_convert_cell(book, cell) for cell in row] for row in sheet.get_rows()]
    return Page(sheet.name, bool(sheet.visibility), rows, merged)


def _convert_cell(book: Any, cell: Any) -> Cell:
    """Return a cell that xlrd has read in openpyxl's form, in which an empty cell's value is None."""
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        return Cell(cell.value, "n", book.format_map[book.xf_list[cell.xf_index].format_key].format_str)
    if cell.ctype == xlrd.XL_CELL_DATE:
        return Cell(xlrd.xldate_as_datetime(cell.value, book.datemode))
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return Cell(xlrd.error_text_from_code[cell.value], "e")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return Cell(bool(cell.value))
    return Cell(cell.value or None)
