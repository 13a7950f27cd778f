"""The one reader of tables: text files, workbooks and DataFrames."""

from __future__ import annotations

import tomllib
from collections.abc import Hashable, Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from foodweb.errors import Place, refuse
from foodweb.io.names import key
from foodweb.io.table import DEFAULT_OPTIONS, ReadOptions, Table
from foodweb.io.tables import conventions, table_finder
from foodweb.io.tables.delimited import parse_text
from foodweb.io.tables.encodings import decode
from foodweb.io.tables.limits import check_size, read_bytes
from foodweb.io.tables.workbook import is_workbook, one_sheet
from foodweb.io.values import cell_text

if TYPE_CHECKING:
    import pandas as pd


def read_table(path: Path, options: ReadOptions = DEFAULT_OPTIONS, expect: Iterable[str] = ()) -> Table:
    """Read a text table, or one sheet of a workbook.

    `expect` holds headers that the table may have. They help to find its header, delimiter and sheet.
    """
    return parse_table(read_bytes(Path(path)), Path(path).name, options, expect)


def parse_table(content: bytes, source: str, options: ReadOptions, expect: Iterable[str] = ()) -> Table:
    """Read a table as `read_table` does, from a file's content. `source` names the file in messages."""
    conventions.check_options(options)
    expected = frozenset(map(key, expect))
    if is_workbook(content):
        return one_sheet(content, source, options, expected)
    return parse_text(decode(content, source, options.encoding), source, options, expected)


def table_from_frame(frame: pd.DataFrame, source: str) -> Table:
    """Return a DataFrame as a table, with its rows numbered as in a file. A named index becomes columns."""
    check_size(source, *frame.shape)
    columns = _index_columns(frame)
    for name, values in frame.items():
        # `tolist` would widen a float32, and give it false digits.
        columns.append((name, list(values.to_numpy()) if values.dtype == "float32" else values.tolist()))
    text_columns = ([cell_text(value).strip() for value in values] for _, values in columns)
    rows_by_line = {line: row for line, row in enumerate(zip(*text_columns, strict=True), 2) if any(row)}
    rows = tuple(rows_by_line.values())
    headers = tuple(cell_text(name).strip() for name, _ in columns)
    dates = conventions.date_order(table_finder.all_cells(rows))
    return Table(source, headers, rows, tuple(rows_by_line), decimal=".", dates=dates)


def _index_columns(frame: pd.DataFrame) -> list[tuple[Hashable, list[Any]]]:
    """Return the name and values of each level of a DataFrame's index that should become a column."""
    levels = [(level, name) for level, name in enumerate(frame.index.names) if name is not None]
    if not levels and frame.index.inferred_type == "string" and all(dtype.kind in "fiu" for dtype in frame.dtypes):
        levels = [(0, "")]  # the names down the side of a matrix of numbers
    return [(name, frame.index.get_level_values(level).tolist()) for level, name in levels if name not in frame.columns]


def as_table(
    source: str | Path | pd.DataFrame | Table, options: ReadOptions = DEFAULT_OPTIONS, expect: Iterable[str] = ()
) -> Table:
    """Return the table in a file or a DataFrame. A `Table` is returned as it is."""
    if isinstance(source, Table):
        return source
    if isinstance(source, str | PathLike):
        return read_table(Path(source), options, expect)
    if not hasattr(source, "columns"):
        raise refuse(f"a {type(source).__name__} is not a table", "Give a file's path or a pandas DataFrame")
    conventions.check_options(options)
    table = table_from_frame(source, "DataFrame")
    return replace(table, dates=options.dates or table.dates)


def read_toml(path: Path) -> dict[str, Any]:
    """Read a user's TOML file, whatever its encoding and line endings, or raise an `InputError`."""
    try:
        return tomllib.loads(decode(read_bytes(path), path.name).replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        mend = 'Put text, and any value with a unit, in quotes: oxycalorific = "13.56 kJ/g"'
        raise refuse(f"this is not valid TOML: {error}", mend, Place(path.name)) from None
