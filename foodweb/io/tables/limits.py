"""How large a table may be, and the one place that reads a file's bytes."""

from pathlib import Path

from foodweb.errors import InputError, Place, refuse

MAX_ROWS = 1_048_576  # as in Excel
MAX_COLUMNS = 16_384  # as in Excel
MAX_CELLS = 30_000_000
MAX_BYTES = 200_000_000  # of a file, and of a workbook once unpacked


def too_large(source: str, noun: str, limit: int) -> InputError:
    """Return the error for a table that has more than `limit` of something, such as rows or bytes."""
    return refuse(
        f"this is past the limit of {limit:,} {noun}",
        "Split the table, or delete the rows and columns that are not needed",
        Place(source),
    )


def check_size(source: str, rows: int, columns: int) -> None:
    """Refuse a table with too many rows, columns or cells."""
    for count, noun, limit in (
        (rows, "rows", MAX_ROWS),
        (columns, "columns", MAX_COLUMNS),
        (rows * columns, "cells", MAX_CELLS),
    ):
        if count > limit:
            raise too_large(source, noun, limit)


def read_bytes(path: Path) -> bytes:
    """Return a file's content, or raise an `InputError` that says why it cannot be read."""
    place = Place(str(path))
    try:
        if path.is_dir():
            raise refuse("this is a folder, not a table", "Name a file inside it", place)
        if path.stat().st_size > MAX_BYTES:
            raise too_large(path.name, "bytes", MAX_BYTES)
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)  # a pipe has no size to ask for
    except (FileNotFoundError, NotADirectoryError):
        raise refuse("there is no such file", "Check the name and the folder", place) from None
    except OSError as error:
        raise refuse(
            f"the file cannot be read ({error.strerror})",
            "Check its permissions, and close any program that holds it open",
            place,
        ) from None
    if len(content) > MAX_BYTES:
        raise too_large(path.name, "bytes", MAX_BYTES)
    return content
