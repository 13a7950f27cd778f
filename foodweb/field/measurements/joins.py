"""Which rows are the samples, and what they take from a second table or from other rows of their own."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from foodweb.errors import InputError, Problem, Problems, refuse, warn
from foodweb.field.measurements.contents import basis_named
from foodweb.field.measurements.samples import Column, Mask, Samples, joined
from foodweb.io.assignments import Assignments, assignments
from foodweb.io.names import choose, key, listing, suggest
from foodweb.io.numbers import split_quantity
from foodweb.io.table import Table

JOIN_COLUMNS = ["file", "row", "key", "finding"]
_DONE = {"mean": "their numbers are averaged", "first": "the first is used", "all": "each counts"}


def label(text: str, decimal: str) -> str | float:
    """A cell as it is compared: `0.0044` and `4.4e-3` are the same, and so are `High` and `high`."""
    try:
        number, unit = split_quantity(text, decimal)
    except InputError:
        return key(text)
    return f"{number:g} {key(unit)}" if unit else number


def _matching(column: Column, value: str, option: str) -> set[str]:
    """The column's texts that are this value, or that fit it as a pattern such as `PCB*`."""
    wanted = label(value, ".")
    found = {text for text in column.counts if text == value or label(text, column.table.decimal) == wanted}
    found = found or {text for text in column.counts if "*" in value and fnmatchcase(key(text), key(value))}
    if not found and key(value) != "empty":
        raise refuse(f"no row has '{value}', which {option} asks for", suggest(value, column.counts), column.place())
    return found or {""}


def fitting(samples: Samples, conditions: Assignments, option: str, problems: Problems) -> dict[Column, Mask]:
    """For each column named, the rows that have one of its values, and none of those given with `!=`."""
    wanted = defaultdict[tuple[Column, bool], set[str]](set)
    for name, value in assignments(conditions, option, problems):
        with problems.at():
            column = samples.column(name.removesuffix("!").strip(), option.removeprefix("--"))
            wanted[column, name.endswith("!")] |= _matching(column, value, option)
    found: dict[Column, Mask] = {}
    for (column, refused), texts in wanted.items():
        found[column] = found.get(column, True) & np.array([(text in texts) != refused for text in column.texts()])
    return found


def select(samples: Samples, where: Assignments, reason: str = "not picked by --where") -> None:
    problems = Problems()
    found = fitting(samples, where, "--where", problems)
    problems.raise_any()
    if found:
        if not (kept := np.logical_and.reduce(list(found.values()))).any():
            raise refuse("no row meets all of --where", "Leave out one of its conditions", samples.table.place())
        samples.skip(~kept, reason)


def join(samples: Samples, other: Table, on: Sequence[str], repeats: str) -> pd.DataFrame:
    """Add the columns of `other`, matched on each `KEY` or `KEY=ITS_KEY`. Gives the keys that fit badly."""
    repeats, second = choose(repeats, _DONE, "treatment of repeats"), Samples(other)
    names = [[part.strip() for part in name.partition("=")] for name in on]
    left = [samples.column(own, "key") for own, _, _ in names]
    right = [second.column(theirs or own) for own, _, theirs in names]
    left_keys, right_keys = (joined([column.texts() for column in side]) for side in (left, right))
    matches = _rows_by_key(right_keys)
    found = [matches.get(key(text), [-1]) for text in left_keys]
    if all(rows == [-1] for rows in found):
        message = f"none of these keys is in the column '{listing(one.header for one in right)}' of {other.source}"
        raise refuse(message, "Name the two key columns with --on THIS=THAT", left[0].place())
    pairs = [(row, match) for row, rows in enumerate(found) for match in (rows if repeats == "all" else rows[:1])]
    samples.keep([row for row, _ in pairs])
    partners = [match for _, match in pairs]
    several = {row: rows for row, rows in enumerate(found) if len(rows) > 1 and repeats == "mean"}
    samples.columns += [
        Column(second.table, one.index, partners, several) for one in second.columns if one not in right
    ]
    samples.unmatched = np.array(partners) < 0
    if repeated := [text for text, rows in zip(left_keys, found, strict=True) if len(rows) > 1]:
        mend = "Choose with --repeats mean, first or all"
        warn(Problem(f"several rows have the key {listing(repeated)}; {_DONE[repeats]}", mend, right[0].place()))
    findings = _findings(samples.table, left_keys, matches)
    findings += _findings(second.table, right_keys, _rows_by_key(left_keys))
    return pd.DataFrame(findings, columns=JOIN_COLUMNS)


def from_other_rows(
    samples: Samples, rows: Mapping[str, list[int]], parts: Sequence[Column], keys: Sequence[Sequence[Column]]
) -> Column:
    """Rows that hold such a thing as δ15N, as a column of the samples. `parts` are their value, unit and basis.

    A sample takes the first kind of `rows` that it has, matched on the first of the `keys` that finds any.
    """
    table, name = samples.table, ", ".join(rows)
    kinds = [[row for row in own if parts[0].cells[row]] for own in rows.values()]
    every = [row for own in kinds for row in own]
    position = {row: index for index, row in enumerate(every)}
    cells = (" ".join(basis_named(part.cells[row]) or part.cells[row] for part in parts) for row in every)
    texts = tuple((re.sub(r"\bppt\b", "‰", cell).strip(),) for cell in cells)  # of an isotope ratio
    own = Table(
        table.source, (name,), texts, tuple(table.lines[row] for row in every), table.header_line, table.decimal
    )
    found: list[list[int]] = [[] for _ in samples.rows]
    for columns in keys:
        identities = [key(text) for text in joined([column.cells for column in columns])]
        for kind in kinds:
            matches = _rows_by_key([identities[row] for row in kind])
            matches = {text: [position[kind[index]] for index in own] for text, own in matches.items()}
            found = [known or matches.get(identities[row], []) for known, row in zip(found, samples.rows, strict=True)]
    if several := {sample: matched for sample, matched in enumerate(found) if len(matched) > 1}:
        message = f"{len(several):,} rows are of a sample with several rows of {name}, whose numbers are averaged"
        warn(Problem(message, "If other columns tell those apart, name each with --sample", keys[0][0].place()))
    return Column(own, 0, [matched[0] if matched else -1 for matched in found], several)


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
