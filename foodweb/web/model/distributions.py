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
from foodweb.io.units import conversion, means_no_unit
from foodweb.processes.declarations import Parameter
from foodweb.web.format.rows import Row
from foodweb.web.format.schema import PREFIX
from foodweb.web.model.diet import DIET, RECEPTOR_DIET
from foodweb.web.model.inventory import Inventory, Names, good_rows
from foodweb.web.model.movement import MOVEMENT, RECEPTOR_MOVEMENT
from foodweb.web.model.targets import QUALIFIERS, Members, Target, find_parameter, members, names_receptor

INDEPENDENT = ("species", "zone", "age", "chemical")
_SHARES = {shares.name: shares for shares in (DIET, MOVEMENT, RECEPTOR_DIET, RECEPTOR_MOVEMENT)}
_REQUIRED_NUMBERS = {
    "lognormal": ("sd",),
    "normal": ("sd",),
    "uniform": ("min", "max"),
    "triangular": ("min", "max"),
    "none": (),
}
_OPTIONAL_NUMBERS = {"lognormal": ("mean", "min", "max"), "normal": ("mean", "min", "max"), "triangular": ("mode",)}
_SPELLINGS = {"truncated_normal": "normal", "log_normal": "lognormal", "triangle": "triangular"}


class Distribution(NamedTuple):
    """One row of the uncertainty table: a distribution, and the inputs that are drawn from it.

    Its numbers are in the parameter's unit or, if `relative`, are multiples of the web's value. NaN means not given.
    If `independent` is None, each value that was typed gets a draw of its own.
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


def names_of_sets(distributions: Iterable[Distribution]) -> list[str]:
    """Return the names of the sets that the distributions are in, each once."""
    return list(
        {key(distribution.set): distribution.set for distribution in distributions if distribution.set}.values()
    )


def _read_target(inventory: Inventory, row: Row) -> Target:
    """Return the inputs that an uncertainty row is for: its parameter, narrowed by each other key that it fills."""
    parameter = _read_parameter(inventory, row)
    inventory = inventory.for_parameter(parameter)
    if not parameter.can_vary:
        raise refuse(f"{parameter.name} cannot be drawn at random", "Compare its values as scenarios")
    target = Target(parameter)
    species_column = "receptor" if "receptor" in row.words else "species"
    for column, kind in ((species_column, "species"), ("zone", "zones"), ("chemical", "chemicals"), ("age", "ages")):
        if column not in row.words:
            continue
        if kind not in QUALIFIERS[parameter.varies_by]:
            raise refuse(f"{parameter.name} does not differ by {column}", "Leave it empty", row.place(column))
        named: Any = row.words[column]
        if kind != "ages":
            known: Names = getattr(inventory, kind)
            # A word with no members is unknown, and `position_in_row` refuses it with the row's place.
            named = members(inventory, kind, named) or Members([known.position_in_row(row, column)])
        target = target._replace(**{kind: named})
    return target


def _read_parameter(inventory: Inventory, row: Row) -> Parameter:
    """Return the parameter that an uncertainty row names: the receptors' own version if the row names a receptor."""
    name = row.words["parameter"]
    parameter = _SHARES.get(key(name)) or find_parameter(name)
    if "receptor" in row.words or names_receptor(inventory, [row.words.get("species", "")]):
        parameter = _SHARES.get(PREFIX + parameter.name) or PARAMETERS.get(PREFIX + parameter.name, parameter)
        is_of_species = inventory.for_parameter(parameter) is inventory
        if is_of_species or {"receptor", "species"} <= row.words.keys():
            raise refuse(f"this {parameter.name} is not a receptor's", "Name a species or a receptor, as fits it")
    return parameter


def _number_and_unit(row: Row, column: str) -> tuple[float, str]:
    """Return the number in a row's cell, and its unit: the cell's own, or else the header's."""
    number, unit = split_quantity(row.words[column], row.table.decimal)
    return number, unit or split_header(row.place(column).column)[1]


def _read_number(row: Row, column: str, parameter: Parameter, relative: bool) -> tuple[float, str]:
    """Return a cell's number in the parameter's unit, or as a plain multiple if `relative`; and its basis."""
    number, unit = _number_and_unit(row, column)
    convert = conversion(unit, "") if relative else converter(parameter, unit, difference=column == "sd")
    basis = convert.basis if parameter.bases or parameter.also else ""
    return convert(number), basis


def _parse_independent(text: str) -> tuple[str, ...]:
    """Parse a cell such as `species and zones`, `all` or `none` to the keys that have draws of their own."""
    words = [key(word) for word in re.split(r"[\s,;+&]+", text) if word and key(word) != "and"]
    if words in (["none"], ["shared"], ["false"], ["no"]):
        return ()
    if words in (["all"], ["true"], ["yes"]):
        return INDEPENDENT
    return tuple(choose(word if word == "species" else word.removesuffix("s"), INDEPENDENT, "key") for word in words)


def _read_distribution(inventory: Inventory, row: Row, problems: Problems) -> Distribution | None:
    """Return the distribution in one row of the uncertainty table, or None after reporting all that is wrong."""
    problems_before = len(problems.collected)
    distribution = _read_choices(inventory, row, problems)
    if distribution is None:
        return None
    distribution = _with_numbers(distribution, row, problems)
    if len(problems.collected) > problems_before:
        return None
    is_share = distribution.relative or distribution.target.parameter.unit == "fraction"
    if is_share and distribution.sd > 1 and means_no_unit(_number_and_unit(row, "sd")[1]):
        return distribution._replace(objection=bare_spread_problem(distribution.sd, row.place("sd")))
    return distribution


def _read_choices(inventory: Inventory, row: Row, problems: Problems) -> Distribution | None:
    """Return an uncertainty row's distribution without its numbers, or None after reporting each faulty cell."""
    words = row.words
    problems_before = len(problems.collected)
    with problems.at(row.place("parameter")):
        target = _read_target(inventory, row)
    with problems.at(row.place("distribution")):
        typed_family = words.get("distribution", "lognormal")
        family = choose(_SPELLINGS.get(key(typed_family), typed_family), _REQUIRED_NUMBERS, "distribution")
    with problems.at(row.place("relative")):
        relative = bool(parse_value(FLAG, words.get("relative", "false"))[0])
    with problems.at(row.place("independent")):
        independent = _parse_independent(words["independent"]) if "independent" in words else None
    if len(problems.collected) > problems_before:
        return None
    return Distribution(
        target,
        family,
        relative,
        independent=independent,
        set=words.get("set", ""),
        factor=words.get("factor", ""),
        draw=words.get("draw", ""),
        place=row.place(),
    )


def _with_numbers(distribution: Distribution, row: Row, problems: Problems) -> Distribution:
    """Return a distribution with its row's numbers, and report any that are missing, unwanted or inconsistent."""
    family = distribution.family
    required = _REQUIRED_NUMBERS[family]
    numbers = dict.fromkeys(("mean", "mode", "sd", "min", "max"), math.nan)
    bases = set()
    for column in numbers:
        with problems.at(row.place(column)):
            if column in row.words and column not in (*required, *_OPTIONAL_NUMBERS.get(family, ())):
                raise refuse(f"a {family} distribution has no {column}", "Leave it empty")
            if column in row.words:
                numbers[column], basis = _read_number(row, column, distribution.target.parameter, distribution.relative)
                bases.add(basis)
            elif column in required:
                raise refuse(f"a {family} distribution needs its {column}", "Fill it in")
    centre = numbers["mode" if family == "triangular" else "mean"]
    sd, low, high = numbers["sd"], numbers["min"], numbers["max"]
    if sd < 0:
        problems.add("the sd is negative", "Give 0 or more", row.place())
    if low > high or centre < low or centre > high:
        problems.add("the numbers are out of order", "Keep min ≤ mean or mode ≤ max", row.place())
    if len(bases) > 1:
        problems.add("the numbers are on different bases", "Give them on one", row.place())
    return distribution._replace(centre=centre, sd=sd, low=low, high=high, basis=max(bases, default=""))


def bare_spread_problem(sd: float, place: Place) -> Problem:
    """Return the problem of a spread above 1 with no unit, which is probably a percentage without its sign."""
    mend = f"If it is a percentage, write {sd:g}%; if it is meant, write {sd:.0%}"
    return Problem(f"a bare spread of {sd:g} would be {sd:.0%}, so it is not drawn", mend, place)


def read_distributions(inventory: Inventory, rows: list[Row], problems: Problems) -> Iterator[Distribution]:
    """Yield the distribution in each sound row of the uncertainty table, and report the other rows."""
    for row in good_rows(rows):
        if distribution := _read_distribution(inventory, row, problems):
            yield distribution
