"""Old `.xls` workbooks, with their cells in the form that openpyxl gives those of new ones."""

import io
from typing import Any, NamedTuple

import xlrd
from openpyxl.utils import get_column_letter

from foodweb.errors import InputError, Place, refuse
from foodweb.io.names import choose


class Cell(NamedTuple):
    value: object
    data_type: str = "s"
    number_format: str = ""


class Page(NamedTuple):
    name: str
    hidden: bool
    rows: list[list[Cell]]
    merged: list[bytes]


def read_xls(data: bytes, source: str, only: str) -> list[Page]:
    try:
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
        names = [choose(only, book.sheet_names(), "sheet")] if only else book.sheet_names()
        return [_page(book, book.sheet_by_name(name)) for name in names]
    except InputError:
        raise
    except Exception:  # a damaged or encrypted file fails in many ways
        mend = "Open it in a spreadsheet, and save it as .xlsx or CSV with no password"
        raise refuse("this is a damaged .xls workbook, or one with a password", mend, Place(source)) from None


def _page(book: Any, sheet: Any) -> Page:
    def cell(own: Any) -> Cell:
        if own.ctype == xlrd.XL_CELL_NUMBER:
            return Cell(own.value, "n", book.format_map[book.xf_list[own.xf_index].format_key].format_str)
        if own.ctype == xlrd.XL_CELL_DATE:
            return Cell(xlrd.xldate_as_datetime(own.value, book.datemode))
        if own.ctype == xlrd.XL_CELL_ERROR:
            return Cell(xlrd.error_text_from_code[own.value], "e")
        return Cell(bool(own.value) if own.ctype == xlrd.XL_CELL_BOOLEAN else own.value or None)

    merged = [
        f"{get_column_letter(left + 1)}{top + 1}:{get_column_letter(right)}{bottom}".encode()
        for top, bottom, left, right in sheet.merged_cells
    ]
    return Page(sheet.name, bool(sheet.visibility), [list(map(cell, row)) for row in sheet.get_rows()], merged)
