"""Shares that must sum to 1: diets and movement."""

from collections.abc import Iterable, Iterator, Sequence

from foodweb.errors import Problem, Problems, warn
from foodweb.io.names import key, suggest
from foodweb.web.format.datum import Datum
from foodweb.web.format.rows import Row
from foodweb.web.model.inventory import good

_SLACK = 0.01 + 1e-12


def sums_to_one(rows: Sequence[Row], whose: str, rescale: bool, problems: Problems) -> bool:
    """Whether these rows' shares can be used. Within 1%, or if asked, they are rescaled later."""
    data: list[Datum] = [row.data["share"] for row in rows]
    if any(datum.bad for datum in data):
        return False
    total = sum(datum.value for datum in data)
    if abs(total - 1) <= _SLACK:
        return True
    lines = sorted({datum.place.row or 0 for datum in data})
    where = f"row {lines[0]}" if len(lines) == 1 else f"{len(lines)} rows, {lines[0]} to {lines[-1]}"
    message = f"{whose} sums to {total:.4g} ({total * 100:.4g}%), not 1 ({where})"
    if rescale and total > 0:
        warn(Problem(f"{message}, and is rescaled", place=data[0].place))
        return True
    mend = "Correct the shares, or set rescale_shares = true in web.toml"
    problems.add(message, "If these are percentages, put [%] in the header" if total > 90 else mend, data[0].place)
    return False


def ranked(
    rows: Iterable[Row], known: Sequence[str], active: Sequence[str], problems: Problems
) -> Iterator[tuple[int, Row]]:
    """Each row with its rank: 0 if it is for every scenario, higher for a later one, and -1 if not in force."""
    ranks = {key(name): -1 for name in known} | {key(name): rank for rank, name in enumerate(active, 1)}
    for row in good(rows):
        name = row.words.get("scenario")
        if name is None:
            yield 0, row
        elif key(name) in ranks:
            yield ranks[key(name)], row
        else:
            mend = f"{suggest(name, known)} A scenario is declared in web.toml, as [scenarios.{name}]"
            problems.add(f"unknown scenario '{name}'", mend, row.place("scenario"))
