"""Which rows are the samples, and what they take from a second table or from other rows of their own."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from foodweb.errors import InputError, Place, Problem, Problems, refuse, warn
from foodweb.field.measurements.contents import basis_named
from foodweb.field.measurements.samples import Column, Mask, Samples, joined
from foodweb.io.assignments import Assignments, assignments
from foodweb.io.names import choose, key, listing, suggest
from foodweb.io.numbers import split_quantity
from foodweb.io.table import Table

JOIN_COLUMNS = ["file", "row", "key", "finding"]
_REPEAT_TREATMENTS = {"mean": "their numbers are averaged", "first": "the first is used", "all": "each counts"}


def comparable_text(text: str, decimal: str) -> str | float:
    """Return a cell as it is compared: `0.0044` and `4.4e-3` are the same, and so are `High` and `high`."""
    try:
        number, unit = split_quantity(text, decimal)
    except InputError:
        return key(text)
    return f"{number:g} {key(unit)}" if unit else number


def _matching(column: Column, value: str, option: str) -> set[str]:
    """Return the column's texts that equal a value, or else those that fit it as a pattern such as `PCB*`.

    The value `empty` stands for empty cells. Any other that no row has is refused.
    """
    wanted = comparable_text(value, ".")
    texts = {text for text in column.counts if text == value or comparable_text(text, column.table.decimal) == wanted}
    texts = texts or {text for text in column.counts if "*" in value and fnmatchcase(key(text), key(value))}
    if not texts and key(value) != "empty":
        raise refuse(f"no row has '{value}', which {option} asks for", suggest(value, column.counts), column.place())
    return texts or {""}


def rows_meeting(samples: Samples, conditions: Assignments, option: str, problems: Problems) -> dict[Column, Mask]:
    """Return, for each column that `COL=VALUE` or `COL!=VALUE` conditions name, the rows that meet them.

    A row must have one of the values given with `=`, and none of those given with `!=`.
    """
    listed_texts = defaultdict[tuple[Column, bool], set[str]](set)
    for name, value in assignments(conditions, option, problems):
        with problems.at():
            column = samples.column(name.removesuffix("!").strip(), option.removeprefix("--"))
            is_negated = name.endswith("!")
            listed_texts[column, is_negated] |= _matching(column, value, option)
    rows_by_column: dict[Column, Mask] = {}
    for (column, is_negated), texts in listed_texts.items():
        is_listed = np.array([text in texts for text in column.texts()])
        rows_by_column[column] = rows_by_column.get(column, True) & (~is_listed if is_negated else is_listed)
    return rows_by_column


def select(samples: Samples, where: Assignments, reason: str = "not picked by --where") -> None:
    """Take out of `samples` the rows that fail any condition of `--where`. Refuse it if none would be left."""
    problems = Problems()
    rows_by_column = rows_meeting(samples, where, "--where", problems)
    problems.raise_any()
    if rows_by_column:
        if not (kept := np.logical_and.reduce(list(rows_by_column.values()))).any():
            raise refuse("no row meets all of --where", "Leave out one of its conditions", samples.table.place())
        samples.skip(~kept, reason)


def join(samples: Samples, other: Table, on: Sequence[str], repeats: str) -> pd.DataFrame:
    """Add to `samples` the columns of `other`, matched on each `KEY` or `KEY=ITS_KEY`.

    `repeats` says what to do if several rows of `other` match. The result lists the rows of either table whose keys
    have no match, or are repeated.
    """
    repeats = choose(repeats, _REPEAT_TREATMENTS, "treatment of repeats")
    second = Samples(other)
    names = [[part.strip() for part in name.partition("=")] for name in on]
    left = [samples.column(left_name, "key") for left_name, _, _ in names]
    right = [second.column(right_name or left_name) for left_name, _, right_name in names]
    left_keys = joined([column.texts() for column in left])
    right_keys = joined([column.texts() for column in right])
    right_rows = _rows_by_key(right_keys)
    matches = [right_rows.get(key(text), [-1]) for text in left_keys]
    if all(rows == [-1] for rows in matches):
        headers = listing(column.header for column in right)
        message = f"none of these keys is in the column '{headers}' of {other.source}"
        raise refuse(message, "Name the two key columns with --on THIS=THAT", left[0].place())
    _add_columns(samples, [column for column in second.columns if column not in right], matches, repeats)
    if repeated := [text for text, rows in zip(left_keys, matches, strict=True) if len(rows) > 1]:
        message = f"several rows have the key {listing(repeated)}; {_REPEAT_TREATMENTS[repeats]}"
        warn(Problem(message, "Choose with --repeats mean, first or all", right[0].place()))
    findings = _ill_fitting_keys(samples.table, left_keys, right_rows)
    findings += _ill_fitting_keys(second.table, right_keys, _rows_by_key(left_keys))
    return pd.DataFrame(findings, columns=JOIN_COLUMNS)


def _add_columns(samples: Samples, columns: list[Column], matches: list[list[int]], repeats: str) -> None:
    """Add another table's columns to `samples`. `matches` has each sample's rows in that table, or [-1] for none.

    If `repeats` is `all`, a sample is repeated for each row that it matches.
    """
    kept, partners = [], []
    for sample, rows in enumerate(matches):
        for row in rows if repeats == "all" else rows[:1]:
            kept.append(sample)
            partners.append(row)
    samples.keep(kept)
    averaged = {sample: rows for sample, rows in enumerate(matches) if len(rows) > 1 and repeats == "mean"}
    samples.columns += [Column(column.table, column.index, partners, averaged) for column in columns]
    samples.unmatched = np.array(partners) < 0


def from_other_rows(
    samples: Samples, rows: Mapping[str, list[int]], parts: Sequence[Column], keys: Sequence[list[str]], place: Place
) -> Column:
    """Make a column of the samples from the rows of a long table that hold such a thing as δ15N.

    `rows` has the table's rows under each name of that thing, and `parts` are the columns of their value, unit and
    basis. A sample takes its rows of the first name that it has, matched on the first of the `keys` that finds any.
    Each of those has a label for every row of the table. `place` is that of the samples' names.
    """
    header = ", ".join(rows)
    filled_by_name = [[row for row in named_rows if parts[0].cells[row]] for named_rows in rows.values()]
    filled = [row for named_rows in filled_by_name for row in named_rows]
    table = _as_one_column(samples.table, header, filled, parts)
    position = {row: index for index, row in enumerate(filled)}
    matches: list[list[int]] = [[] for _ in samples.rows]
    for labels in keys:
        identities = list(map(key, labels))
        for named_rows in filled_by_name:
            positions_by_identity = {
                identity: [position[named_rows[index]] for index in indices]
                for identity, indices in _rows_by_key([identities[row] for row in named_rows]).items()
            }
            for sample, row in enumerate(samples.rows):
                if not matches[sample]:
                    matches[sample] = positions_by_identity.get(identities[row], [])
    if averaged := {sample: matched for sample, matched in enumerate(matches) if len(matched) > 1}:
        message = f"{len(averaged):,} rows are of a sample with several rows of {header}, whose numbers are averaged"
        warn(Problem(message, "If other columns tell those apart, name each with --sample", place))
    return Column(table, 0, [matched[0] if matched else -1 for matched in matches], averaged)


def _as_one_column(table: Table, header: str, rows: list[int], parts: Sequence[Column]) -> Table:
    """Make a table of one column from some rows, whose cells join each row's `parts`: its value, unit and basis."""
    cells = []
    for row in rows:
        text = " ".join(basis_named(part.cells[row]) or part.cells[row] for part in parts)
        cells.append((re.sub(r"\bppt\b", "‰", text).strip(),))  # of an isotope ratio, ppt is parts per thousand
    lines = tuple(table.lines[row] for row in rows)
    return Table(table.source, (header,), tuple(cells), lines, table.header_line, table.decimal)


def _rows_by_key(keys: list[str]) -> dict[str, list[int]]:
    """Return the positions at which each key stands, by the form in which it is compared. Skip empty keys."""
    rows = defaultdict(list)
    for row, text in enumerate(keys):
        if text:
            rows[key(text)].append(row)
    return dict(rows)


def _ill_fitting_keys(
    table: Table, keys: list[str], other_rows: dict[str, list[int]]
) -> list[tuple[str, int, str, str]]:
    """Return a row of the join's report for each key that the other table lacks, and for each that is repeated."""
    rows_by_key = _rows_by_key(keys)
    findings = []
    for line, text in zip(table.lines, keys, strict=True):
        if key(text) not in other_rows:
            findings.append((table.source, line, text, "no match"))
        if len(rows_by_key.get(key(text), ())) > 1:
            findings.append((table.source, line, text, "repeated"))
    return findings
