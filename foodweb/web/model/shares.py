"""Shares that must sum to 1: diets and movement."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence

import numpy as np

from foodweb.errors import Problem, Problems, refuse, warn
from foodweb.io.names import key, suggest
from foodweb.processes.inputs import Array
from foodweb.web.format.datum import Datum
from foodweb.web.format.rows import Row
from foodweb.web.model.arrays import Curve, curve_through
from foodweb.web.model.inventory import good_rows

_SLACK = 0.01 + 1e-12  # by which shares may miss a sum of 1
_SUM_OF_PERCENTAGES = 90  # shares that sum to more were probably typed as percentages


def day_of(row: Row) -> float:
    """Return a row's calendar day, or 0 if it holds all year."""
    return float(row.words["day"].number) if "day" in row.words else 0.0


def check_ages(row: Row, column: str, species: str, classes: Array) -> None:
    """Warn if the ages in a row's column are none of a species' age `classes`, and refuse them if it has none."""
    if (ages := row.words.get(column)) is None:
        return
    if len(classes) and np.isnan(classes).all():
        message = f"'{species}' has no age classes"
        raise refuse(message, "Give it a growth table, or leave this empty", row.place(column))
    if not ages.includes(classes).any():
        warn(Problem(f"'{species}' has no class of age {ages}, so this row is not used", place=row.place(column)))


def rows_in_force(rows: Iterable[tuple[tuple[int, ...], Row]], column: str, age: float) -> list[Row]:
    """Return the rows of shares that hold at an age, from (priority, row) pairs whose ages are in `column`.

    Shares are replaced whole. Of the rows that cover the age, those of the highest priority hold, and among them
    those that name ages win over those that do not.
    """
    by_priority: dict[tuple[int, ...], list[Row]] = {}
    for priority, row in rows:
        ages = row.words.get(column)
        if ages is None or ages.first <= age <= ages.last:
            by_priority.setdefault((*priority, ages is not None), []).append(row)
    return by_priority[max(by_priority)] if by_priority else []


def check_daily_sums(rows: Sequence[Row], describe: Callable[[Row], str], rescale: bool, problems: Problems) -> bool:
    """Return whether the shares of one diet or movement can be used on each day that they list, and report why not.

    `describe` gives the words by which messages call them. With `rescale`, a sum other than 1 only gets a warning.
    """
    by_day: dict[float, list[Row]] = {}
    for row in rows:
        by_day.setdefault(day_of(row), []).append(row)
    usable = True
    for day, day_rows in by_day.items():
        description = describe(day_rows[0])
        if day > 0:
            description += f" on day {day:g}"
        if not _check_sum(day_rows, description, rescale, problems):
            usable = False
    if len(by_day) > 1 and (0 in by_day or {1, 366} <= by_day.keys()):  # 0 is all year, and 366 is day 1 again
        mend = "Give every row of it a day from 1 to 365, or none"
        problems.add(f"{describe(rows[0])} mixes days that do not go together", mend, rows[0].place("day"))
        return False
    return usable


def through_the_year(
    owners: Array, links: Sequence[Hashable], days: Array, calendars: Sequence[Array]
) -> tuple[Array, Array, Curve | None]:
    """Join shares that are listed by day into curves through the year.

    Each element has an owner (a menu or a node), a link (a food or a zone) and a day, which is 0 for all year.
    Elements with one owner and link are one share, on different days. `calendars` are by owner.

    Return the first element of each share, the group that each element is rescaled in, and any curve through the days.
    On a listed day that leaves a share out, the curve takes a 0 that is kept after the last element.
    """
    group = np.unique(owners * 1000.0 + days, return_inverse=True)[1]  # by owner and day, since a day is under 1000
    if not days.any():
        return np.arange(len(owners)), group, None
    shares: dict[tuple[int, Hashable], dict[float, int]] = {}  # each share's elements, by day
    days_of_owner: dict[int, set[float]] = {}
    for element, (owner, link, day) in enumerate(zip(owners.tolist(), links, days.tolist(), strict=True)):
        shares.setdefault((owner, link), {})[day] = element
        days_of_owner.setdefault(owner, set()).add(day)
    sorted_days = {owner: sorted(listed) for owner, listed in days_of_owner.items()}
    position_of_zero = len(owners)
    points = [
        (sorted_days[owner], [elements.get(day, position_of_zero) for day in sorted_days[owner]], calendars[owner])
        for (owner, _), elements in shares.items()
    ]
    return np.array([min(elements.values()) for elements in shares.values()]), group, curve_through(points)


def _check_sum(rows: Sequence[Row], description: str, rescale: bool, problems: Problems) -> bool:
    """Return whether some rows' shares can be used, and report them by their `description` if they do not sum to 1.

    A sum within 1% of 1 passes. With `rescale`, so does any other above 0, with a warning; it is rescaled later.
    """
    data: list[Datum] = [row.data["share"] for row in rows]
    if any(datum.bad for datum in data):
        return False
    total = sum(datum.value for datum in data)
    if abs(total - 1) <= _SLACK:
        return True
    lines = sorted({datum.place.row or 0 for datum in data})
    where = f"row {lines[0]}" if len(lines) == 1 else f"{len(lines)} rows, {lines[0]} to {lines[-1]}"
    message = f"{description} sums to {total:.4g} ({total * 100:.4g}%), not 1 ({where})"
    if rescale and total > 0:
        warn(Problem(f"{message}, and is rescaled", place=data[0].place))
        return True
    mend = "Correct the shares, or set rescale_shares = true in web.toml"
    problems.add(
        message,
        "If these are percentages, put [%] in the header" if total > _SUM_OF_PERCENTAGES else mend,
        data[0].place,
    )
    return False


def rank_by_scenario(
    rows: Iterable[Row], declared: Sequence[str], active: Sequence[str], problems: Problems
) -> Iterator[tuple[int, Row]]:
    """Yield each good row with the rank of its scenario, and report any scenario that is not `declared`.

    The rank is 0 for a row with no scenario, 1 and up for the `active` ones in order, and -1 for one not in force.
    """
    ranks = {key(name): -1 for name in declared} | {key(name): rank for rank, name in enumerate(active, 1)}
    for row in good_rows(rows):
        name = row.words.get("scenario")
        if name is None:
            yield 0, row
        elif key(name) in ranks:
            yield ranks[key(name)], row
        else:
            mend = f"{suggest(name, declared)} A scenario is declared in web.toml, as [scenarios.{name}]"
            problems.add(f"unknown scenario '{name}'", mend, row.place("scenario"))
