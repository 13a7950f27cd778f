"""Quantities that a study is given as arguments, such as "0.3 mg/kg" or "25%"."""

from dataclasses import replace

from foodweb.errors import InputError, Place, refuse
from foodweb.io.numbers import split_quantity
from foodweb.io.units import concentration, conversion, is_bare
from foodweb.io.values import cell_text
from foodweb.solvers.measures import MEASURES, ON_BASIS, Measure
from foodweb.web.model.distributions import too_wide


def _split(typed: object, what: str, unit_wanted: str) -> tuple[float, str]:
    """A number of 0 or more, in the unit that is wanted; and for a concentration, its basis."""
    try:
        number, unit = split_quantity(cell_text(typed), ".")
        if number < 0:
            raise refuse(f"{typed} is negative", "Give 0 or more")
        if unit_wanted and unit_wanted != "ng/g" and is_bare(unit):
            raise refuse(f"{typed} needs a unit", f'Write it like "{number:g} {unit_wanted}"')
        convert = concentration(unit, tuple(ON_BASIS)) if unit_wanted == "ng/g" else conversion(unit, unit_wanted)
    except InputError as error:
        raise InputError(*(replace(problem, place=Place(what)) for problem in error.problems)) from None
    return convert(number), convert.basis


def tissue(typed: object, what: str) -> tuple[float, Measure]:
    """A limit in an animal, and the measure that its unit names."""
    for measure in MEASURES:
        if measure.unit and (text := cell_text(typed)).endswith(f" {measure.unit}"):
            return _split(text.removesuffix(measure.unit), what, "")[0], measure
    value, basis = _split(typed, what, "ng/g")
    return value, ON_BASIS[basis]


def sediment(typed: object, what: str, basis: str) -> float:
    """A concentration in ng/g, which must be on the samples' `basis`. Only 0 needs no unit."""
    try:
        number, unit = split_quantity(cell_text(typed), ".")
        if number < 0 or (number and not unit):
            raise refuse(f"{typed} is no concentration", f'Write it like "{abs(number):g} ng/g {basis}"')
        convert = concentration(unit or "ng/g", ("dw", "OC"), basis)
        if number and convert.basis != basis:
            mend = f"Give it per {basis}; or {'leave out' if basis == 'OC' else 'give'} --carbon"
            raise refuse(f"this is per {convert.basis}, and the samples are per {basis}", mend)
    except InputError as error:
        raise InputError(*(replace(problem, place=Place(what)) for problem in error.problems)) from None
    return float(f"{convert(number):.12g}")


def years(typed: object, what: str) -> float:
    return _split(typed, what, "year")[0]


def fraction(typed: object, what: str, most: float = 1) -> float:
    """From `25%` or `0.25`."""
    value = _split(typed, what, "")[0]
    if value > most:
        mend = f"If it is a percentage, write {typed}%" if "%" not in str(typed) else f"Give at most {most:.0%}"
        raise refuse(f"{typed} is too large", mend, Place(what))
    return value


def relative_spread(typed: object, what: str) -> float:
    """One above 1 must be written as a percentage."""
    if (value := _split(typed, what, "")[0]) > 1 and is_bare(split_quantity(cell_text(typed), ".")[1]):
        raise InputError(too_wide(value, Place(what)))
    return fraction(typed, what, most=10)
