"""A table of field samples, perhaps joined to a second, whose columns are named loosely."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from foodweb.errors import InputError, Place, Problem, Problems, refuse, warn
from foodweb.io.names import choose, key, listing, split_header, suggest
from foodweb.io.numbers import is_missing, split_quantity
from foodweb.io.table import Table

Source = str | Path | pd.DataFrame
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Parsed = TypeVar("Parsed")

_MOST_PROBLEMS = 200  # in one column
_UNIT_ENDING = re.compile(r"_(?:[pnumμ]g[_/]?k?g|pp[mb]|percent|pct|%)(?:_?(?:ww|dw|lw|lipid))?(?:_pp[mb])?$|_k?g$")
_SUMMARIES = ("total", "totals", "sum", "mean", "average", "median")
_JOIN_COLUMNS = ["file", "row", "key", "finding"]


def stem(header: str) -> str:
    """A header's key without its unit, whether in brackets or run on as in `PFOA_ng_gdw`."""
    return _UNIT_ENDING.sub("", split_header(header)[0])


def _loose(name: str) -> str:
    return re.sub(r"[\W_]+", "", key(name).replace("δ", "d").replace("delta", "d"))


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

    def place(self, sample: int | None = None) -> Place:
        return self.table.place(None if sample is None or self.rows[sample] < 0 else self.rows[sample], self.index)

    def texts(self) -> list[str]:
        """Each sample's cell, empty if the value is missing."""
        cells = self._cells()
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

    def labels(self) -> NDArray[np.object_]:
        """Each sample's name, with one spelling for names that differ only in case and spacing."""
        texts = self.texts()
        first: dict[str, str] = {}
        spelling = {text: first.setdefault(key(text), text) for text in dict.fromkeys(texts)}
        return np.array([spelling[text] for text in texts], dtype=object)

    def parsed(self, parse: Callable[[str], Parsed]) -> list[Parsed]:
        """`parse` of each sample's cell, with every failure reported in its place."""
        return _parse_all(self.texts(), parse, self.place)

    def numbers(self, convert: Callable[[float, str], float]) -> Floats:
        """`convert(number, unit)` of each sample's cell; NaN if missing; the mean where rows repeat."""

        def parse(text: str) -> float:
            return convert(*split_quantity(text, self.table.decimal)) if text else np.nan

        used = set(self.rows).union(*self.repeats.values())
        cells = [cell if row in used else "" for row, cell in enumerate(self._cells())]
        by_row = np.array(_parse_all(cells, parse, lambda row: self.table.place(row, self.index)))
        values: Floats = by_row[list(self.rows)]
        for sample, rows in self.repeats.items():
            known = by_row[rows][~np.isnan(by_row[rows])]
            values[sample] = known.mean() if len(known) else np.nan
        return values

    def _cells(self) -> list[str]:
        """The column's cells, and then an empty one for row -1."""
        cells = [row[self.index] for row in self.table.rows]
        missing = {cell for cell in set(cells) if len(cell) < 8 and (is_missing(cell) or cell == "#N/A")}
        return ["" if cell in missing else cell for cell in cells] + [""]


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
    """The rows of a table, and the columns of it and of any table joined to it."""

    def __init__(self, table: Table) -> None:
        if not table.rows:
            raise refuse("there are no samples under the header", "Add a row for each", table.place())
        self.table = table = _without_summary(table)
        self.rows: Sequence[int] = range(len(table.rows))
        self.columns = [Column(table, index, self.rows) for index in range(len(table.headers))]
        self.join_report = pd.DataFrame(columns=_JOIN_COLUMNS)
        self.unmatched: Mask = np.zeros(len(self), dtype=bool)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def lines(self) -> NDArray[np.int64]:
        return np.array(self.table.lines)[list(self.rows)]

    def column(self, name: str) -> Column:
        """The column that `name` means: as written, in any case, or without its unit or punctuation."""
        forms: list[Callable[[str], str]] = [str, key, lambda header: split_header(header)[0], stem]
        tests = [(form, name if form is str else key(name)) for form in forms]
        tests += [(_loose, _loose(name)), (lambda header: _loose(stem(header)), _loose(name))]
        for form, wanted in tests:
            if found := [column for column in self.columns if wanted and form(column.header) == wanted]:
                return _only(name, found)
        bare = [column for column in self.columns if key(column.header) == split_header(name)[0]]
        if bare:
            return _only(name, bare)
        known = [column.header for column in self.columns if column.header]
        raise refuse(f"there is no column '{name}'", suggest(name, known), self.table.place())

    def named(self, names: Iterable[str]) -> list[Column]:
        """The columns that go by one of these usual names, in the order of the names."""
        stems = [(_loose(stem(column.header)), column) for column in self.columns]
        return [column for name in dict.fromkeys(map(_loose, names)) for own, column in stems if own == name]

    def choose(self, name: str | None, usual: Iterable[str]) -> Column | None:
        """The column called `name`, or with no name given, the first that goes by a usual one.

        The name `none` asks for no column.
        """
        if name:
            return None if key(name) == "none" else self.column(name)
        found = self.named(usual)
        return self.column(found[0].header) if found else None

    def join(self, other: Table, on: str, repeats: str) -> None:
        """Add the columns of `other`, matched on `KEY` or `KEY=ITS_KEY`."""
        repeats = choose(repeats, ("mean", "first", "all"), "treatment of repeats")
        own, _, theirs = (part.strip() for part in on.partition("="))
        left, right = self.column(own), Samples(other).column(theirs or own)
        left_keys, right_keys = left.texts(), right.texts()
        matches = _rows_by_key(right_keys)
        found = [matches.get(key(text), [-1]) for text in left_keys]
        if all(rows == [-1] for rows in found):
            raise refuse(
                f"none of these keys is in the column '{right.header}' of {other.source}",
                "Name the two key columns with --on THIS=THAT",
                left.place(),
            )
        pairs = [(row, match) for row, rows in enumerate(found) for match in (rows if repeats == "all" else rows[:1])]
        self.rows, partners = [row for row, _ in pairs], [match for _, match in pairs]
        several = {row: rows for row, rows in enumerate(found) if len(rows) > 1 and repeats == "mean"}
        self.columns = [Column(self.table, index, self.rows) for index in range(len(self.table.headers))]
        self.columns += [
            Column(other, index, partners, several) for index in range(len(other.headers)) if index != right.index
        ]
        self.unmatched = np.array(partners) < 0
        findings = _findings(self.table, left_keys, matches) + _findings(other, right_keys, _rows_by_key(left_keys))
        self.join_report = pd.DataFrame(findings, columns=_JOIN_COLUMNS)
        if any(len(rows) > 1 for rows in found):
            keys = listing(text for text, rows in zip(left_keys, found, strict=True) if len(rows) > 1)
            done = {"mean": "their numbers are averaged", "first": "the first is used", "all": "each counts"}
            mend = "Choose with --repeats mean, first or all"
            warn(Problem(f"several rows have the key {keys}; {done[repeats]}", mend, right.place()))


def _without_summary(table: Table) -> Table:
    """The table without rows such as `Total` or `Mean` at its foot, which are not samples."""
    start = len(table.rows)
    for row in range(len(table.rows) - 1, 0, -1):
        words = [key(cell).strip(":") for cell in table.rows[row] if cell[:1].isalpha() and not is_missing(cell)]
        if len(words) != 1 or words[0] not in (*_SUMMARIES, "sd", "se", "stdev", "min", "max", "n", "count"):
            break
        if words[0] in _SUMMARIES and sum(key(cells[0]) == words[0] for cells in table.rows) < 2:
            start = row
    if start == len(table.rows):
        return table
    warn(Problem("the rows from here on are summaries, and are left out", place=table.place(start)))
    return replace(table, rows=table.rows[:start], lines=table.lines[:start])


def _only(name: str, found: list[Column]) -> Column:
    """The one column among `found`; the samples' own table comes before a joined one."""
    rivals = [column for column in found if column.table is found[0].table]
    if len(rivals) > 1:
        shown = listing(f"'{column.header}' (column {column.index + 1})" for column in rivals)
        raise refuse(f"'{name}' could be {shown}", "Name it in full, or rename one", found[0].table.place())
    return found[0]


def _rows_by_key(keys: list[str]) -> dict[str, list[int]]:
    rows = defaultdict(list)
    for row, text in enumerate(keys):
        if text:
            rows[key(text)].append(row)
    return dict(rows)


def _findings(table: Table, keys: list[str], others: dict[str, list[int]]) -> list[tuple[str, int, str, str]]:
    own = _rows_by_key(keys)
    return [
        (table.source, line, text, finding)
        for line, text in zip(table.lines, keys, strict=True)
        for finding, holds in (("no match", key(text) not in others), ("repeated", len(own.get(key(text), ())) > 1))
        if holds
    ]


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
