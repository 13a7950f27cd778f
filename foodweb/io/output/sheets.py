"""Tables to an Excel workbook."""

import io
import math
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from numbers import Real
from types import MappingProxyType
from typing import Any

from foodweb.errors import refuse
from foodweb.io.tables.limits import MAX_COLUMNS, MAX_ROWS
from foodweb.io.values import cell_text

_SEAL = b"written by foodweb"  # the archive's comment, which saving from a spreadsheet drops
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def workbook_bytes(
    sheets: Mapping[str, Sequence[Sequence[object]]], notes: Mapping[str, Mapping[str, str]] = MappingProxyType({})
) -> bytes:
    """A workbook whose sheets each start with a header row. `notes` are comments, by sheet and header."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter
    from openpyxl.writer.excel import ExcelWriter

    for name, rows in sheets.items():
        if len(rows) > MAX_ROWS or (rows and len(rows[0]) > MAX_COLUMNS):
            raise refuse(f"the table '{name}' is too large for a workbook", "Write to a folder instead")
    book, stream = Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        page = book.create_sheet(re.sub(r"[\\/*?:\[\]]", "_", name)[:31])
        page.freeze_panes = "A2"
        for index, width in _widths(rows).items():
            page.column_dimensions[get_column_letter(index + 1)].width = width
        with _in_memory(page):
            _fill(page, rows, notes.get(name, {}))
    with _Archive(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.comment = _SEAL
        ExcelWriter(book, archive).write_data()
    return stream.getvalue()


@contextmanager
def _in_memory(page: Any) -> Iterator[None]:
    """Keep a sheet out of openpyxl's temporary files, so that only the final write can meet a full disk."""
    from openpyxl.worksheet._writer import WorksheetWriter

    writer: Any = WorksheetWriter(page, io.BytesIO())
    page._writer, writer.cleanup = writer, writer.out.close
    writer.write_top()
    try:
        yield
    except BaseException:
        with suppress(Exception):  # a sheet left open complains when it is collected
            page.close()
        raise
    page.close()


class _Archive(zipfile.ZipFile):
    """Takes a sheet from memory, where openpyxl would name its temporary file."""

    def write(self, filename: Any, arcname: Any = None, *_: Any, **__: Any) -> None:
        self.writestr(arcname, filename.getvalue())


def _fill(page: Any, rows: Sequence[Sequence[object]], notes: Mapping[str, str]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.comments import Comment
    from openpyxl.styles import Font

    for number, row in enumerate(rows):
        cells = []
        for value in row:
            content, kind = _content(value)
            if number and not kind:
                cells.append(content)
                continue
            cell = WriteOnlyCell(page, content)
            cell.data_type = kind or cell.data_type
            if not number:
                cell.font = Font(bold=True)
                if note := notes.get(str(value)):
                    cell.comment = Comment(_NOT_XML.sub("", note), "foodweb", height=140, width=360)
            cells.append(cell)
        page.append(cells)


def is_untouched(data: bytes) -> bool:
    """Whether a workbook is as `workbook_bytes` made it, and has not been saved by another program."""
    return data.endswith(_SEAL)


def _content(value: object) -> tuple[Any, Any]:
    """A cell's value, and its type where openpyxl would choose the wrong one."""
    if isinstance(value, bool):
        return value, ""
    text = cell_text(value)
    if isinstance(value, Real) and math.isfinite(value):
        number = float(text)
        return (number, "") if float(f"{number:.16g}") == number else (text, "n")  # it keeps 16 digits
    text = _NOT_XML.sub("", text)
    return text or None, "s" if text.startswith(("=", "#")) else ""


def _widths(rows: Sequence[Sequence[object]]) -> dict[int, int]:
    widths: dict[int, int] = {}
    for row in rows[:200]:
        for index, value in enumerate(row):
            length = len(value) if isinstance(value, str) else 10
            widths[index] = max(widths.get(index, 10), min(length + 3, 70))
    return widths
