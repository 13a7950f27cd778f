"""The conditions of an uptake and depuration test, as its options give them."""

import math
from typing import NamedTuple

from foodweb.catalogue.parsing import parse_value
from foodweb.catalogue.registry import PARAMETERS
from foodweb.errors import Place, Problems, refuse
from foodweb.field.measurements.contents import Amount, read_amount_unit
from foodweb.io import units
from foodweb.io.names import choose, key
from foodweb.io.numbers import split_quantity
from foodweb.io.values import cell_text

_Typed = str | float | None


class Exposure(NamedTuple):
    """The concentration in the water or the food: its number as typed, and what its unit says if it has one."""

    number: float
    amount: Amount | None
    by_diet: bool

    @property
    def value(self) -> float:
        """The concentration in the standard unit of its kind, or as typed if it has no unit."""
        return self.number * (self.amount.scale if self.amount else 1.0)

    @property
    def route(self) -> str:
        return "diet" if self.by_diet else "water"


class Conditions(NamedTuple):
    """How a test was run. A number is NaN if it was not given, or could not be read."""

    uptake_days: float  # 0 for depuration alone
    exposure: Exposure
    ration: float  # g/g/d
    growth_rate: float  # 1/d


def read_conditions(
    *,
    uptake_days: _Typed,
    exposure: _Typed,
    route: str,
    ration: _Typed,
    growth_rate: _Typed,
    decimal: str,
    problems: Problems,
) -> Conditions:
    """Read these options of `kinetics`, and add any that is bad to `problems`.

    `decimal` is the decimal mark of the table of samples.
    """
    days = math.nan
    with problems.at(Place("--uptake-days")):
        days = _read_uptake_days(uptake_days, decimal)
    dose = Exposure(math.nan, None, False)
    with problems.at(Place("--exposure")):
        if exposure is None and days > 0:
            raise refuse("the exposure is missing", "Give the concentration in water or food, such as '2 ug/L'")
        if exposure is not None and days != 0:
            dose = _read_exposure(exposure, route, ration is not None, decimal)
    daily_ration = _read_rate("ration", ration, decimal, problems)
    daily_growth = _read_rate("growth_rate", growth_rate, decimal, problems)
    is_by_water = not dose.by_diet and not math.isnan(dose.number)
    if daily_ration == 0 or (daily_ration > 0 and is_by_water):
        mend = "Give a ration above 0 and an exposure like '2 ug/g', or no ration"
        problems.add("this is not the ration of a test by diet", mend, Place("--ration"))
    return Conditions(days, dose, daily_ration, daily_growth)


def _number_and_unit(given: str | float, decimal: str) -> tuple[float, str]:
    """Split an option into its number and unit. If the table has decimal commas, `1,500` is refused as ambiguous."""
    mark_is_in_doubt = isinstance(given, str) and decimal == ","
    return split_quantity(cell_text(given), "" if mark_is_in_doubt else ".")


def _read_uptake_days(given: _Typed, decimal: str) -> float:
    """Return the length of the uptake phase in days, which is the unit of a plain number."""
    if given is None:
        raise refuse("the length of uptake is missing", "Give it in days, or 0 for depuration alone")
    number, unit = _number_and_unit(given, decimal)
    if number < 0:
        raise refuse(f"uptake cannot last {number:g} days", "Give 0 or more")
    return units.conversion(unit or "day", "day")(number)


def _read_exposure(given: str | float, route: str, has_ration: bool, decimal: str) -> Exposure:
    """Read the exposure. Whether it is by water or diet follows from its unit, `route`, or there being a ration."""
    number, unit = _number_and_unit(given, decimal)
    if number <= 0:
        raise refuse(f"an exposure of {number:g} gives no uptake", "Give the concentration in the water or the food")
    if route:
        route = "diet" if key(route) == "food" else choose(route, ("water", "diet"), "route")
    if not unit:
        by_diet = route == "diet" if route else has_ration
        return Exposure(number, None, by_diet)
    if unit.casefold() in ("ppm", "ppb") and not route and not has_ration:
        raise refuse(f"'{unit}' may be in water or in food", "Write ug/L or ug/g, or give --route")
    unit_amount = read_amount_unit(unit, in_water=route == "water")
    if route and unit_amount.in_water != (route == "water"):
        raise refuse(f"'{unit}' is not a unit of exposure by {route}", "Use one like ug/L for water, ug/g for diet")
    if unit_amount.basis == "OC":
        raise refuse("a test in sediment cannot be fitted", "Give the concentration in the water or the food")
    return Exposure(number, unit_amount, by_diet=not unit_amount.in_water)


def _read_rate(name: str, given: _Typed, decimal: str, problems: Problems) -> float:
    """Return the option `name` as a rate per day, or NaN if it is absent or bad.

    Text needs a unit, but a plain number from Python is in the parameter's own.
    """
    if given is None:
        return math.nan
    parameter = PARAMETERS[name]
    with problems.at(Place(f"--{name.replace('_', '-')}")):
        number, unit = _number_and_unit(given, decimal)
        if not unit and isinstance(given, str):
            raise refuse(f"{name} needs a unit", f"Write it like '0.02 {parameter.unit}' or '2 %/d'")
        return parse_value(parameter, repr(number), unit or parameter.unit)[0]
    return math.nan
