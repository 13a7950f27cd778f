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
from foodweb.io.unit_words import check_doubts, pint_name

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


@lru_cache(maxsize=256)  # a column asks this of every cell
def split_basis(unit: str, place: Place = NOWHERE) -> tuple[str, str]:
    """`ng/g wet wt` gives `("ng/g", "ww")`. A unit with two bases is refused.

    A basis that does not stand last is named but not taken off, so what is left does not convert.
    """
    text = unicodedata.normalize("NFKC", re.sub(r"º|˚|\bo(?=C\b)", "°", unit)).strip()
    text = _BASIS_AS_POWER.sub(r" \1", _BASIS_FIRST.sub(r"/\2 \1", text))
    found = list(_BASIS.finditer(text))
    bases = list(dict.fromkeys(str(match.lastgroup) for match in found))
    if len(bases) > 1:
        message = f"'{unit}' names more than one basis ({', '.join(bases)})"
        raise refuse(message, "Keep the one that the value is per", place)
    if any(re.match(r"[ )]*(?:/|per\b)", text[match.end() :]) for match in found):
        raise refuse(f"'{unit}' has a basis in the middle", f"Name one basis, last, as in ng/g {bases[0]}", place)
    while match := _LAST_BASIS.search(text):
        text = text[: match.start()].strip()
    return text, "".join(bases)


def in_force(cell: str, header: str) -> str:
    """A cell's own unit wins over its header's, which may still supply the basis."""
    if cell and header and not split_basis(cell)[1]:
        return f"{cell} {split_basis(header)[1]}".strip()
    return cell or header


def is_bare(unit: str) -> bool:
    """Whether a header's unit says only that there is none."""
    return unit.strip().casefold() in _NO_UNIT


def _spelled(unit: str) -> str:
    """A unit in plain letters and operators."""
    text = "" if is_bare(unit) else unit
    for pattern, spelling in _SPELLINGS:
        text = re.sub(pattern, spelling, text)
    return text.strip()


def _is_listed(text: str) -> bool:
    """Whether every word is on the list, and none would multiply what it only restates, as in `ng/g (ppb)`."""
    names = [pint_name(word) for word in _WORD.findall(text)]
    restated = {"percent", "permille"} & {*names[1:]} or ({"ppm", "ppb"} & {*names} and len(names) > 1)
    return all(names) and not restated


def is_known(unit: str) -> bool:
    """Whether this is a unit of any kind."""
    try:
        _parse(split_basis(unit)[0])
    except InputError:
        return False
    return True


def _parse(unit: str) -> pint.Unit:
    check_doubts(unit)
    text = _spelled(unit)
    if len(text) < 60 and _PLAIN.fullmatch(text) and _is_listed(text):
        try:
            return registry().parse_units(_WORD.sub(lambda word: pint_name(word[0]), text))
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
    """The conversion to ng/g on one of `bases`. With no `default`, the unit must name its basis.

    The basis `fillet` is the wet weight of that alone.
    """
    choices = " or ".join(f"ng/g {basis}" for basis in bases)
    if "fillet" in bases and _FILLET.search(unit):
        return concentration(_FILLET.sub(" ", unit).strip(), ("ww",))._replace(basis="fillet")
    typed, basis = split_basis(unit)
    if is_bare(typed):
        raise refuse("a concentration needs a unit", f"Give one, such as {choices}")
    check_doubts(typed)
    try:
        scale = conversion(typed, "ng/g").scale
    except InputError as error:
        raise refuse(error.problems[0].message, f"Use one like {choices}") from None
    if not basis and not default:
        raise refuse(f"'{unit}' does not say what the concentration is per", f"Name the basis: {choices}")
    given = registry().Quantity(1.0, basis or default)
    for allowed in (own for own in bases if own in _BASES):
        if given.is_compatible_with(allowed):
            return Conversion(scale, 0.0, allowed)
    raise refuse(f"'{unit}' is on the wrong basis", f"Use {choices}")
