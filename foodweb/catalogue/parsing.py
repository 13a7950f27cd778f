"""A typed value to a checked number in its parameter's unit."""

import math
import re
import unicodedata
from contextlib import suppress

from foodweb.errors import InputError, refuse
from foodweb.io import units
from foodweb.io.names import key, suggest
from foodweb.io.numbers import parse_day, split_quantity
from foodweb.io.values import float_text
from foodweb.processes.declarations import Parameter

_TRUTH = {"yes": "true", "y": "true", "1": "true", "no": "false", "n": "false", "0": "false"}
_OF_FOOD = r"[ -]?\b(?:food|diet|feed)\b"
_OF_BODY = r"[ -]?(?:b\.?w\b\.?|\bbody(?:[ -]?weight)?\b)"
_PER_YEAR = {"d": 365, "day": 365, "days": 365, "month": 12, "months": 12}  # the model's year has 365 days


KINDS = ("plant", "zooplankton", "invertebrate", "fish", "food")
WILDLIFE = ("mammal", "bird")
RECEPTOR_KINDS = (*WILDLIFE, "person")
OF_RECEPTORS = ("receptor", "toxicity")  # what a receptor's parameters vary by
OF_SPECIES = ("body", "species", "seasonal", "pair")  # a species' parameters vary by one of these

# Values of the tables that are no parameters of a species, zone or chemical.
SHARE = Parameter("share", "share of a diet or of the year", "table", unit="fraction", range="[0, inf)")
FLAG = Parameter("this column", "", "table", choices=("false", "true"))
AGE = Parameter("age", "age", "table", unit="year", range="[0, 500]", bare=True)
YEAR = Parameter("year", "calendar year, or years from the start", "table", range="[0, 9999]")


def is_nondetect(text: str) -> bool:
    """Return whether a cell says that a chemical was not detected, as `<0.5` and `ND` do."""
    return text.startswith(("<", "≤")) or key(text) in ("nd", "n.d.", "bdl")


def parse_value(
    parameter: Parameter, text: str, unit: str = "", decimal: str = ".", dates: str = ""
) -> tuple[float, str]:
    """Read a typed value of a parameter, check its range, and return it in the parameter's unit with its basis.

    `unit` is the header's, `decimal` the decimal mark, and `dates` the order of day and month. A choice gives its
    position. `none`, or the word that asks for the parameter's rule, gives NaN.
    """
    if parameter.choices:
        word = _TRUTH.get(key(text), key(text)) if "true" in parameter.choices else key(text)
        if word not in parameter.choices:
            raise refuse(f"'{text}' is not a choice for {parameter.name}", suggest(text, parameter.choices))
        return float(parameter.choices.index(word)), ""
    if text[:1].isalpha() and key(text) in ("none", parameter.word):
        return math.nan, ""
    if parameter.unit == "day of year":
        day = parse_day(text, decimal, dates)
        if not parameter.allows(day) or day % 1:
            raise refuse(f"day {text} is outside the year", f"Give a whole day in {parameter.range}")
        return day, ""
    if is_nondetect(text):
        raise refuse(f"'{text}' is a non-detect", "A web needs the value to use, such as half the detection limit")
    number, cell_unit = split_quantity(text, decimal)
    convert = converter(parameter, units.effective_unit(cell_unit, unit))
    value = convert(number)
    if not parameter.allows(value):
        raise _out_of_range(parameter, number, cell_unit or unit, convert)
    return value, convert.basis


def parse_spread(parameter: Parameter, text: str, unit: str, decimal: str) -> tuple[float, str]:
    """Read a typed standard deviation, and return it in the parameter's unit with its basis. `unit` is the header's."""
    number, cell_unit = split_quantity(text, decimal)
    if number < 0:
        raise refuse(f"the standard deviation {text} is negative", "Give 0 or more")
    convert = converter(parameter, units.effective_unit(cell_unit, unit), difference=True)
    return convert(number), convert.basis


def converter(parameter: Parameter, unit: str, difference: bool = False) -> units.Conversion:
    """Return the conversion of a number in `unit` to the parameter's own unit, or refuse a unit that does not suit.

    A `difference`, such as a standard deviation, ignores a temperature scale's offset.
    """
    if parameter.bases:
        if difference and "%" in unit:
            mend = "Give it in the value's unit, or as a row of the uncertainty table with relative = true"
            raise refuse("a percentage is not the standard deviation of a concentration", mend)
        return units.concentration(unit, parameter.bases, "ww" if "ww" in parameter.bases else "")
    if parameter.varies_by == "toxicity":
        unit = _normalise_toxicity_unit(parameter, unit)
    target = {"fraction": "", "day of year": "day"}.get(parameter.unit, parameter.unit)
    if not unit or units.means_no_unit(unit):
        if target and not parameter.bare:
            raise refuse(
                f"{parameter.name} needs a unit",
                f"Write it in the header, as '{parameter.name} [{target}]', or after the number",
            )
        return units.Conversion(1.0)
    if target == "year" and key(unit) in _PER_YEAR:
        return units.Conversion(1 / _PER_YEAR[key(unit)])
    if target == "PSU" and key(unit) == "ppt":  # which in a salinity is per thousand
        return units.Conversion(1.0)
    if parameter.also:
        with suppress(InputError):  # raised unless the unit is of the parameter's second kind
            units.conversion(unit, parameter.also)
            target = parameter.also
    convert = units.conversion(unit, target, difference)
    if convert.basis not in ("", "ww", *_natural_bases(parameter)):
        raise refuse(
            f"{parameter.name} cannot be given per {convert.basis}",
            f"Convert it to {parameter.unit or 'a plain number'} of wet weight",
        )
    return convert._replace(basis=target if parameter.also else "")


def _normalise_toxicity_unit(parameter: Parameter, unit: str) -> str:
    """Rewrite a toxicologist's unit as an ordinary one, and refuse it if it is per the wrong thing.

    Toxicologists say whether mg/kg is of the body or of the food, and write a slope as per mg/kg-day.
    """
    if parameter.name in ("lc50", "noaec"):
        is_wrong = bool(re.search(_OF_BODY, unit, re.IGNORECASE))
    else:
        is_ppm_in_food = "ppm" in unit.casefold() and parameter.name != "coverage"
        is_wrong = bool(re.search(_OF_FOOD, unit, re.IGNORECASE)) or is_ppm_in_food
    if is_wrong:
        mend = "lc50 and noaec are per kg of food; the others are per kg of body"
        raise refuse(f"'{unit}' is the wrong unit for {parameter.name}", mend)
    if "%" in unit and parameter.unit != "fraction":
        raise refuse(f"{parameter.name} cannot be a percentage", f"Give it in {parameter.unit or 'plain numbers'}")
    unit = re.sub(f"{_OF_FOOD}|{_OF_BODY}", "", unicodedata.normalize("NFKC", unit), flags=re.IGNORECASE)
    unit = re.sub(r"(?i)(?<=/kg)[-·⋅](?=d)", "/", unit).strip()  # mg/kg-day is mg/kg/day
    reciprocal = r"(?i)^per \(?([^()]*)\)?$|^\((.*)\)\^?[-−]1$"  # per mg/kg/day, or (mg/kg/day)-1
    return re.sub(reciprocal, lambda match: f"1/({match[1] or match[2]})", unit)


def _natural_bases(parameter: Parameter) -> tuple[str, ...]:
    """Return the bases that merely restate what a parameter is, as `OC` does in `koc [L/kg OC]`."""
    if parameter.varies_by in ("zone", "chemical"):
        return ("dw", "OC")
    return {"lipid_energy": ("lipid",), "nonlipid_energy": ("dw",)}.get(parameter.name, ())


def _out_of_range(parameter: Parameter, number: float, unit: str, convert: units.Conversion) -> InputError:
    """Return the error for a typed number outside its parameter's range, which it gives in the typed unit."""
    if units.means_no_unit(unit):
        unit = ""
    mend = parameter.mend or "Check the number and its unit"
    if parameter.unit == "fraction" and not unit:
        mend = "Give a fraction from 0 to 1, or a percentage"
        if 1 < number <= 100:
            mend = f"If this is a percentage, write '{number:g} %' or put [%] in the header"
    low, high = ((limit - convert.offset) / convert.scale for limit in parameter.limits)
    allowed = f"{parameter.range[0]}{low:g}, {high:g}{parameter.range[-1]} {unit}".strip()
    typed = f"{number:g} {unit}".strip()
    return refuse(f"{parameter.name} of {typed} is outside its range, {allowed}", mend)


def as_text(value: object) -> str:
    """Return a TOML or Python value as it would be typed in a cell."""
    if isinstance(value, bool):
        return str(value).lower()
    return "none" if value is None else str(value).strip()


def with_decimal_point(text: str, decimal: str) -> str:
    """Rewrite a number, with any unit, to have a decimal point in place of `decimal`. Other text is kept as it is."""
    if decimal == "." and "," not in text:
        return text
    try:
        number, unit = split_quantity(text, decimal)
    except InputError:
        return text
    return f"{float_text(number)} {unit}".strip()
