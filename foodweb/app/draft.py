"""A web as the text in the page's grids. It may be wrong, and can still be edited and downloaded."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from foodweb.errors import InputError, Problems
from foodweb.io.names import key, split_header
from foodweb.io.table import ReadOptions, Table
from foodweb.io.values import cell_text
from foodweb.web.format import guide, save
from foodweb.web.format.schema import TABLES
from foodweb.web.format.settings import POINTERS, from_document, from_rows
from foodweb.web.format.source import SETTINGS_SHEET, Source, collect_tables, read_source, setting_rows

_NAMED_IN = {  # a table's own column of names, and then the others that may hold those
    "species": ("species", "predator", "prey", "receptor"),
    "receptors": ("receptor", "predator", "species"),
    "zones": ("zone", "home"),
    "chemicals": ("chemical",),
}
_NUMBER_WITH_COMMA = re.compile(r"[<x×*]?\s*[-+]?[\d.]+,\d[\d,.]*\s*[^\d,]*")


class Sheet(NamedTuple):
    """One grid's text. It never changes: an edit gives another."""

    headers: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...] = ()

    @classmethod
    def of(cls, cells: Sequence[Sequence[object]]) -> Sheet:
        """Return a sheet with the text of these rows of cells, of which the first holds the headers."""
        headers, *rows = (tuple(map(cell_text, row)) for row in cells)
        return cls(headers, tuple(rows))

    def with_block(self, rows: Sequence[int], column: int, block: Sequence[Sequence[str]]) -> Sheet:
        """Return the sheet with a block of cells written into these rows, from that column on.

        The sheet grows to hold them. Row -1 is the header.
        """
        lines = [list(self.headers), *map(list, self.rows)]
        width = max(len(self.headers), column + max(map(len, block)))
        lines += [[] for _ in range(max(rows) + 2 - len(lines))]
        lines = [line + [""] * (width - len(line)) for line in lines]
        for row, texts in zip(rows, block, strict=True):
            lines[row + 1][column : column + len(texts)] = map(str.strip, texts)
        return Sheet.of(lines)

    def without_row(self, row: int) -> Sheet:
        return self._replace(rows=self.rows[:row] + self.rows[row + 1 :])

    def column_index(self, header: str) -> int | None:
        """Return the position of the column with this header, whatever its unit, or None if there is none."""
        names = [split_header(existing)[0] for existing in self.headers]
        name = split_header(header)[0]
        return names.index(name) if name in names else None

    def without_column(self, column: int) -> Sheet:
        return Sheet.of([line[:column] + line[column + 1 :] for line in (self.headers, *self.rows)])

    def cells(self, name: str) -> list[str]:
        """Return the cells of the column with this name; or an empty one for each row, if there is no such column."""
        column = self.column_index(name)
        return ["" if column is None else row[column] for row in self.rows]

    def with_cells(self, row: int, cells: Mapping[str, str]) -> Sheet:
        """Return the sheet with cells set in one row, each by its header. A missing column is added.

        If a header's unit is not its column's, a bare number gets that unit after it. A note joins any that is there.
        """
        sheet = self
        for header, text in cells.items():
            column = sheet.column_index(header)
            if column is None:
                column = len(sheet.headers)
                sheet = sheet.with_block([-1], column, [[header]])
            unit = split_header(header)[1]
            if unit != split_header(sheet.headers[column])[1] and text[-1:].isdigit():
                text = f"{text} {unit}"
            if header == "note" and row < len(sheet.rows):
                text = "; ".join(filter(None, (sheet.rows[row][column], text)))
            sheet = sheet.with_block([row], column, [[text]])
        return sheet

    def with_row(self, **cells: str) -> Sheet:
        """Return the sheet with a new last row, which has these cells by header."""
        return self.with_cells(len(self.rows), cells)

    def with_values(self, keys: Mapping[str, str], cells: Mapping[str, str]) -> Sheet:
        """Return the sheet with `cells` set in each row that has these `keys`, or else in a new row with them."""
        columns = {name: self.cells(name) for name in keys}
        rows = [
            row
            for row in range(len(self.rows))
            if all(key(columns[name][row]) == key(text) for name, text in keys.items())
        ]
        sheet = self if rows else self.with_row(**keys)
        for row in rows or [len(self.rows)]:
            sheet = sheet.with_cells(row, cells)
        return sheet

    def table(self, name: str) -> Table:
        """Return the rows that are not empty as a table, numbered as the grid is, with the header as row 1.

        If any number has a comma, the table's decimal mark is left unsettled.
        """
        rows = {line: row for line, row in enumerate(self.rows, 2) if any(row)}
        has_doubtful_comma = any(
            "," in text and _NUMBER_WITH_COMMA.fullmatch(text) for row in self.rows for text in row
        )
        return Table(name, self.headers, tuple(rows.values()), tuple(rows), decimal="" if has_doubtful_comma else ".")


@dataclass(frozen=True, eq=False)
class Draft:
    """A web's sheets of text, by name. It never changes: an edit gives another."""

    name: str  # of its workbook, without the ending
    sheets: Mapping[str, Sheet]
    origin: str = ""  # what a command would call it, until it is edited

    @classmethod
    def of(cls, source: Source, name: str, origin: str = "") -> Draft:
        """Return a draft of a source, with an empty sheet for each table that it lacks.

        A source that could not even be read as tables is refused, since a grid would lose what was not read.
        """
        if source.problems:
            raise InputError(*source.problems)
        starting_headers = guide.STARTERS | guide.OF_AN_EMPTY_WEB
        sheets = {table_name: Sheet(starting_headers.get(table_name, TABLES[table_name].keys)) for table_name in TABLES}
        for table_name, table in source.tables.typed.items():
            if table.headers:
                sheets[table_name] = Sheet.of(save.cells(table))
        sheets[SETTINGS_SHEET] = Sheet.of(save.settings_sheet(source))
        return cls(cls.file_name(name), sheets, origin)

    @staticmethod
    def file_name(name: str) -> str:
        """Return a name that is safe as the stem of a file's name."""
        return re.sub(r"[\W_]+", "_", name).strip("_")[:60] or "web"

    @classmethod
    def uploaded(cls, path: Path) -> Draft:
        """Read an uploaded workbook, which may name no other file, into a draft."""
        return cls.of(read_source(path, ReadOptions(), alone=True), path.stem)

    def with_sheet(self, name: str, sheet: Sheet) -> Draft:
        """Return a draft with this sheet in it; the very same draft, if that changes nothing."""
        return self if sheet == self.sheets.get(name) else replace(self, sheets={**self.sheets, name: sheet}, origin="")

    def without_sheet(self, name: str) -> Draft:
        return replace(self, sheets={other: sheet for other, sheet in self.sheets.items() if other != name}, origin="")

    def names(self, table: str, column: str) -> list[str]:
        """Return the distinct cells of a column that are not empty, in their order."""
        return list(dict.fromkeys(filter(None, self.sheets[table].cells(column))))

    def known_names(self, column: str) -> list[str]:
        """Return the web's names of each `zone` or `chemical`: from their own table, or else from the exposure."""
        return self.names(f"{column}s", column) or self.names("exposure", column)

    def sheets_following_rename(self, table: str, row: int, column: int, new_name: str) -> dict[str, Sheet]:
        """Return the other sheets that use the name in this cell, with `new_name` in its place.

        There are none unless this cell alone declares that name, and the new name is free.
        """
        sheet = self.sheets[table]
        headers = _NAMED_IN.get(table, ())
        if not (headers and new_name and 0 <= row < len(sheet.rows) and sheet.column_index(headers[0]) == column):
            return {}
        declared = [key(cells[column]) for cells in sheet.rows]
        old_name = declared[row]
        if not old_name or declared.count(old_name) > 1 or key(new_name) in declared:
            return {}
        changed: dict[str, Sheet] = {}
        for name, other in self.sheets.items():
            if name == table:
                continue
            for position in map(other.column_index, headers):
                if position is None:
                    continue
                if rows := [i for i, cells in enumerate(other.rows) if key(cells[position]) == old_name]:
                    changed[name] = changed.get(name, other).with_block(rows, position, [[new_name]] * len(rows))
        return changed

    def _tables(self) -> dict[str, Table]:
        """Return the sheets that have rows as tables, the settings among them."""
        return {name: table for name, sheet in self.sheets.items() if (table := sheet.table(name)).rows}

    @cached_property
    def source(self) -> Source:
        """The draft as a source for a web, which carries any problems in its text."""
        problems = Problems()
        tables = self._tables()
        for table in tables.values():
            _check(table, problems)
        typed = setting_rows(tables.pop(SETTINGS_SHEET), problems) if SETTINGS_SHEET in tables else {}
        settings = from_document(from_rows(typed), SETTINGS_SHEET, problems)
        return Source(settings, collect_tables(tables, "", problems), self.name, problems=tuple(problems.collected))

    @cached_property
    def workbook(self) -> bytes:
        """The draft as an .xlsx file, whatever its problems."""
        settings = self.sheets[SETTINGS_SHEET]
        tables = self._tables()
        tables.pop(SETTINGS_SHEET, None)
        return save.workbook_of(tables, [settings.headers, *filter(any, settings.rows)])


def _check(table: Table, problems: Problems) -> None:
    """Add the problems that a file's reader would have settled or refused, which a grid's text has not been through.

    They are a column with no header, a number with a comma, and a setting that names another file.
    """
    for column, header in enumerate(table.headers):
        if not header and any(cells[column] for cells in table.rows):
            problems.add(f"column {column + 1} has values but no header", "Name it, or empty it", table.place())
        elif split_header(header)[0] not in save.TEXTS:
            for row, cells in enumerate(table.rows):
                if _NUMBER_WITH_COMMA.fullmatch(cells[column]):
                    mend = "Write a decimal point, and nothing between the thousands"
                    problems.add(f"'{cells[column]}' has a comma", mend, table.place(row, column))
    if table.source == SETTINGS_SHEET:
        for row, cells in enumerate(table.rows):
            if key(cells[0]) in POINTERS:
                problems.add("a web in this page cannot name another file", "Delete this row", table.place(row, 0))
