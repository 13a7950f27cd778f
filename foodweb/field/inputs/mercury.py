"""Which of a laboratory's forms of mercury go into a web, which models methylmercury."""

import re
from collections.abc import Sequence

from foodweb.catalogue.chemicals import MERCURY, METHYLMERCURY, first_name, is_mercury
from foodweb.catalogue.parsing import parse_value
from foodweb.errors import InputError, Problem, warn
from foodweb.io.names import listing
from foodweb.web.model.chemical_checks import is_too_much_for_methylmercury
from foodweb.web.model.exposure_years import MEDIA

_Row = dict[str, str]
_LIKE_METHYLMERCURY = re.compile(r"methyl.*(mercury|hg)|(mercury|hg).*methyl|^(me|ch3).?hg", re.IGNORECASE)
_OF_ONE_SAMPLING = ("zone", "species", "age", "year", "tissue", "sample")


def for_a_webs_mercury(rows: list[_Row], chemicals: Sequence[str]) -> list[_Row]:
    """The rows, with those of mercury that the web can use under its own name, and the others left out.

    A web that names several forms, or calls its own the total, takes each form as it is.
    """
    modelled = list(filter(is_mercury, chemicals))
    if len(modelled) != 1 or first_name(modelled[0]) not in (MERCURY, METHYLMERCURY):
        return rows
    others = [row for row in rows if not is_mercury(row["chemical"])]
    methyl = [row for row in rows if first_name(row["chemical"]) == METHYLMERCURY]
    totals = [row for row in rows if is_mercury(row["chemical"]) and row not in methyl]
    has_unread_methyl = any(_LIKE_METHYLMERCURY.search(row["chemical"]) for row in others)
    stand_ins: list[_Row]
    if first_name(modelled[0]) == METHYLMERCURY or has_unread_methyl:
        stand_ins = []
    elif "role" in rows[0]:  # nearly all the mercury in a fish is methylmercury
        with_methyl = set(map(_sampling, methyl))
        stand_ins = [row for row in totals if _sampling(row) not in with_methyl]
    else:
        stand_ins = [] if methyl else _taken_on_trust(totals)
    stood_in_for = set(map(_sampling, stand_ins))
    if left_out := listing(row["chemical"] for row in totals if _sampling(row) not in stood_in_for):
        message = f"'{left_out}' is taken to be total mercury, and is not put into the web, which models methylmercury"
        mend = "Give samples of methylmercury, under that name"
        if "role" in rows[0] and first_name(modelled[0]) == METHYLMERCURY:
            mend += f". Or, since in fish it is nearly all of the total, rename the web's {modelled[0]} to mercury"
        problem = Problem(message, "" if methyl else mend)
        if not (others or methyl or stand_ins):
            raise InputError(problem)
        warn(problem, decisive=not methyl)
    return [*others, *(row | {"chemical": modelled[0]} for row in (*methyl, *stand_ins))]


def _sampling(row: _Row) -> tuple[str | None, ...]:
    return tuple(row.get(column) for column in _OF_ONE_SAMPLING)


def _taken_on_trust(rows: list[_Row]) -> list[_Row]:
    """Exposure that is only called mercury, if all of it could be methylmercury. Its note then says so."""
    rows = [row for row in rows if first_name(row["chemical"]) == MERCURY]
    values = ((name, *parse_value(MEDIA[name], row[name])) for row in rows for name in MEDIA if name in row)
    if not rows or any(is_too_much_for_methylmercury(*value) for value in values):
        return []
    assumed = f"'{rows[0]['chemical']}' is taken as methylmercury"
    mend = "A laboratory usually means the total, which would predict far too much. If not, call it methylmercury"
    warn(Problem(assumed, mend), decisive=True)
    return [row | {"note": f"{row['note']}; assumed: {assumed}"} for row in rows]
