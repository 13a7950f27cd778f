"""Which of a laboratory's forms of mercury go into a web, which models methylmercury."""

import re
from collections.abc import Sequence

from foodweb.catalogue.chemicals import MERCURY, METHYLMERCURY, is_mercury, name_in_library
from foodweb.catalogue.parsing import parse_value
from foodweb.errors import InputError, Problem, warn
from foodweb.io.names import listing
from foodweb.web.model.chemical_checks import is_too_much_for_methylmercury
from foodweb.web.model.exposure_years import MEDIA

_Row = dict[str, str]
_LIKE_METHYLMERCURY = re.compile(r"methyl.*(mercury|hg)|(mercury|hg).*methyl|^(me|ch3).?hg", re.IGNORECASE)
_OF_ONE_SAMPLING = ("zone", "species", "age", "year", "tissue", "sample")


def for_a_webs_mercury(rows: list[_Row], chemicals: Sequence[str]) -> list[_Row]:
    """Return the rows, with those of mercury that a web can use under its name for it, and without other mercury.

    `chemicals` are the web's. One that names several forms, or calls its own the total, takes each form as it is.
    """
    web_forms = list(filter(is_mercury, chemicals))
    if len(web_forms) != 1 or name_in_library(web_forms[0]) not in (MERCURY, METHYLMERCURY):
        return rows
    web_name = web_forms[0]
    web_says_methyl = name_in_library(web_name) == METHYLMERCURY
    others = [row for row in rows if not is_mercury(row["chemical"])]
    methyl = [row for row in rows if name_in_library(row["chemical"]) == METHYLMERCURY]
    totals = [row for row in rows if is_mercury(row["chemical"]) and row not in methyl]
    has_unread_methyl = any(_LIKE_METHYLMERCURY.search(row["chemical"]) for row in others)
    stand_ins = [] if web_says_methyl or has_unread_methyl else _stand_ins(totals, methyl, "role" in rows[0])
    stood_in_for = set(map(_sampling, stand_ins))
    if left_out := listing(row["chemical"] for row in totals if _sampling(row) not in stood_in_for):
        message = f"'{left_out}' is taken to be total mercury, and is not put into the web, which models methylmercury"
        mend = "Give samples of methylmercury, under that name"
        if "role" in rows[0] and web_says_methyl:
            mend += f". Or, since in fish it is nearly all of the total, rename the web's {web_name} to mercury"
        problem = Problem(message, "" if methyl else mend)
        if not (others or methyl or stand_ins):
            raise InputError(problem)
        warn(problem, decisive=not methyl)
    return [*others, *(row | {"chemical": web_name} for row in (*methyl, *stand_ins))]


def _stand_ins(totals: list[_Row], methyl: list[_Row], are_observed: bool) -> list[_Row]:
    """Return the rows of total mercury that may stand in for methylmercury where that was not measured."""
    if are_observed:  # nearly all the mercury in a fish is methylmercury
        with_methyl = set(map(_sampling, methyl))
        return [row for row in totals if _sampling(row) not in with_methyl]
    return [] if methyl else _taken_on_trust(totals)


def _sampling(row: _Row) -> tuple[str | None, ...]:
    """Return what a row is of, apart from its chemical: its zone, species, age, year, tissue and sample."""
    return tuple(row.get(column) for column in _OF_ONE_SAMPLING)


def _taken_on_trust(rows: list[_Row]) -> list[_Row]:
    """Return the rows of exposure that are only called mercury, if all are low enough to be methylmercury.

    A warning, and each row's note, then says that this is assumed.
    """
    rows = [row for row in rows if name_in_library(row["chemical"]) == MERCURY]
    values = ((name, *parse_value(MEDIA[name], row[name])) for row in rows for name in MEDIA if name in row)
    if not rows or any(is_too_much_for_methylmercury(*value) for value in values):
        return []
    assumed = f"'{rows[0]['chemical']}' is taken as methylmercury"
    mend = "A laboratory usually means the total, which would predict far too much. If not, call it methylmercury"
    warn(Problem(assumed, mend), decisive=True)
    return [row | {"note": f"{row['note']}; assumed: {assumed}"} for row in rows]
