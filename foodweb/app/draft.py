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
from foodweb.web.format.source import SETTINGS_SHEET, Source, gather, read_source, setting_rows

_NAMED_IN = {  # a table's own column of names, and then the others that may hold those
    "species": ("species", "predator", "prey", "receptor"),
    "receptors": ("receptor", "predator", "species"),
    "zones": ("zone", "home"),
    "chemicals": ("chemical",),
}
_WITH_A_COMMA = re.compile(r"[<x×*]?\s*[-+]?[\d.]+,\d[\d,.]*\s*[^\d,]*")


class Sheet(NamedTuple):
    headers: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...] = ()

    @classmethod
    def of(cls, cells: Sequence[Sequence[object]]) -> Sheet:
        headers, *rows = (tuple(map(cell_text, row)) for row in cells)
        return cls(headers, tuple(rows))

    def typed(self, rows: Sequence[int], column: int, block: Sequence[Sequence[str]]) -> Sheet:
        """With a block of cells in these rows, from that column on; it grows to hold them. Row -1 is the header."""
        cells = [list(self.headers), *map(list, self.rows)]
        width = max(len(self.headers), column + max(map(len, block)))
        cells += [[] for _ in range(max(rows) + 2 - len(cells))]
        cells = [own + [""] * (width - len(own)) for own in cells]
        for row, texts in zip(rows, block, strict=True):
            cells[row + 1][column : column + len(texts)] = map(str.strip, texts)
        return Sheet.of(cells)

    def without(self, row: int) -> Sheet:
        return self._replace(rows=self.rows[:row] + self.rows[row + 1 :])

    def column(self, name: str) -> int | None:
        """By its header, with or without a unit."""
        names = [split_header(header)[0] for header in self.headers]
        return names.index(own) if (own := split_header(name)[0]) in names else None

    def without_column(self, column: int) -> Sheet:
        return Sheet.of([own[:column] + own[column + 1 :] for own in (self.headers, *self.rows)])

    def cells(self, name: str) -> list[str]:
        """A column's, by its name; all empty if there is none."""
        column = self.column(name)
        return ["" if column is None else row[column] for row in self.rows]

    def with_cells(self, row: int, cells: Mapping[str, str]) -> Sheet:
        """By header, with any unit. A cell takes that unit along if the column has another, and a note is added to."""
        sheet = self
        for header, text in cells.items():
            if (column := sheet.column(header)) is None:
                sheet = sheet.typed([-1], column := len(sheet.headers), [[header]])
            if (unit := split_header(header)[1]) != split_header(sheet.headers[column])[1] and text[-1:].isdigit():
                text = f"{text} {unit}"
            if header == "note" and row < len(sheet.rows):
                text = "; ".join(filter(None, (sheet.rows[row][column], text)))
            sheet = sheet.typed([row], column, [[text]])
        return sheet

    def with_row(self, **cells: str) -> Sheet:
        return self.with_cells(len(self.rows), cells)

    def with_values(self, keys: Mapping[str, str], cells: Mapping[str, str]) -> Sheet:
        """In each row that has these keys, or else in a new one."""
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
        """Numbered as the grid is, with the header as row 1."""
        rows = {line: row for line, row in enumerate(self.rows, 2) if any(row)}
        doubtful = any("," in text and _WITH_A_COMMA.fullmatch(text) for row in self.rows for text in row)
        return Table(name, self.headers, tuple(rows.values()), tuple(rows), decimal="" if doubtful else ".")


@dataclass(frozen=True, eq=False)
class Draft:
    """It never changes: an edit gives another."""

    name: str  # of its workbook, without the ending
    sheets: Mapping[str, Sheet]
    origin: str = ""  # what a command would call it, until it is edited

    @classmethod
    def of(cls, source: Source, name: str, origin: str = "") -> Draft:
        """What could not even be read as a table is refused, since a grid would lose it."""
        if source.problems:
            raise InputError(*source.problems)
        sheets = {own: Sheet((guide.STARTERS | guide.OF_AN_EMPTY_WEB).get(own, TABLES[own].keys)) for own in TABLES}
        sheets |= {own: Sheet.of(save.cells(table)) for own, table in source.tables.typed.items() if table.headers}
        sheets[SETTINGS_SHEET] = Sheet.of(save.settings_sheet(source))
        return cls(cls.file_name(name), sheets, origin)

    @staticmethod
    def file_name(name: str) -> str:
        return re.sub(r"[\W_]+", "_", name).strip("_")[:60] or "web"

    @classmethod
    def uploaded(cls, path: Path) -> Draft:
        return cls.of(read_source(path, ReadOptions(), alone=True), path.stem)

    def with_sheet(self, name: str, sheet: Sheet) -> Draft:
        return self if sheet == self.sheets.get(name) else replace(self, sheets={**self.sheets, name: sheet}, origin="")

    def without_sheet(self, name: str) -> Draft:
        return replace(self, sheets={own: sheet for own, sheet in self.sheets.items() if own != name}, origin="")

    def names(self, table: str, column: str) -> list[str]:
        return list(dict.fromkeys(filter(None, self.sheets[table].cells(column))))

    def named(self, what: str) -> list[str]:
        """The web's zones or chemicals: those of their own table, or else those that the exposure names."""
        return self.names(f"{what}s", what) or self.names("exposure", what)

    def renaming(self, table: str, row: int, column: int, new: str) -> dict[str, Sheet]:
        """The other tables that change with this cell, if it is all that declares a name, and the new name is free."""
        sheet, columns = self.sheets[table], _NAMED_IN.get(table, ())
        if not (columns and new and 0 <= row < len(sheet.rows) and sheet.column(columns[0]) == column):
            return {}
        names = [key(own[column]) for own in sheet.rows]
        if not (old := names[row]) or names.count(old) > 1 or key(new) in names:
            return {}
        found: dict[str, Sheet] = {}
        for name, other in (pair for pair in self.sheets.items() if pair[0] != table):
            for at in (at for at in map(other.column, columns) if at is not None):
                if rows := [i for i, own in enumerate(other.rows) if key(own[at]) == old]:
                    found[name] = found.get(name, other).typed(rows, at, [[new]] * len(rows))
        return found

    def _tables(self) -> dict[str, Table]:
        """Those that have rows, the settings among them."""
        return {name: table for name, sheet in self.sheets.items() if (table := sheet.table(name)).rows}

    @cached_property
    def source(self) -> Source:
        problems, tables = Problems(), self._tables()
        for table in tables.values():
            _check(table, problems)
        typed = setting_rows(tables.pop(SETTINGS_SHEET), problems) if SETTINGS_SHEET in tables else {}
        settings = from_document(from_rows(typed), SETTINGS_SHEET, problems)
        return Source(settings, gather(tables, "", problems), self.name, problems=tuple(problems.found))

    @cached_property
    def workbook(self) -> bytes:
        settings, tables = self.sheets[SETTINGS_SHEET], self._tables()
        tables.pop(SETTINGS_SHEET, None)
        return save.workbook_of(tables, [settings.headers, *filter(any, settings.rows)])


def _check(table: Table, problems: Problems) -> None:
    """What a file's reader would have settled or refused."""
    for column, header in enumerate(table.headers):
        if not header and any(row[column] for row in table.rows):
            problems.add(f"column {column + 1} has values but no header", "Name it, or empty it", table.place())
        elif split_header(header)[0] not in save.TEXTS:
            for row in (i for i, row in enumerate(table.rows) if _WITH_A_COMMA.fullmatch(row[column])):
                mend = "Write a decimal point, and nothing between the thousands"
                problems.add(f"'{table.rows[row][column]}' has a comma", mend, table.place(row, column))
    for row, cells in enumerate(table.rows if table.source == SETTINGS_SHEET else ()):
        if key(cells[0]) in POINTERS:
            problems.add("a web in this page cannot name another file", "Delete this row", table.place(row, 0))
