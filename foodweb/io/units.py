"""Units as people type them, checked against a closed list and converted by pint.

The basis of a concentration (wet, dry, lipid, organic carbon) is a dimension of its own, so that
`ng/g dw` can never pass for `ng/g ww`.
"""

from __future__ import annotations

import re
import unicodedata
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from foodweb.errors import NOWHERE, InputError, Place, refuse
from foodweb.io.unit_words import pint_name, refuse_ambiguous_words

if TYPE_CHECKING:
    import pint

_WEIGHT = r"[ _-]?(?:weight|wt|mass|w(?!\.?w))\.?"
_BASES = {
    "ww": rf"w\.?w\.?|f\.?w\.?|(?:wet|fresh)(?:{_WEIGHT})?",
    "dw": rf"d\.?w\.?|dry(?:{_WEIGHT})?",
    "lipid": rf"l\.?w\.?|(?:lipids?|lip|fat)(?:{_WEIGHT})?",
    "OC": r"t?oc|org(?:anic|\.)?[ _-]?c(?:arbon)?",
}
_BASIS = re.compile(
    r"(?:(?<![a-z])|(?<=g))(?:{})(?![a-z])".format("|".join(f"(?P<{name}>{words})" for name, words in _BASES.items())),
    re.IGNORECASE,
)
_LAST_BASIS = re.compile(rf"[ ,_-]*\(?{_BASIS.pattern}\)?(?: basis\)?)?$", re.IGNORECASE)
_BASIS_FIRST = re.compile(r"(?i)/ ?(dry|wet|fresh|lipid) (k?g)$")  # as in ng/dry g
_BASIS_AS_POWER = re.compile(r"(?i)[. ]([dwfl]w)[-−]1$")  # as in ug.g-1.lw-1
# Patterns and their replacements, applied in this order.
_SPELLINGS = [
    (r"[−–]", "-"),
    (r"[·⋅∙]|(?<=g)\.(?=(?:k?g|m?[lL])-1)", " "),
    (r"(?i)(?:° ?|deg(?:rees?)?[ ._]?)c(?:elsius)?\b|^c$|\bcelsius\b", "degC"),
    (r"(?i)(?:° ?|deg(?:rees?)?[ ._]?)f(?:ahrenheit)?\b|^f$|\bfahrenheit\b", "degF"),
    (r"Δ ?(?=deg)", "delta_"),
    (r"μ", "u"),
    (r"(?i)\bmetric ton(?:ne)?", "tonne"),
    (r"(?i)(?<=g) ?o2\b", ""),
    (r"(?i)^per (?!mil)", "1/"),
    (r"^/", "1/"),
    (r"(?i)‰|\bper ?mill?e?\b", "permille"),
    (r"(?i)\bpct\b|%", " percent "),
    (r"(?i) per ", "/"),
    (r"(?<=[A-Za-z])(?:\^|(?=-)|(?:(?<=m)|(?<=mi)|(?<=ft))(?=[23]\b))(-?\d)", r"**\1"),
    (r"(?i)\b(?:square|sq) ([a-z]+)", r"\1**2"),
    (r"(?i)\bcubic ([a-z]+)", r"\1**3"),
]
_FILLET = re.compile(r"[ ,]*(?:\bin )?\(?\b(?:fill?ets?|muscle)\b\)?", re.IGNORECASE)
_WORD = re.compile(r"[A-Za-z_]+")
_PLAIN_EXPRESSION = re.compile(r"(?:[A-Za-z_ /()]|\*(?!\*)|\*\*-?\d(?![\d*])|(?<![\w*])1(?=\s*/))*")
_NO_UNIT = {"", "-", "1", "fraction", "unitless", "dimensionless", "proportion"}


class Conversion(NamedTuple):
    """A change of unit, as `value * scale + offset`, with the basis that the typed unit named (or "")."""

    scale: float
    offset: float = 0.0
    basis: str = ""

    def __call__(self, value: float) -> float:
        return value * self.scale + self.offset


@cache
def registry() -> pint.UnitRegistry[Any]:
    """Return pint's registry of units, in which each basis of a concentration is a dimension of its own."""
    import pint

    units: pint.UnitRegistry[Any] = pint.UnitRegistry(on_redefinition="ignore")
    for basis in _BASES:
        units.define(f"{basis} = [{basis.lower()}_basis]")
    for definition in ("ppm = 1e-6", "ppb = 1e-9", "permille = 1e-3"):
        units.define(definition)
    return units


@lru_cache(maxsize=256)  # a column asks this of every cell
def split_basis(unit: str, place: Place = NOWHERE) -> tuple[str, str]:
    """Split a unit from its basis: `ng/g wet wt` gives `("ng/g", "ww")`. The basis is empty if there is none.

    A unit with two bases is refused. A basis that does not stand last is returned but not taken off the unit, so
    what is left does not convert.
    """
    text = unicodedata.normalize("NFKC", re.sub(r"º|˚|\bo(?=C\b)", "°", unit)).strip()
    text = _BASIS_AS_POWER.sub(r" \1", _BASIS_FIRST.sub(r"/\2 \1", text))
    basis_matches = list(_BASIS.finditer(text))
    bases = list(dict.fromkeys(str(match.lastgroup) for match in basis_matches))
    if len(bases) > 1:
        message = f"'{unit}' names more than one basis ({', '.join(bases)})"
        raise refuse(message, "Keep the one that the value is per", place)
    if any(re.match(r"[ )]*(?:/|per\b)", text[match.end() :]) for match in basis_matches):
        raise refuse(f"'{unit}' has a basis in the middle", f"Name one basis, last, as in ng/g {bases[0]}", place)
    while match := _LAST_BASIS.search(text):
        text = text[: match.start()].strip()
    return text, "".join(bases)


def effective_unit(cell_unit: str, header_unit: str) -> str:
    """Return the unit that applies to a cell, given the unit typed in the cell and the one in its header.

    The cell's own unit wins, but the header's may still supply the basis.
    """
    if cell_unit and header_unit and not split_basis(cell_unit)[1]:
        return f"{cell_unit} {split_basis(header_unit)[1]}".strip()
    return cell_unit or header_unit


def means_no_unit(unit: str) -> bool:
    """Return whether a unit's text says only that there is no unit, as `-` and `fraction` do."""
    return unit.strip().casefold() in _NO_UNIT


def _respell(unit: str) -> str:
    """Rewrite a unit in the plain letters and operators that pint reads."""
    text = "" if means_no_unit(unit) else unit
    for pattern, spelling in _SPELLINGS:
        text = re.sub(pattern, spelling, text)
    return text.strip()


def _is_listed(text: str) -> bool:
    """Return whether every word of a unit is on the closed list, and none merely restates the others.

    pint would multiply by a restatement, such as the `ppb` of `ng/g (ppb)`.
    """
    names = [pint_name(word) for word in _WORD.findall(text)]
    has_later_percent = "percent" in names[1:] or "permille" in names[1:]
    has_ppm_among_others = len(names) > 1 and ("ppm" in names or "ppb" in names)
    return all(names) and not has_later_percent and not has_ppm_among_others


def is_known(unit: str) -> bool:
    """Return whether `unit` can be read as a unit, of whatever dimension."""
    try:
        _parse(split_basis(unit)[0])
    except InputError:
        return False
    return True


def _parse(unit: str) -> pint.Unit:
    """Return the pint unit that a typed unit with no basis means, or raise an `InputError`."""
    refuse_ambiguous_words(unit)
    text = _respell(unit)
    if len(text) < 60 and _PLAIN_EXPRESSION.fullmatch(text) and _is_listed(text):
        try:
            return registry().parse_units(_WORD.sub(lambda word: pint_name(word[0]), text))
        except Exception:  # pint's parser raises many kinds, assertions among them
            pass
    raise refuse(f"unknown unit '{unit}'", "Write it like kg, mg/L, ng/g ww, 1/d, degC or %")


@lru_cache(maxsize=4096)
def conversion(unit: str, target: str, difference: bool = False) -> Conversion:
    """Return the conversion of a number from the typed `unit` to `target`, which names no basis.

    A `difference`, such as a standard deviation, ignores a temperature scale's offset.
    """
    import pint

    without_basis, basis = split_basis(unit)
    from_unit, to_unit = _parse(without_basis), _parse(target)
    quantity = registry().Quantity
    if without_basis.casefold() in ("ppm", "ppb") and quantity(1, to_unit).check("[density]"):
        from_unit = from_unit * _parse("kg/L")  # in water, by convention
    if difference and target == "degC":
        to_unit = _parse("kelvin")
    try:
        at_zero, at_million = (float(quantity(number, from_unit).to(to_unit).magnitude) for number in (0.0, 1e6))
    except (pint.PintError, TypeError):
        raise refuse(f"'{unit}' is the wrong kind of unit", f"Use one like {target or '% or none'}") from None
    scale = float(f"{(at_million - at_zero) / 1e6:.15g}")  # so that a power of ten is exact
    return Conversion(scale, 0.0 if difference else at_zero, basis)


def concentration(unit: str, bases: tuple[str, ...] = ("ww", "dw", "lipid"), default: str = "ww") -> Conversion:
    """Return the conversion of a concentration in `unit` to ng/g. Its basis must be one of `bases`.

    A unit that names no basis is taken to be on the `default` one, or refused if that is empty. The basis `fillet`
    is the wet weight of the fillet alone.
    """
    choices = " or ".join(f"ng/g {basis}" for basis in bases)
    if "fillet" in bases and _FILLET.search(unit):
        return concentration(_FILLET.sub(" ", unit).strip(), ("ww",))._replace(basis="fillet")
    without_basis, basis = split_basis(unit)
    if means_no_unit(without_basis):
        raise refuse("a concentration needs a unit", f"Give one, such as {choices}")
    refuse_ambiguous_words(without_basis)
    try:
        scale = conversion(without_basis, "ng/g").scale
    except InputError as error:
        raise refuse(error.problems[0].message, f"Use one like {choices}") from None
    if not basis and not default:
        raise refuse(f"'{unit}' does not say what the concentration is per", f"Name the basis: {choices}")
    typed_basis = registry().Quantity(1.0, basis or default)
    for allowed in bases:
        if allowed in _BASES and typed_basis.is_compatible_with(allowed):
            return Conversion(scale, 0.0, allowed)
    raise refuse(f"'{unit}' is on the wrong basis", f"Use {choices}")
