"""A table of field samples, perhaps joined to a second, whose columns are named loosely."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from foodweb.errors import InputError, Place, Problem, Problems, refuse, warn
from foodweb.field.measurements.agencies import layout_of, layouts
from foodweb.io.names import key, letters, listing, split_header, suggest
from foodweb.io.numbers import is_missing, split_quantity
from foodweb.io.table import Table
from foodweb.io.tables import conventions, table_finder

Source = str | Path | pd.DataFrame
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Labels = NDArray[np.object_]
Identity = tuple[str, int, str]
Parsed = TypeVar("Parsed")

_MOST_PROBLEMS = 200  # in one column
_UNIT_ENDING = re.compile(r"_(?:[pnumμ]g[_/]?k?g|pp[mb]|percent|pct|%)(?:_?(?:ww|dw|lw|lipid))?(?:_pp[mb])?$|_k?g$")
_SUMMARIES = ("total", "totals", "sum", "mean", "average", "median")
_NUMBERED = re.compile(r"(.*?) *\(column (\d+)\)")


def stem(header: str) -> str:
    """A header's key without its unit, whether in brackets or run on as in `PFOA_ng_gdw`."""
    return _UNIT_ENDING.sub("", split_header(header)[0])


def loose(name: str) -> str:
    return letters(key(name).replace("δ", "d").replace("delta", "d"))


def tally(texts: Iterable[object], most: int = 8) -> str:
    """Each text with its count, the commonest first."""
    return listing((f"{text or 'empty'} ({count:,})" for text, count in Counter(texts).most_common()), most)


def joined(columns: Iterable[Iterable[str]]) -> list[str]:
    """Each row's texts as one label, which is empty if any of them is."""
    return [" / ".join(parts) if all(parts) else "" for parts in zip(*columns, strict=True)]


def as_list(names: str | Iterable[str] | None) -> list[str]:
    return [names] if isinstance(names, str) and names else list(names or ())


@dataclass(frozen=True, eq=False)
class Column:
    """One column, seen from the samples. `rows` is each sample's row in `table`, or -1 if it has none."""

    table: Table
    index: int
    rows: Sequence[int]
    repeats: dict[int, list[int]] = field(default_factory=dict)  # samples that match several rows

    @property
    def header(self) -> str:
        return self.table.headers[self.index]

    @property
    def identity(self) -> Identity:
        return self.table.source, self.index, self.header

    @classmethod
    def of_one_text(cls, text: str, origin: str, count: int) -> Column:
        """A column that the table lacks, with the same text for every sample. That is its header too."""
        return cls(Table(origin, (text,), ((text,),), (0,), header_line=0), 0, [0] * count)

    @cached_property
    def decimal(self) -> str:
        """The table's decimal mark; or, if other columns leave that in doubt, the one that this column shows."""
        return self.table.decimal or conventions.proven_mark(table_finder.all_cells([tuple(self.counts)]))

    def of(self, samples: list[int]) -> Column:
        repeats = {new: self.repeats[old] for new, old in enumerate(samples) if old in self.repeats}
        return Column(self.table, self.index, [self.rows[sample] for sample in samples], repeats)

    def place(self, sample: int | None = None) -> Place:
        return self.table.place(None if sample is None or self.rows[sample] < 0 else self.rows[sample], self.index)

    def texts(self) -> list[str]:
        """Each sample's cell, empty if the value is missing."""
        cells = self.cells
        texts = [cells[row] for row in self.rows]
        problems = Problems()
        for sample, rows in self.repeats.items():
            given = {key(cells[row]): cells[row] for row in rows if cells[row]}
            texts[sample] = next(iter(given.values()), "")
            if len(given) > 1:
                problems.add(
                    f"rows with the same key disagree ({listing(given.values())}), and cannot be averaged",
                    "Keep one, or give --repeats all or --repeats first",
                    self.place(sample),
                )
        problems.raise_any()
        return texts

    def labels(self) -> Labels:
        """Each sample's name, with one spelling for names that differ only in case, spacing or a last stop."""
        texts = self.texts()
        first: dict[str, str] = {}
        spelling = {text: first.setdefault(key(text).rstrip(".,;"), text) for text in dict.fromkeys(texts)}
        return np.array([spelling[text] for text in texts], dtype=object)

    def parsed(self, parse: Callable[[str], Parsed]) -> list[Parsed]:
        """`parse` of each sample's cell, with every failure reported in its place."""
        return _parse_all(self.texts(), parse, self.place)

    def numbers(self, convert: Callable[[float, str], float]) -> Floats:
        """`convert(number, unit)` of each sample's cell; NaN if missing; the mean where rows repeat."""

        @cache  # most columns repeat a few texts
        def parse(text: str) -> float:
            return convert(*split_quantity(text, self.decimal)) if text else np.nan

        used = set(self.rows).union(*self.repeats.values())
        cells = [cell if row in used else "" for row, cell in enumerate(self.cells)]
        by_row = np.array(_parse_all(cells, parse, lambda row: self.table.place(row, self.index)))
        values: Floats = by_row[list(self.rows)]
        for sample, rows in self.repeats.items():
            known = by_row[rows][~np.isnan(by_row[rows])]
            values[sample] = known.mean() if len(known) else np.nan
        return values

    @cached_property
    def cells(self) -> list[str]:
        """By row of the table, and then an empty one for row -1."""
        cells = [row[self.index] for row in self.table.rows]
        missing = {cell for cell in set(cells) if len(cell) < 8 and (is_missing(cell) or cell == "#N/A")}
        return ["" if cell in missing else cell for cell in cells] + [""]

    @cached_property
    def counts(self) -> Counter[str]:
        """Of each text in the table's whole column."""
        return Counter(filter(None, self.cells))


def _parse_all(texts: list[str], parse: Callable[[str], Parsed], place: Callable[[int], Place]) -> list[Parsed]:
    values: list[Parsed] = []
    problems = Problems()
    for position, text in enumerate(texts):
        try:
            values.append(parse(text))
        except InputError as error:
            problems.extend(error.problems, place(position))
            if len(problems.found) >= _MOST_PROBLEMS:
                break
    problems.raise_any()
    return values


class Samples:
    """The rows of a table, the columns of it and of any table joined to it, and the role of each that is used."""

    def __init__(self, table: Table, summaries: bool = True) -> None:
        if not table.rows:
            raise refuse("there are no samples under the header", "Add a row for each", table.place())
        end = _start_of_summary(table) if summaries else len(table.rows)
        self.skipped = [(line, "", "a summary of other rows") for line in table.lines[end:]]  # line, chemical, reason
        self.table = table = replace(table, rows=table.rows[:end], lines=table.lines[:end])
        self.layout = layout_of(table.headers)
        self.rows: Sequence[int] = range(len(table.rows))
        self.columns = [Column(table, index, self.rows) for index in range(len(table.headers))]
        self.unmatched: Mask = np.zeros(len(self), dtype=bool)
        self.roles: dict[Identity, tuple[str, str, str]] = {}
        self.given_roles: dict[Identity, set[str]] = {}  # by --columns
        self.given_names: dict[str, list[str]] = {}  # by role: what --columns names that is no column

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def lines(self) -> NDArray[np.int64]:
        return np.array(self.table.lines)[list(self.rows)]

    def keep(self, kept: list[int]) -> None:
        self.rows, self.unmatched = [self.rows[sample] for sample in kept], self.unmatched[kept]
        self.columns = [column.of(kept) for column in self.columns]

    def skip(self, rows: Mask, reason: str) -> None:
        """Take some rows out, and record why."""
        if rows.any():
            chemical = next(iter(self.usual("chemical")), None)
            names = np.array(chemical.texts() if chemical else [""] * len(self), dtype=object)
            self.skipped += [(line, name, reason) for line, name in zip(self.lines[rows], names[rows], strict=True)]
            self.keep(np.flatnonzero(~rows).tolist())

    def rows_skipped(self) -> pd.DataFrame:
        return pd.DataFrame(self.skipped, columns=["row", "chemical", "reason"])

    def find(self, name: str) -> Column | None:
        """The column that `name` means: as written, in any case, or without its unit or punctuation."""
        if numbered := _NUMBERED.fullmatch(name):
            found = [own for own in self.columns if own.index + 1 == int(numbered[2])]
            return next((own for own in found if key(own.header) == key(numbered[1])), None)
        forms: list[Callable[[str], str]] = [str, key, lambda header: split_header(header)[0], stem]
        tests = [(form, name if form is str else key(name)) for form in forms]
        tests += [(loose, loose(name)), (lambda header: loose(stem(header)), loose(name)), (key, split_header(name)[0])]
        for form, wanted in tests:
            if found := [column for column in self.columns if wanted and form(column.header) == wanted]:
                return _only(name, found)
        return None

    def column(self, name: str, role: str = "") -> Column:
        """The column that an option names."""
        if not (found := self.find(name)):
            known = [column.header for column in self.columns if column.header]
            raise refuse(f"there is no column '{name}'", suggest(name, known), self.table.place())
        return self.use(found, role, "named by an option") if role else found

    def named(self, names: Iterable[str]) -> list[Column]:
        """The columns that go by one of these names, in the order of the names."""
        stems = [(loose(stem(column.header)), column) for column in self.columns]
        return [column for name in dict.fromkeys(map(loose, names)) for own, column in stems if own == name]

    def given(self, role: str) -> list[Column]:
        """The columns to which --columns gives this role."""
        return [column for column in self.columns if role in self.given_roles.get(column.identity, ())]

    def may_be(self, column: Column, role: str) -> bool:
        """False if --columns gives the column only other roles."""
        return role in self.given_roles.get(column.identity, {role})

    def of_layout(self, role: str) -> list[Column]:
        listed = self.named(self.layout.columns.get(role, ())) if self.layout else []
        return [column for column in listed if self.may_be(column, role)]

    def usual_names(self, role: str) -> list[str]:
        return [name for one in (self.layout, layouts()["any"]) if one for name in one.columns.get(role, ())]

    def usual(self, role: str) -> list[Column]:
        """The columns that are given this role; or else those that go by one of its names, the most telling first."""
        named = self.named(self.usual_names(role))
        return self.given(role) or [column for column in named if column.counts and self.may_be(column, role)]

    def choose(self, name: str, role: str) -> Column | None:
        """The column called `name`; or with no name, the role's usual one. `none` is no column."""
        if name:
            return None if key(name) == "none" else self.column(name, role)
        if given := self.given(role):
            return self.use(given[0], role)
        found = next((column for column in self.usual(role) if self.is_free(column, role)), None)
        return self.use(self.column(found.header), role) if found else None

    def use(self, column: Column, role: str, reason: str = "") -> Column:
        role = role.removeprefix("body_")
        if role in self.given_roles.get(column.identity, ()):
            reason = "given by --columns"
        elif not reason:
            listed = self.layout and column.identity in (one.identity for one in self.of_layout(role))
            reason = f"the {self.layout.title} layout" if self.layout and listed else "its name"
        _, earlier, why = self.roles.get(column.identity, ("", role, reason))
        self.roles[column.identity] = column.header, ", ".join(dict.fromkeys([*earlier.split(", "), role])), why
        return column

    def role_of(self, column: Column) -> str:
        return self.roles[column.identity][1] if column.identity in self.roles else ""

    def is_free(self, column: Column, for_role: str = "") -> bool:
        """Whether it has no other role, or only picks, joins or groups rows."""
        roles = {*self.role_of(column).split(", "), *self.given_roles.get(column.identity, ())}
        return roles <= {"", "where", "key", "by", "quality", for_role}

    def reading(self) -> pd.DataFrame:
        """How the table was read: a row for each of its columns, and for what is taken from elsewhere."""
        own = {column.identity: (column.header, "unused", "") for column in self.columns if column.table is self.table}
        return pd.DataFrame((own | self.roles).values(), columns=["column", "role", "reason"])


def _start_of_summary(table: Table) -> int:
    """The first of any rows such as `Total` or `Mean` at a table's foot, which are not samples; or else its end."""
    start = len(table.rows)
    for row in range(len(table.rows) - 1, 0, -1):
        words = [key(cell).strip(":") for cell in table.rows[row] if cell[:1].isalpha() and not is_missing(cell)]
        if len(words) != 1 or words[0] not in (*_SUMMARIES, "sd", "se", "stdev", "min", "max", "n", "count"):
            break
        if words[0] in _SUMMARIES and sum(key(cells[0]) == words[0] for cells in table.rows) < 2:
            start = row
    if start < len(table.rows):
        warn(Problem("the rows from here on are summaries, and are left out", place=table.place(start)))
    return start


def _only(name: str, found: list[Column]) -> Column:
    """The one column among `found`; the samples' own table comes before a joined one, and a copy is no rival."""
    rivals = [column for column in found if column.table is found[0].table]
    if any(column.cells != found[0].cells for column in rivals[1:]):
        shown = listing(f"'{column.header} (column {column.index + 1})'" for column in rivals)
        raise refuse(f"'{name}' could be {shown}", "Name it as it is written here", found[0].table.place())
    return found[0]


class Exclusions:
    """Which samples are left out, each for the first reason found."""

    def __init__(self, count: int) -> None:
        self.reasons = np.full(count, "", dtype=object)
        self.kept: Mask = np.ones(count, dtype=bool)

    def add(self, where: Mask, reason: str) -> None:
        self.reasons[where & self.kept] = reason
        self.kept &= ~where

    def copy(self) -> Exclusions:
        other = Exclusions(0)
        other.reasons, other.kept = self.reasons.copy(), self.kept.copy()
        return other
