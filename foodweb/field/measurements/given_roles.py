"""The user's corrections to how a table is read: an edited `columns.csv`, or `COL=ROLE`."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd

from foodweb.errors import Place, Problems, refuse
from foodweb.field.measurements.samples import Samples, Source
from foodweb.io.assignments import assignments
from foodweb.io.names import choose, key, suggest
from foodweb.io.tables.reader import as_table

GivenRoles = Source | Mapping[str, str] | Sequence[str | Path]

ROLES = (
    *("value", "unit", "basis", "limit", "flag", "chemical", "tissue", "sample", "species", "zone", "site", "season"),
    *("year", "age", "weight", "n", "lipid", "moisture", "dry_matter", "carbon", "d15n", "trophic_level", "by"),
    *("factor", "x", "y", "unused"),
)
# A reading lists these too. They follow from an option or from another column, so they are found again unaided.
_FOLLOWING = (
    "where",
    "key",
    "quality",
    "other unit",
    "limit unit",
    "limit type",
    "weight unit",
    "area",
    "depth",
    "control",
    "treatment",
)
_OF_ONE_COLUMN = {"chemical", "tissue", "species", "zone", "year", "lipid", "carbon", "d15n", "weight"}
_OF_ROWS_OR_NAMES = {*_OF_ONE_COLUMN, "moisture", "dry_matter", "trophic_level", "factor"}


def files_among(given: GivenRoles) -> list[object]:
    return [one for one in _listed(given) if not _is_assignment(one)]


def apply_roles(samples: Samples, given: GivenRoles, own_roles: Sequence[str] = ()) -> None:
    """Record the roles in `samples`. Columns that are not mentioned are found as usual."""
    problems = Problems()
    for part in _listed(given):
        seen = Counter[str]()
        for name, typed, place in _entries(part, problems):
            with problems.at(place):
                known = (*ROLES, *own_roles, *_FOLLOWING)
                roles = {choose(role.strip() or "unused", known, "role") for role in typed.split(",")} - {*_FOLLOWING}
                _record(samples, name, seen[name], roles)
            seen[name] += 1
    for role in _OF_ONE_COLUMN:
        if len(rivals := samples.given(role)) > 1:
            message = f"'{rivals[0].header}' and '{rivals[1].header}' are both given the role {role}"
            problems.add(message, "Give one of them the role unused", Place("--columns"))
    problems.raise_any()


def _record(samples: Samples, name: str, earlier: int, roles: set[str]) -> None:
    """Where a header recurs, `earlier` counts the entries that were for the columns before this one."""
    twins = [column for column in samples.columns if column.header == name]
    column = twins[earlier] if earlier < len(twins) else samples.find(name)
    if column and roles:
        samples.given_roles[column.identity] = roles
    elif roles and roles <= _OF_ROWS_OR_NAMES:
        for role in roles:
            samples.given_names.setdefault(role, []).append(name)
    elif roles:
        raise refuse(f"there is no column '{name}'", suggest(name, filter(None, samples.table.headers)))


def _listed(given: GivenRoles) -> list[GivenRoles]:
    if isinstance(given, str | Path | pd.DataFrame | Mapping):
        return [] if isinstance(given, str) and not given else [given]
    return list(given)


def _is_assignment(given: object) -> bool:
    return isinstance(given, Mapping) or (isinstance(given, str) and "=" in given and not Path(given).is_file())


def _entries(given: GivenRoles, problems: Problems) -> Iterator[tuple[str, str, Place]]:
    """Each column's name, its roles as they were typed, and where."""
    if isinstance(given, Mapping):
        yield from ((name, role, Place("--columns")) for name, role in assignments(given, "--columns", problems))
    elif _is_assignment(given):
        name, _, role = str(given).rpartition("=")
        yield name.strip(), role, Place("--columns")
    elif isinstance(given, str | Path | pd.DataFrame):
        table = as_table(given, expect=("column", "role", "reason"))
        headers = list(map(key, table.headers))
        if not {"column", "role"} <= set(headers):
            mend = "Give it the headers column and role, as in the columns.csv that --out writes"
            raise refuse("this is no table of roles", mend, table.place())
        names, roles = headers.index("column"), headers.index("role")
        yield from ((row[names], row[roles], table.place(position, roles)) for position, row in enumerate(table.rows))
