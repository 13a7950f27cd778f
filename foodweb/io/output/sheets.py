"""Tables to an Excel workbook."""

import io
import math
import re
import zipfile
from collections.abc import Mapping, Sequence
from numbers import Real
from types import MappingProxyType
from typing import Any

from foodweb.errors import refuse
from foodweb.io.tables.limits import MAX_COLUMNS, MAX_ROWS
from foodweb.io.values import cell_text, float_text

_SEAL = b"written by foodweb"  # the archive's comment, which saving from a spreadsheet drops
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LONGEST_SHEET_NAME = 31  # characters, as in Excel
_NOTE_OPTIONS = {"author": "foodweb", "width": 360, "height": 140}


class _ExactFloat(float):
    """A float that keeps every digit when formatted. XlsxWriter asks for 16 digits, and a float can need 17."""

    __slots__ = ()

    def __format__(self, _: str) -> str:
        return float_text(self)


def workbook_bytes(
    sheets: Mapping[str, Sequence[Sequence[object]]], notes: Mapping[str, Mapping[str, str]] = MappingProxyType({})
) -> bytes:
    """Return the content of an `.xlsx` file with these sheets, each of which starts with a header row.

    `notes` are comments to put on headers, by sheet and header.
    """
    from xlsxwriter import Workbook

    for name, rows in sheets.items():
        if len(rows) > MAX_ROWS or (rows and len(rows[0]) > MAX_COLUMNS):
            raise refuse(f"the table '{name}' is too large for a workbook", "Write to a folder instead")
    stream = io.BytesIO()
    book = Workbook(stream, {"in_memory": True})  # so that only the final write can meet a full disk
    bold = book.add_format({"bold": True})
    plain = book.add_format()
    for name, rows in sheets.items():
        page = book.add_worksheet(re.sub(r"[\\/*?:\[\]]", "_", name)[:_LONGEST_SHEET_NAME])
        page.freeze_panes(1, 0)
        page.set_row(0, None, bold)
        for column, width in _column_widths(rows).items():
            page.set_column(column, column, width)
        for column, header in enumerate(rows[0] if rows else ()):
            if note := notes.get(name, {}).get(str(header)):
                page.write_comment(0, column, _NOT_XML.sub("", note), _NOTE_OPTIONS)
        _write_cells(page, rows, plain)
    book.close()
    with zipfile.ZipFile(stream, "a") as archive:
        archive.comment = _SEAL
    return stream.getvalue()


def _write_cells(page: Any, rows: Sequence[Sequence[object]], plain_format: object) -> None:
    """Write rows to a worksheet, so that numbers keep every digit and no text becomes a formula, link or markup."""
    for row, values in enumerate(rows):
        for column, value in enumerate(values):
            if type(value) is float and math.isfinite(value):
                page.write_number(row, column, _ExactFloat(value))
            elif isinstance(value, bool):
                page.write_boolean(row, column, value)
            elif not isinstance(value, str) and isinstance(value, Real) and math.isfinite(value):
                page.write_number(row, column, _ExactFloat(cell_text(value)))
            else:
                text = _NOT_XML.sub("", cell_text(value))
                if text.startswith("<r>"):  # XlsxWriter's mark of rich text, which is harmless once split in two
                    page.write_rich_string(row, column, text[0], plain_format, text[1:])
                elif text:
                    page.write_string(row, column, text)


def is_untouched(content: bytes) -> bool:
    """Return whether a workbook is as `workbook_bytes` made it, and has not been saved by another program."""
    return content.endswith(_SEAL)


def _column_widths(rows: Sequence[Sequence[object]]) -> dict[int, int]:
    """Return a width for each column, from 10 to 70 characters, that fits the text of its first 200 rows."""
    widths: dict[int, int] = {}
    for row in rows[:200]:
        for index, value in enumerate(row):
            length = len(value) if isinstance(value, str) else 10
            widths[index] = max(widths.get(index, 10), min(length + 3, 70))
    return widths
