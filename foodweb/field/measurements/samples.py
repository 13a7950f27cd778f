"""A table of field samples, perhaps joined to a second, whose columns are named loosely."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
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
from foodweb.io.names import key, key_without_punctuation, listing, split_header, suggest
from foodweb.io.numbers import is_missing, split_quantity
from foodweb.io.table import Table
from foodweb.io.tables import conventions, table_finder

Source = str | Path | pd.DataFrame
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Labels = NDArray[np.object_]
Identity = tuple[str, int, str]  # of a column: its table's source, its position and its header
Parsed = TypeVar("Parsed")

_MOST_PROBLEMS = 200  # in one column
_UNIT_ENDING = re.compile(r"_(?:[pnumμ]g[_/]?k?g|pp[mb]|percent|pct|%)(?:_?(?:ww|dw|lw|lipid))?(?:_pp[mb])?$|_k?g$")
_SUMMARIES = ("total", "totals", "sum", "mean", "average", "median")
_OTHER_STATISTICS = ("sd", "se", "stdev", "min", "max", "n", "count")
_NUMBERED = re.compile(r"(.*?) *\(column (\d+)\)")


def stem(header: str) -> str:
    """Return a header's key without its unit, whether that is in brackets or run on as in `PFOA_ng_gdw`."""
    return _UNIT_ENDING.sub("", split_header(header)[0])


def loose(name: str) -> str:
    """Return a name's loosest form for comparing: only its letters and digits, with δ and delta as d."""
    return key_without_punctuation(key(name).replace("δ", "d").replace("delta", "d"))


def tally(texts: Iterable[object], most: int = 8) -> str:
    """List the `most` commonest texts, each with its count, as in `ng/g (12), empty (3)`."""
    return listing((f"{text or 'empty'} ({count:,})" for text, count in Counter(texts).most_common()), most)


def joined(columns: Iterable[Iterable[str]]) -> list[str]:
    """Join each row's texts into one label, which is empty if any of them is."""
    return [" / ".join(parts) if all(parts) else "" for parts in zip(*columns, strict=True)]


def as_list(names: str | Iterable[str] | None) -> list[str]:
    """Return an option's names as a list, whether none, one or several were given."""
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
        """What tells this column from others. It stays the same when rows are taken out."""
        return self.table.source, self.index, self.header

    @classmethod
    def of_one_text(cls, text: str, origin: str, count: int) -> Column:
        """Make a column with one text for all `count` samples, and as its header. `origin` is the option's name."""
        return cls(Table(origin, (text,), ((text,),), (0,), header_line=0), 0, [0] * count)

    @cached_property
    def decimal(self) -> str:
        """The table's decimal mark; or, if other columns leave that in doubt, the one that this column shows."""
        return self.table.decimal or conventions.proven_mark(table_finder.all_cells([tuple(self.counts)]))

    def for_samples(self, samples: list[int]) -> Column:
        """Return this column for only some of the samples, in the given order."""
        repeats = {new: self.repeats[old] for new, old in enumerate(samples) if old in self.repeats}
        return Column(self.table, self.index, [self.rows[sample] for sample in samples], repeats)

    def place(self, sample: int | None = None) -> Place:
        """Return where a sample's cell stands, or the whole column if it has no cell or no sample is given."""
        return self.table.place(None if sample is None or self.rows[sample] < 0 else self.rows[sample], self.index)

    def texts(self) -> list[str]:
        """Return each sample's cell, empty if it is missing. Refuse a sample whose several matching rows disagree."""
        cells = self.cells
        texts = [cells[row] for row in self.rows]
        problems = Problems()
        for sample, rows in self.repeats.items():
            distinct = {key(cells[row]): cells[row] for row in rows if cells[row]}
            texts[sample] = next(iter(distinct.values()), "")
            if len(distinct) > 1:
                problems.add(
                    f"rows with the same key disagree ({listing(distinct.values())}), and cannot be averaged",
                    "Keep one, or give --repeats all or --repeats first",
                    self.place(sample),
                )
        problems.raise_any()
        return texts

    def labels(self) -> Labels:
        """Return each sample's cell, with one spelling for texts that differ only in case, spacing or a last stop."""
        texts = self.texts()
        first_by_key: dict[str, str] = {}
        spelling = {text: first_by_key.setdefault(key(text).rstrip(".,;"), text) for text in dict.fromkeys(texts)}
        return np.array([spelling[text] for text in texts], dtype=object)

    def parsed(self, parse: Callable[[str], Parsed]) -> list[Parsed]:
        """Apply `parse` to each sample's cell. Raise all failures together, each with its place."""
        return _parse_all(self.texts(), parse, self.place)

    def numbers(self, convert: Callable[[float, str], float]) -> Floats:
        """Apply `convert(number, unit)` to each sample's cell.

        A missing cell gives NaN, and a sample that matches several rows gets their mean.
        """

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
        """The text in each row of the table, empty if it is missing; and then an empty one, for row -1."""
        cells = [row[self.index] for row in self.table.rows]
        missing = {cell for cell in set(cells) if len(cell) < 8 and (is_missing(cell) or cell == "#N/A")}
        return ["" if cell in missing else cell for cell in cells] + [""]

    @cached_property
    def counts(self) -> Counter[str]:
        """How often each text stands in the table's whole column, even in rows that were taken out."""
        return Counter(filter(None, self.cells))


def _parse_all(texts: list[str], parse: Callable[[str], Parsed], place: Callable[[int], Place]) -> list[Parsed]:
    """Apply `parse` to each text. Raise the failures together, each at the `place` of its position."""
    values: list[Parsed] = []
    problems = Problems()
    for position, text in enumerate(texts):
        try:
            values.append(parse(text))
        except InputError as error:
            problems.extend(error.problems, place(position))
            if len(problems.collected) >= _MOST_PROBLEMS:
                break
    problems.raise_any()
    return values


class Samples:
    """The rows of a table, the columns of it and of any table joined to it, and the role of each that is used."""

    def __init__(self, table: Table, summaries: bool = True) -> None:
        """Take every row as a sample, except any rows such as `Total` at the foot if it may have `summaries`."""
        if not table.rows:
            raise refuse("there are no samples under the header", "Add a row for each", table.place())
        end = _start_of_summary(table) if summaries else len(table.rows)
        self.skipped = [(line, "", "a summary of other rows") for line in table.lines[end:]]  # line, chemical, reason
        self.table = table = replace(table, rows=table.rows[:end], lines=table.lines[:end])
        self.layout = layout_of(table.headers)
        self.rows: Sequence[int] = range(len(table.rows))  # each sample's row of the table
        self.columns = [Column(table, index, self.rows) for index in range(len(table.headers))]
        self.unmatched: Mask = np.zeros(len(self), dtype=bool)  # the samples that a join found no row for
        self.roles: dict[Identity, tuple[str, str, str]] = {}  # of the used columns: header, roles and reason
        self.given_roles: dict[Identity, set[str]] = {}  # by --columns
        self.given_names: dict[str, list[str]] = {}  # by role: what --columns names that is no column

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def lines(self) -> NDArray[np.int64]:
        """Each sample's row number in its file."""
        return np.array(self.table.lines)[list(self.rows)]

    def keep(self, kept: list[int]) -> None:
        """Keep only the samples at these positions, which may repeat. Every column is replaced by a new one."""
        self.rows = [self.rows[sample] for sample in kept]
        self.unmatched = self.unmatched[kept]
        self.columns = [column.for_samples(kept) for column in self.columns]

    def skip(self, rows: Mask, reason: str) -> None:
        """Take some rows out, and record why."""
        if rows.any():
            chemical = next(iter(self.usual("chemical")), None)
            names = np.array(chemical.texts() if chemical else [""] * len(self), dtype=object)
            self.skipped += [(line, name, reason) for line, name in zip(self.lines[rows], names[rows], strict=True)]
            self.keep(np.flatnonzero(~rows).tolist())

    def rows_skipped(self) -> pd.DataFrame:
        """List the rows that were taken out, each with its chemical and the reason."""
        return pd.DataFrame(self.skipped, columns=["row", "chemical", "reason"])

    def find(self, name: str) -> Column | None:
        """Return the column that `name` means: as written, in any case, or without its unit or punctuation.

        One of several with the same header is named as in `Result (column 7)`. An ambiguous name is refused.
        """
        if numbered := _NUMBERED.fullmatch(name):
            at_position = (column for column in self.columns if column.index + 1 == int(numbered[2]))
            return next((column for column in at_position if key(column.header) == key(numbered[1])), None)
        # From the strictest match to the loosest: a form of the header, and what that must equal.
        comparisons: list[tuple[Callable[[str], str], str]] = [
            (str, name),
            (key, key(name)),
            (lambda header: split_header(header)[0], key(name)),
            (stem, key(name)),
            (loose, loose(name)),
            (lambda header: loose(stem(header)), loose(name)),
            (key, split_header(name)[0]),
        ]
        for form, wanted in comparisons:
            if matches := [column for column in self.columns if wanted and form(column.header) == wanted]:
                return _only_match(name, matches)
        return None

    def column(self, name: str, role: str = "") -> Column:
        """Return the column that an option names, or refuse the name. Record its `role`, if one is given."""
        if not (match := self.find(name)):
            known = [column.header for column in self.columns if column.header]
            raise refuse(f"there is no column '{name}'", suggest(name, known), self.table.place())
        return self.use(match, role, "named by an option") if role else match

    def named(self, names: Iterable[str]) -> list[Column]:
        """Return the columns that go by one of these names, whatever their units, in the order of the names."""
        columns_by_stem = defaultdict[str, list[Column]](list)
        for column in self.columns:
            columns_by_stem[loose(stem(column.header))].append(column)
        return [column for name in dict.fromkeys(map(loose, names)) for column in columns_by_stem[name]]

    def given(self, role: str) -> list[Column]:
        """Return the columns to which `--columns` gives this role."""
        return [column for column in self.columns if role in self.given_roles.get(column.identity, ())]

    def may_be(self, column: Column, role: str) -> bool:
        """Tell whether a column may have this role. It may not if `--columns` gives it only others."""
        return role in self.given_roles.get(column.identity, {role})

    def of_layout(self, role: str) -> list[Column]:
        """Return the columns that the agency's layout has for this role, unless `--columns` says otherwise."""
        listed = self.named(self.layout.columns.get(role, ())) if self.layout else []
        return [column for column in listed if self.may_be(column, role)]

    def usual_names(self, role: str) -> list[str]:
        """Return the headers that this role usually has: those of the agency's layout, and then those of any table."""
        of_agency = self.layout.columns.get(role, ()) if self.layout else ()
        return [*of_agency, *layouts()["any"].columns.get(role, ())]

    def usual(self, role: str) -> list[Column]:
        """Return the columns that are given this role, or else the filled ones with its usual names, the best first."""
        named = self.named(self.usual_names(role))
        return self.given(role) or [column for column in named if column.counts and self.may_be(column, role)]

    def choose(self, name: str, role: str) -> Column | None:
        """Return the column called `name`, or with no name the role's usual one, and record its role.

        The name `none` gives no column.
        """
        if name:
            return None if key(name) == "none" else self.column(name, role)
        if given := self.given(role):
            return self.use(given[0], role)
        free = next((column for column in self.usual(role) if self.is_free(column, role)), None)
        return self.use(self.column(free.header), role) if free else None

    def use(self, column: Column, role: str, reason: str = "") -> Column:
        """Record that a column is used in a role, and return it. It keeps any earlier roles, and its first reason."""
        role = role.removeprefix("body_")
        if role in self.given_roles.get(column.identity, ()):
            reason = "given by --columns"
        elif not reason:
            is_of_layout = any(listed.identity == column.identity for listed in self.of_layout(role))
            reason = f"the {self.layout.title} layout" if self.layout and is_of_layout else "its name"
        _, earlier_roles, first_reason = self.roles.get(column.identity, ("", role, reason))
        all_roles = ", ".join(dict.fromkeys([*earlier_roles.split(", "), role]))
        self.roles[column.identity] = column.header, all_roles, first_reason
        return column

    def role_of(self, column: Column) -> str:
        """Return the roles in which a column is used so far, joined by commas."""
        return self.roles[column.identity][1] if column.identity in self.roles else ""

    def is_free(self, column: Column, for_role: str = "") -> bool:
        """Tell whether a column has no role yet, apart from `for_role` and those that pick, join or group rows."""
        roles = {*self.role_of(column).split(", "), *self.given_roles.get(column.identity, ())}
        return roles <= {"", "where", "key", "by", "quality", for_role}

    def roles_table(self) -> pd.DataFrame:
        """List how the table was read: the role of each of its columns, and of what is taken from elsewhere."""
        columns = (column for column in self.columns if column.table is self.table)
        all_unused = {column.identity: (column.header, "unused", "") for column in columns}
        return pd.DataFrame((all_unused | self.roles).values(), columns=["column", "role", "reason"])


def _start_of_summary(table: Table) -> int:
    """Return where rows such as `Total` or `Mean` start at a table's foot, with a warning; or else its length."""
    start = len(table.rows)
    for row in range(len(table.rows) - 1, 0, -1):
        words = [key(cell).strip(":") for cell in table.rows[row] if cell[:1].isalpha() and not is_missing(cell)]
        if len(words) != 1 or words[0] not in (*_SUMMARIES, *_OTHER_STATISTICS):
            break
        if words[0] in _SUMMARIES and sum(key(cells[0]) == words[0] for cells in table.rows) < 2:
            start = row
    if start < len(table.rows):
        warn(Problem("the rows from here on are summaries, and are left out", place=table.place(start)))
    return start


def _only_match(name: str, matches: list[Column]) -> Column:
    """Return the one column among those that match a name, or refuse the name as ambiguous.

    The samples' own table comes before a joined one, and an exact copy is no rival.
    """
    rivals = [column for column in matches if column.table is matches[0].table]
    if any(column.cells != matches[0].cells for column in rivals[1:]):
        shown = listing(f"'{column.header} (column {column.index + 1})'" for column in rivals)
        raise refuse(f"'{name}' could be {shown}", "Name it as it is written here", matches[0].table.place())
    return matches[0]


class Exclusions:
    """Which samples are left out, each for the first reason found."""

    def __init__(self, count: int) -> None:
        self.reasons = np.full(count, "", dtype=object)
        self.kept: Mask = np.ones(count, dtype=bool)

    def add(self, where: Mask, reason: str) -> None:
        """Leave out the samples in the mask `where`. One that is out already keeps its earlier reason."""
        self.reasons[where & self.kept] = reason
        self.kept &= ~where

    def copy(self) -> Exclusions:
        other = Exclusions(0)
        other.reasons, other.kept = self.reasons.copy(), self.kept.copy()
        return other
