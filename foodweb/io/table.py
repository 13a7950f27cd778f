"""A table as it was typed: text cells that remember where they stand."""

from dataclasses import dataclass

from foodweb.errors import Place


@dataclass(frozen=True)
class ReadOptions:
    """The user's choices for reading an ambiguous file. One that is empty is worked out, or else refused."""

    decimal: str = ""  # "." or ","
    encoding: str = ""
    sheet: str = ""
    dates: str = ""  # "dmy" or "mdy"
    wanted: tuple[str, ...] = ()  # headers that tell which sheet is meant


DEFAULT_OPTIONS = ReadOptions()


@dataclass(frozen=True)
class Table:
    """Stripped text cells under their headers. Every row is as long as `headers`; no row is blank."""

    source: str  # as messages name it: "diet.csv", or "site.xlsx, sheet diet"
    headers: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    lines: tuple[int, ...]  # each row's number in its file
    header_line: int = 1
    decimal: str = ""  # the decimal mark, or "" if nothing in the file settles it
    dates: str = ""  # the order of day and month, likewise
    above: tuple[tuple[str, ...], ...] = ()  # the rows above the header, such as titles; as long as `headers`

    def place(self, row: int | None = None, column: int | None = None) -> Place:
        """Return the place of a cell, given its position in `rows` and `headers`. No `row` means the header."""
        line = self.header_line if row is None else self.lines[row]
        return Place(self.source, line, "" if column is None else self.headers[column])
