"""Units as people type them, checked and converted by pint.

The basis of a concentration (wet, dry, lipid, organic carbon) is a dimension of its own, so that
`ng/g dw` can never pass for `ng/g ww`.
"""

from __future__ import annotations

import re
import unicodedata
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from foodweb.errors import InputError, refuse

if TYPE_CHECKING:
    import pint

_WEIGHT = r"[ _-]?(?:weight|wt|mass|w)\.?"
_BASES = {
    "ww": rf"w\.?w\.?|f\.?w\.?|(?:wet|fresh)(?:{_WEIGHT})?",
    "dw": rf"d\.?w\.?|dry(?:{_WEIGHT})?",
    "lipid": rf"l\.?w\.?|(?:lipids?|lip|fat)(?:{_WEIGHT})?",
    "OC": r"t?oc|org(?:anic|\.)?[ _-]?c(?:arbon)?",
}
_BASIS = {
    basis: re.compile(rf"(?:^|[ ,_-]+|(?<=g)|(?=\())\(?(?:{words})\)?(?: basis)?$", re.IGNORECASE)
    for basis, words in _BASES.items()
}
_SPELLINGS = [
    (r"[−–]", "-"),
    (r"[·⋅∙]", " "),
    (r"(?i)(?:° ?|deg(?:rees?)?[ ._]?)c(?:elsius)?\b|^c$|\bcelsius\b", "degC"),
    (r"(?i)(?:° ?|deg(?:rees?)?[ ._]?)f(?:ahrenheit)?\b|^f$|\bfahrenheit\b", "degF"),
    (r"(?i)\bmcg\b|μg", "ug"),
    (r"(?i)(?<=g) ?o2\b", ""),
    (r"(?i)^per (?!mil)", "1/"),
    (r"^/", "1/"),
    (r"(?i)‰|\bper ?mill?e?\b", "permille"),
    (r"(?i)\bpct\b|%", " percent "),
    (r"(?<=[A-Za-z])\^?(-\d)", r"**\1"),
    (r"(?<=m)3\b", "**3"),
    (r"(?i)\b(?:yrs?|y)\b", "year"),
]
# Capitals that nobody in this field means as pint would read them (MG is a megagauss).
_ANY_CASE = re.compile(
    r"(?i)\b(?:[pnumk]?g|[mu]?l|pp[mbt]|d|h|hr|cm|days?|hours?|weeks?|months?|years?|(?:kilo|milli)?grams?"
    r"|percent|fraction|k?cal)\b"
)
_PLAIN = re.compile(r"(?:[A-Za-z_ /()]|\*(?!\*)|\*\*-?\d(?![\d*])|(?<![\w*])1(?=\s*/))*")
_NO_UNIT = {"", "-", "1", "fraction", "unitless", "dimensionless", "proportion"}


class Conversion(NamedTuple):
    """`value * scale + offset`, and the basis that the typed unit named (or "")."""

    scale: float
    offset: float = 0.0
    basis: str = ""

    def __call__(self, value: float) -> float:
        return value * self.scale + self.offset


@cache
def registry() -> pint.UnitRegistry[Any]:
    import pint

    units: pint.UnitRegistry[Any] = pint.UnitRegistry(on_redefinition="ignore")
    for basis in _BASES:
        units.define(f"{basis} = [{basis.lower()}_basis]")
    for definition in ("ppm = 1e-6", "ppb = 1e-9", "permille = 1e-3"):
        units.define(definition)
    return units


def split_basis(unit: str) -> tuple[str, str]:
    """`ng/g wet wt` gives `("ng/g", "ww")`."""
    unit = unicodedata.normalize("NFKC", re.sub(r"º|˚|\bo(?=C\b)", "°", unit)).strip()
    for basis, pattern in _BASIS.items():
        if match := pattern.search(unit):
            return unit[: match.start()].strip(), basis
    return unit, ""


def in_force(cell: str, header: str) -> str:
    """A cell's own unit wins over its header's, which may still supply the basis."""
    if cell and header and not split_basis(cell)[1]:
        return f"{cell} {split_basis(header)[1]}".strip()
    return cell or header


def is_bare(unit: str) -> bool:
    """Whether a header's unit says only that there is none."""
    return unit.strip().casefold() in _NO_UNIT


def _parse(unit: str) -> pint.Unit:
    text = "" if is_bare(unit) else unit
    for pattern, spelling in _SPELLINGS:
        text = re.sub(pattern, spelling, text)
    text = _ANY_CASE.sub(lambda word: word[0].lower(), text)
    text = re.sub(r"(?i)\bkj\b", "kJ", re.sub(r"\bj\b", "J", text)).strip()
    if re.search(r"\bppt\b", text):
        raise refuse("'ppt' may mean parts per thousand or per trillion", "Write ng/kg, ng/L or g/kg")
    if len(text) < 60 and _PLAIN.fullmatch(text):
        try:
            return registry().parse_units(text)
        except Exception:  # pint's parser raises many kinds, assertions among them
            pass
    raise refuse(f"unknown unit '{unit}'", "Write it like kg, mg/L, ng/g ww, 1/d, degC or %")


@lru_cache(maxsize=4096)
def conversion(unit: str, target: str, difference: bool = False) -> Conversion:
    """How to turn a number in the typed `unit` into `target`, which names no basis.

    A `difference`, such as a standard deviation, ignores a temperature scale's offset.
    """
    import pint

    typed, basis = split_basis(unit)
    source, wanted = _parse(typed), _parse(target)
    quantity = registry().Quantity
    if typed.casefold() in ("ppm", "ppb") and quantity(1, wanted).check("[density]"):
        source = source * _parse("kg/L")  # in water, by convention
    if difference and target == "degC":
        wanted = _parse("kelvin")
    try:
        zero, far = (float(quantity(number, source).to(wanted).magnitude) for number in (0.0, 1e6))
    except (pint.PintError, TypeError):
        raise refuse(f"'{unit}' is the wrong kind of unit", f"Use one like {target or '% or none'}") from None
    scale = float(f"{(far - zero) / 1e6:.15g}")  # so that a power of ten is exact
    return Conversion(scale, 0.0 if difference else zero, basis)


def concentration(unit: str, bases: tuple[str, ...] = ("ww", "dw", "lipid"), default: str = "ww") -> Conversion:
    """The conversion to ng/g on one of `bases`. With no `default`, the unit must name its basis."""
    choices = " or ".join(f"ng/g {basis}" for basis in bases)
    typed, basis = split_basis(unit)
    if is_bare(typed):
        raise refuse("a concentration needs a unit", f"Give one, such as {choices}")
    try:
        scale = conversion(typed, "ng/g").scale
    except InputError as error:
        problem = error.problems[0]
        raise refuse(problem.message, problem.mend if "ppt" in unit else f"Use one like {choices}") from None
    if not basis and not default:
        raise refuse(f"'{unit}' does not say what the concentration is per", f"Name the basis: {choices}")
    given = registry().Quantity(1.0, basis or default)
    for allowed in bases:
        if given.is_compatible_with(allowed):
            return Conversion(scale, 0.0, allowed)
    raise refuse(f"'{unit}' is on the wrong basis", f"Use {choices}")
