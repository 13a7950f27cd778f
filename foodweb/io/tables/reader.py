"""The one reader of tables: text files, workbooks and DataFrames."""

from __future__ import annotations

import tomllib
from collections.abc import Iterable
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


def parse_table(data: bytes, source: str, options: ReadOptions, expect: Iterable[str] = ()) -> Table:
    """As `read_table`, from a file's content."""
    conventions.check_options(options)
    expected = frozenset(map(key, expect))
    if is_workbook(data):
        return one_sheet(data, source, options, expected)
    return parse_text(decode(data, source, options.encoding), source, options, expected)


def table_from_frame(frame: pd.DataFrame, source: str) -> Table:
    """A DataFrame as a table, its rows numbered as in a file. A named index becomes columns."""
    check_size(source, *frame.shape)
    named = [(level, name) for level, name in enumerate(frame.index.names) if name is not None]
    if not named and frame.index.inferred_type == "string" and all(t.kind in "fiu" for t in frame.dtypes):
        named = [(0, "")]  # the names down the side of a matrix
    columns = [
        (name, frame.index.get_level_values(level).tolist()) for level, name in named if name not in frame.columns
    ]
    for name, values in frame.items():
        columns.append((name, list(values.to_numpy()) if values.dtype == "float32" else values.tolist()))
    cells = zip(*([cell_text(value).strip() for value in values] for _, values in columns), strict=True)
    rows = {line: row for line, row in enumerate(cells, 2) if any(row)}
    headers = tuple(cell_text(name).strip() for name, _ in columns)
    dates = conventions.date_order(table_finder.all_cells(list(rows.values())))
    return Table(source, headers, tuple(rows.values()), tuple(rows), decimal=".", dates=dates)


def as_table(
    source: str | Path | pd.DataFrame | Table, options: ReadOptions = DEFAULT_OPTIONS, expect: Iterable[str] = ()
) -> Table:
    """The table in a file or a DataFrame."""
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
    try:
        return tomllib.loads(decode(read_bytes(path), path.name).replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        mend = 'Put text, and any value with a unit, in quotes: oxycalorific = "13.56 kJ/g"'
        raise refuse(f"this is not valid TOML: {error}", mend, Place(path.name)) from None
