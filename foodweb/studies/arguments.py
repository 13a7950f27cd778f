"""Quantities that a study is given as arguments, such as "0.3 mg/kg" or "25%".

Each function takes the quantity as it was `typed`, and the name of its `argument`, which an error gives as its place.
"""

from dataclasses import replace

from foodweb.errors import InputError, Place, refuse
from foodweb.io.numbers import split_quantity
from foodweb.io.units import concentration, conversion, means_no_unit
from foodweb.io.values import cell_text
from foodweb.solvers.measures import MEASURES, ON_BASIS, Measure
from foodweb.web.model.distributions import bare_spread_problem


def _parse(typed: object, argument: str, unit_wanted: str) -> tuple[float, str]:
    """Parse a quantity of 0 or more, and return its number in the unit wanted, and its basis if it has one.

    A unit of "" is a plain number or a percentage, and "ng/g" is a concentration in tissue on any basis.
    """
    try:
        number, unit = split_quantity(cell_text(typed), ".")
        if number < 0:
            raise refuse(f"{typed} is negative", "Give 0 or more")
        if unit_wanted and unit_wanted != "ng/g" and means_no_unit(unit):
            raise refuse(f"{typed} needs a unit", f'Write it like "{number:g} {unit_wanted}"')
        convert = concentration(unit, tuple(ON_BASIS)) if unit_wanted == "ng/g" else conversion(unit, unit_wanted)
    except InputError as error:
        raise InputError(*(replace(problem, place=Place(argument)) for problem in error.problems)) from None
    return convert(number), convert.basis


def tissue(typed: object, argument: str) -> tuple[float, Measure]:
    """Parse a limit in an animal's tissue, and return its value and the measure that its unit names."""
    text = cell_text(typed)
    for measure in MEASURES:
        if measure.unit and text.endswith(f" {measure.unit}"):
            return _parse(text.removesuffix(measure.unit), argument, "")[0], measure
    value, basis = _parse(typed, argument, "ng/g")
    return value, ON_BASIS[basis]


def sediment(typed: object, argument: str, basis: str) -> float:
    """Parse a concentration in sediment, and return it in ng/g. It must be on the samples' `basis`, unless it is 0."""
    try:
        number, unit = split_quantity(cell_text(typed), ".")
        if number < 0 or (number and not unit):
            raise refuse(f"{typed} is no concentration", f'Write it like "{abs(number):g} ng/g {basis}"')
        convert = concentration(unit or "ng/g", ("dw", "OC"), basis)
        if number and convert.basis != basis:
            mend = f"Give it per {basis}; or {'leave out' if basis == 'OC' else 'give'} --carbon"
            raise refuse(f"this is per {convert.basis}, and the samples are per {basis}", mend)
    except InputError as error:
        raise InputError(*(replace(problem, place=Place(argument)) for problem in error.problems)) from None
    return float(f"{convert(number):.12g}")


def years(typed: object, argument: str) -> float:
    """Parse a length of time, such as "8 years", and return it in years."""
    return _parse(typed, argument, "year")[0]


def fraction(typed: object, argument: str, most: float = 1) -> float:
    """Parse a fraction such as `25%` or `0.25`, and refuse one above `most`."""
    value = _parse(typed, argument, "")[0]
    if value > most:
        mend = f"If it is a percentage, write {typed}%" if "%" not in str(typed) else f"Give at most {most:.0%}"
        raise refuse(f"{typed} is too large", mend, Place(argument))
    return value


def relative_spread(typed: object, argument: str) -> float:
    """Parse a relative SD such as `25%` or `0.25`. One above 1 must be written as a percentage."""
    value, _ = _parse(typed, argument, "")
    _, unit = split_quantity(cell_text(typed), ".")
    if value > 1 and means_no_unit(unit):
        raise InputError(bare_spread_problem(value, Place(argument)))
    return fraction(typed, argument, most=10)
