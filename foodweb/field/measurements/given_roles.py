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
# `columns.csv` lists these too. They follow from an option or another column, so they are ignored and found anew.
_DERIVED_ROLES = (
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
# The roles that only one column may have.
_OF_ONE_COLUMN = {"chemical", "tissue", "species", "zone", "year", "lipid", "carbon", "d15n", "weight"}
# The roles that may be given to what is no column: some rows of a long table, or one name for every row.
_OF_ROWS_OR_NAMES = {*_OF_ONE_COLUMN, "moisture", "dry_matter", "trophic_level", "factor"}


def files_among(given: GivenRoles) -> list[object]:
    """Return the parts of `--columns` that are tables of roles, and not `COL=ROLE` or a mapping."""
    return [part for part in _listed(given) if not _is_assignment(part)]


def apply_roles(samples: Samples, given: GivenRoles, own_roles: Sequence[str] = ()) -> None:
    """Record in `samples` the roles that `--columns` gives. Columns that are not mentioned are found as usual.

    `own_roles` are further roles that the calling command knows.
    """
    problems = Problems()
    known = (*ROLES, *own_roles, *_DERIVED_ROLES)
    for part in _listed(given):
        entries_so_far = Counter[str]()
        for name, typed_roles, place in _entries(part, problems):
            with problems.at(place):
                roles = {choose(role.strip() or "unused", known, "role") for role in typed_roles.split(",")}
                _record(samples, name, entries_so_far[name], roles - set(_DERIVED_ROLES))
            entries_so_far[name] += 1
    for role in _OF_ONE_COLUMN:
        if len(rivals := samples.given(role)) > 1:
            message = f"'{rivals[0].header}' and '{rivals[1].header}' are both given the role {role}"
            problems.add(message, "Give one of them the role unused", Place("--columns"))
    problems.raise_any()


def _record(samples: Samples, name: str, earlier: int, roles: set[str]) -> None:
    """Give roles to the column called `name`, or else keep that as a name of rows. Refuse it if it can be neither.

    Where a header recurs, `earlier` counts the entries that were for the columns before this one.
    """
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
    """Return `--columns` as a list of its parts, whether one or several were given."""
    if isinstance(given, str | Path | pd.DataFrame | Mapping):
        return [] if isinstance(given, str) and not given else [given]
    return list(given)


def _is_assignment(given: object) -> bool:
    """Tell whether a part of `--columns` is a mapping or `COL=ROLE`, and not a table."""
    return isinstance(given, Mapping) or (isinstance(given, str) and "=" in given and not Path(given).is_file())


def _entries(given: GivenRoles, problems: Problems) -> Iterator[tuple[str, str, Place]]:
    """Yield each column's name in one part of `--columns`, its roles as they were typed, and where they stand."""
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
        name_column = headers.index("column")
        role_column = headers.index("role")
        for position, row in enumerate(table.rows):
            yield row[name_column], row[role_column], table.place(position, role_column)
