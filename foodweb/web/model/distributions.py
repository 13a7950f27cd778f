"""The uncertainty table to distributions, each with the inputs that it is for."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from foodweb.catalogue.parsing import FLAG, converter, parse_value
from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import NOWHERE, Place, Problem, Problems, refuse
from foodweb.io.names import choose, key, split_header
from foodweb.io.numbers import split_quantity
from foodweb.io.units import conversion, is_bare
from foodweb.processes.declarations import Parameter
from foodweb.web.format.rows import Row
from foodweb.web.format.schema import PREFIX
from foodweb.web.model.diet import DIET, RECEPTOR_DIET
from foodweb.web.model.inventory import Inventory, good
from foodweb.web.model.movement import MOVEMENT, RECEPTOR_MOVEMENT
from foodweb.web.model.targets import QUALIFIERS, Members, Target, find_parameter, members, names_receptor

INDEPENDENT = ("species", "zone", "age", "chemical")
_SHARES = {one.name: one for one in (DIET, MOVEMENT, RECEPTOR_DIET, RECEPTOR_MOVEMENT)}
_NEEDS = {"lognormal": ("sd",), "normal": ("sd",), "uniform": ("min", "max"), "triangular": ("min", "max"), "none": ()}
_TAKES = {"lognormal": ("mean", "min", "max"), "normal": ("mean", "min", "max"), "triangular": ("mode",)}
_SPELLINGS = {"truncated_normal": "normal", "log_normal": "lognormal", "triangle": "triangular"}


class Distribution(NamedTuple):
    """Numbers are in the parameter's unit, or if `relative` multiples of the web's value; NaN is not given.

    `independent` is None for one draw for each value as it was typed.
    """

    target: Target
    family: str
    relative: bool = False
    centre: float = math.nan  # the mean or mode
    sd: float = math.nan
    low: float = math.nan
    high: float = math.nan
    basis: str = ""
    independent: tuple[str, ...] | None = None
    set: str = ""
    factor: str = ""
    draw: str = ""
    place: Place = NOWHERE
    floor: float = -math.inf  # a cut of the program's own, inside the parameter's range
    keeps_median: bool = False  # of a lognormal: the value is its median, not its mean, however it is cut off
    objection: Problem | None = None  # why it must not be drawn; the web still opens

    @property
    def is_placed(self) -> bool:
        """Whether its own numbers say where it lies, whatever the web's value."""
        return not self.relative and not all(map(math.isnan, (self.centre, self.low, self.high)))


def sets(distributions: Iterable[Distribution]) -> list[str]:
    return list({key(one.set): one.set for one in distributions if one.set}.values())


def _target(inventory: Inventory, row: Row) -> Target:
    name, whom = row.words["parameter"], "receptor" if "receptor" in row.words else "species"
    parameter = _SHARES.get(key(name)) or find_parameter(name)
    if whom == "receptor" or names_receptor(inventory, [row.words.get("species", "")]):
        parameter = _SHARES.get(PREFIX + parameter.name) or PARAMETERS.get(PREFIX + parameter.name, parameter)
        if inventory.of(parameter) is inventory or {"receptor", "species"} <= row.words.keys():
            raise refuse(f"this {parameter.name} is not a receptor's", "Name a species or a receptor, as fits it")
    inventory = inventory.of(parameter)
    if not parameter.can_vary:
        raise refuse(f"{parameter.name} cannot be drawn at random", "Compare its values as scenarios")
    target = Target(parameter)
    for column, kind in ((whom, "species"), ("zone", "zones"), ("chemical", "chemicals"), ("age", "ages")):
        if column in row.words:
            if kind not in QUALIFIERS[parameter.varies_by]:
                raise refuse(f"{parameter.name} does not differ by {column}", "Leave it empty", row.place(column))
            found: Any = row.words[column]
            if kind != "ages":
                found = members(inventory, kind, found) or Members([getattr(inventory, kind).of(row, column)])
            target = target._replace(**{kind: found})
    return target


def _typed(row: Row, column: str) -> tuple[float, str]:
    number, unit = split_quantity(row.words[column], row.table.decimal)
    return number, unit or split_header(row.place(column).column)[1]


def _number(row: Row, column: str, parameter: Parameter, relative: bool) -> tuple[float, str]:
    number, unit = _typed(row, column)
    convert = conversion(unit, "") if relative else converter(parameter, unit, difference=column == "sd")
    return convert(number), convert.basis if parameter.bases or parameter.also else ""


def _independent(text: str) -> tuple[str, ...]:
    words = [key(word) for word in re.split(r"[\s,;+&]+", text) if word and key(word) != "and"]
    if words in (["none"], ["shared"], ["false"], ["no"]):
        return ()
    if words in (["all"], ["true"], ["yes"]):
        return INDEPENDENT
    return tuple(choose(word if word == "species" else word.removesuffix("s"), INDEPENDENT, "key") for word in words)


def _read(inventory: Inventory, row: Row, problems: Problems) -> Distribution | None:
    words, before = row.words, len(problems.found)
    target, family, relative, independent = None, "none", False, None
    with problems.at(row.place("parameter")):
        target = _target(inventory, row)
    with problems.at(row.place("distribution")):
        typed = words.get("distribution", "lognormal")
        family = choose(_SPELLINGS.get(key(typed), typed), _NEEDS, "distribution")
    with problems.at(row.place("relative")):
        relative = bool(parse_value(FLAG, words.get("relative", "false"))[0])
    with problems.at(row.place("independent")):
        independent = _independent(words["independent"]) if "independent" in words else None
    if target is None or len(problems.found) > before:
        return None
    numbers, bases = dict.fromkeys(("mean", "mode", "sd", "min", "max"), math.nan), set()
    for column in numbers:
        with problems.at(row.place(column)):
            if column in words and column not in (*_NEEDS[family], *_TAKES.get(family, ())):
                raise refuse(f"a {family} distribution has no {column}", "Leave it empty")
            if column in words:
                numbers[column], basis = _number(row, column, target.parameter, relative)
                bases.add(basis)
            elif column in _NEEDS[family]:
                raise refuse(f"a {family} distribution needs its {column}", "Fill it in")
    centre = numbers["mode" if family == "triangular" else "mean"]
    sd, low, high = numbers["sd"], numbers["min"], numbers["max"]
    for wrong, message, mend in (
        (sd < 0, "the sd is negative", "Give 0 or more"),
        (low > high or centre < low or centre > high, "the numbers are out of order", "Keep min ≤ mean or mode ≤ max"),
        (len(bases) > 1, "the numbers are on different bases", "Give them on one"),
    ):
        if wrong:
            problems.add(message, mend, row.place())
    texts = (words.get(column, "") for column in ("set", "factor", "draw"))
    found = Distribution(target, family, relative, centre, sd, low, high, max(bases, default=""), independent, *texts)
    if len(problems.found) > before:
        return None
    if (relative or target.parameter.unit == "fraction") and sd > 1 and is_bare(_typed(row, "sd")[1]):
        found = found._replace(objection=too_wide(sd, row.place("sd")))
    return found._replace(place=row.place())


def too_wide(sd: float, place: Place) -> Problem:
    mend = f"If it is a percentage, write {sd:g}%; if it is meant, write {sd:.0%}"
    return Problem(f"a bare spread of {sd:g} would be {sd:.0%}, so it is not drawn", mend, place)


def read_distributions(inventory: Inventory, rows: list[Row], problems: Problems) -> Iterator[Distribution]:
    return (found for row in good(rows) if (found := _read(inventory, row, problems)))
