"""One of a web's tables as text that can be edited, and a record of what an edit replaces."""

from collections.abc import Mapping

import pandas as pd

from foodweb.io.names import split_header
from foodweb.io.values import cell_text
from foodweb.web.format.save import cells
from foodweb.web.format.source import Source

Row = dict[str, str]  # by column, without its unit

_REPLACED = ["zone", "species", "chemical", "year", "column", "old", "new", "reason"]


def with_units(table: pd.DataFrame) -> list[Row]:
    """Return a table's rows as text, with each header's unit moved into the cells."""
    columns = [split_header(str(header)) for header in table]
    texts = ([cell_text(value) for value in row] for row in table.itertuples(index=False))
    return [{name: _with_unit(text, unit) for (name, unit), text in zip(columns, row, strict=True)} for row in texts]


def _with_unit(text: str, unit: str) -> str:
    """Add the unit to a cell that ends in a digit. Any other cell is empty, a word, or has its own unit."""
    return f"{text} {unit}" if unit and text[-1:].isdigit() else text


class TypedTable:
    """One table of a web, as editable text. Its `rows` hold cells as they were typed, and new ones with units."""

    def __init__(self, source: Source, name: str) -> None:
        typed = source.tables.typed.get(name)
        grid = [[cell_text(cell) for cell in row] for row in cells(typed)] if typed and typed.rows else [[]]
        headers, *body = grid
        self.headers = {split_header(header)[0]: header for header in headers}  # as typed, by the column's name
        self.rows: list[Row] = [dict(zip(self.headers, row, strict=True)) for row in body]

    def unit(self, column: str) -> str:
        """Return the unit in a column's header. A column of SDs that has none takes that of its values."""
        headers = (self.headers.get(name, "") for name in (column, column.removesuffix("_sd")))
        return next(filter(None, (split_header(header)[1] for header in headers)), "")

    def shown(self, row: Row, column: str) -> str:
        """Return a row's cell with its unit, as it is shown to the user."""
        return _with_unit(row.get(column, ""), self.unit(column))

    def frame(self, new_headers: Mapping[str, str]) -> pd.DataFrame:
        """Return the rows as a table under their typed headers. A cell drops the unit that its header has.

        `new_headers` has the headers, by name, for any columns that the typed table lacked.
        """
        table = pd.DataFrame(self.rows).fillna("")
        headers = {**new_headers, **self.headers}
        for name in table:
            if unit := split_header(headers.get(str(name), ""))[1]:
                table[name] = table[name].str.removesuffix(f" {unit}")
        return table.rename(columns=headers)


class Replaced:
    """The values that a web no longer has."""

    def __init__(self) -> None:
        self._records: list[Row] = []

    def add(self, keys: Row, column: str, old: str, new: str, reason: str) -> None:
        """Record that the `old` value in a column is replaced, unless it was empty. `keys` is its row."""
        if old:
            self._records.append({**keys, "column": column, "old": old, "new": new, "reason": reason})

    def table(self) -> pd.DataFrame:
        """Return a row for each value that was replaced: where it stood, the new value and the reason."""
        return pd.DataFrame(self._records, columns=_REPLACED).astype(object).fillna("")
