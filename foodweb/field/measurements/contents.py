"""What a header says, and what a column's cells look like, whatever it is called."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from foodweb.catalogue.tissues import part_of_body
from foodweb.errors import NOWHERE, InputError, Place, refuse
from foodweb.field.measurements.samples import Column, stem
from foodweb.io import units
from foodweb.io.names import key, split_header
from foodweb.io.unit_words import refuse_ambiguous_words

# Words of headers, by what they suggest that a column holds.
VALUE = {"result", "value", "concentration", "conc", "amount", "measure", "measured", "reported", "final"}
UNIT = {"unit", "units", "uom", "munit"}
BASIS = {"basis", "base"}
LIMIT = {"lod", "mdl", "dl", "loq", "rl", "ql", "lor", "mrl", "pql", "edl", "limit", "detli", "lmqnt"}
CENSORED = {"cen", "cens", "censored", "censoring", "nd", "nondetect", "bdl", "below", "undetected", "non"}
DETECTED = {"detected", "detect", "detection", "quantified", "det", "hit", "above"}
FLAG = {
    "flag",
    "flg",
    "flags",
    "qflag",
    "qualifier",
    "qualifiers",
    "qual",
    "q",
    "remark",
    "remarks",
    "condition",
    "sign",
}
# Words that say nothing of which chemical or quantity a column is about.
FILLER = VALUE | {
    "",
    "code",
    "status",
    "name",
    "text",
    "type",
    "of",
    "is",
    "lab",
    "laboratory",
    "res",
    "data",
    "1",
    "2",
}

# What an amount of chemical may be counted in: its unit in tissue, and the matching one in water.
_KINDS = {"mass": ("ng/g", "ug/L"), "activity": ("Bq/kg", "Bq/L"), "moles": ("nmol/g", "umol/L")}
# A unit that is run on to a header's name, as in `PFOA_ng_g`.
_RUN_ON_UNIT = re.compile(r"(?<![a-z])(?:[pnuμm]g[_/]?k?g|[pnuμm]g[_/]l(?![a-z])|pp[mb](?![a-z]))")
_UNIT = re.compile(r"(?i)[(\[]?(?:(?:[fpnuµμmk]?(?:g|mol|Bq)|mcg|\w+grams?)\b.{0,12}(?:/|per|[-⁻−][1¹])|pp[mbt]\b)")
_BASES = {"w": "ww", "d": "dw", "l": "lipid", "freeze_dried_wt": "dw", "gravimetric_dry": "dw", "as_received": "ww"}
_BASIS_WORDS = {"lipid": "g?lw|lipids?|fat", "dw": "g?dw|dry|d\\.w", "ww": "g?ww|wet|g?fw|w\\.w"}
_ELEMENTS = (
    "ag silver al aluminium aluminum as arsenic ba barium be beryllium cd cadmium co cobalt cr chromium cs caesium"
    " cesium cu copper fe iron hg thg mehg mercury methylmercury mn manganese mo molybdenum ni nickel pb lead"
    " sb antimony se selenium sn tin sr strontium tl thallium vanadium zn zinc"
)
_CHEMICAL = re.compile(
    rf"(?i)\b(?:{'|'.join(_ELEMENTS.split())}|pf[a-z]{{2,5}}|dd[detx]s?|hc[bh]|hbcd+|pahs?|p?cbs|pbdes|tbt|teq)\b"
    r"(?! ?\d)"  # or it is the number of a vial
    r"|(?:\b|_)(?:p?cb|p?bde|pbb|aroclor)[ _#-]*\d|pcb|fts\b|chlor|fluor|brom|drin\b|pyrene|cene\b|threne|mirex|toxaph"
    r"|^\d{2,7}-\d\d-\d$"
)
NUMBER = re.compile(r"[<≤>]? ?[-+−]?[.,]?\d")
MEDIUM = re.compile(r"(?i)^(?:(?:surface|bed|bottom|suspended|pore|sample) ?)?(?:sediments?|water|soil)$")
DISSOLVED = re.compile(r"(?i)^(?:dissolved|filtered)(?:,.*)?$")
WHOLE_WATER = re.compile(r"(?i)^(?:total(?: recoverable)?|recoverable|unfiltered|whole water)(?:,.*)?$")
# Columns whose codes are often like those of flags, bases or elements, and are not.
_DESCRIPTIVE = {"sex", "sexco", "gender", "stage", "maturity", "state", "province", "country", "season", "period"}
_DESCRIPTIVE |= {"site", "station", "zone", "location", "lake", "river", "species", "taxon", "habitat", "weather"}
_MOST_TEXTS_JUDGED = 400


class Amount(NamedTuple):
    """What a concentration's unit says. `scale` brings it to `unit`."""

    scale: float
    unit: str
    kind: str
    basis: str
    in_water: bool


def read_amount_unit(unit: str, in_water: bool = False) -> Amount:
    """Read the unit of a concentration. `in_water` settles ppm and ppb, which may be either."""
    refuse_ambiguous_words(units.split_basis(unit)[0])
    for kind, targets in _KINDS.items():
        for water in (in_water, not in_water):
            try:
                conversion = units.conversion(unit, targets[water])
            except InputError:
                continue
            return Amount(conversion.scale, targets[water], kind, conversion.basis or "ww", water)
    raise refuse(f"'{unit}' is not the unit of a concentration", "Use one like ug/g ww, ng/L or Bq/kg")


@lru_cache(maxsize=4096)
def amount_or_none(unit: str, in_water: bool = False) -> Amount | None:
    """Read the unit of a concentration, or return None if it is not one.

    A share such as `%` gives None too, since in a long table it is of lipid or water.
    """
    try:
        return read_amount_unit(unit, in_water) if _UNIT.match(unit) else None
    except InputError:
        return None


def unit_scales(unit_column: Column) -> set[float]:
    """Return the distinct sizes of the concentration units in a column, so that ng/g and ppb count as one."""
    return {parsed.scale for text in unit_column.counts if (parsed := amount_or_none(text))}


@lru_cache(maxsize=4096)
def words(header: str) -> frozenset[str]:
    """Split a header into its words, in lower case and without its unit.

    `ResultMeasure/MeasureUnitCode` gives result, measure, unit and code.
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-z]{3})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", header)
    return frozenset(re.split(r"[\W_]+", stem(spaced) if unit_in(header) else key(spaced))) - {""}


def basis_in(header: str, place: Place = NOWHERE) -> str:
    """Return the basis that a header names, in its unit or in its name as `PFOA_ng_gdw` does; or else nothing."""
    in_brackets = units.split_basis(split_header(header)[1], place)[1]
    name = key(header)
    if run_on := _RUN_ON_UNIT.search(name):
        units.split_basis(name[run_on.start() :], place)  # only to refuse a second basis outside the brackets
    if in_brackets:
        return in_brackets
    named = [basis for basis, word in _BASIS_WORDS.items() if re.search(rf"(?<![a-z])k?(?:{word})(?![a-z])", name)]
    # Beside another basis, "lipid" says what was measured, as in `lipid_dw`.
    return named[-1] if len(named) == 1 or "lipid" in named else ""


def unit_in(header: str) -> str:
    """Return the concentration unit that a header names, in brackets or run on; or nothing."""
    bracketed = split_header(header)[1]
    if re.search("(?i)[/⁻]|-1|pp[mbt]", bracketed):
        return bracketed
    run_on = _RUN_ON_UNIT.search(key(header))
    return re.sub(r"^(.g)[_/]?(?=.)", r"\1/", run_on[0]) if run_on else ""


def without_unit(header: str, unit: str) -> str:
    """Cut the `unit`, which stands in brackets at its end, off a header. The rest stays as it was written."""
    return header[: header.rfind(unit) - 1].rstrip(" ([")


def basis_named(text: str) -> str:
    """Return `ww`, `dw`, `lipid` or `OC` if a cell or an option names only that basis; or else nothing."""
    try:
        rest, basis = units.split_basis(text)
    except InputError:
        return ""
    return _BASES.get(key(text), "" if rest else basis)


def is_descriptive(column: Column) -> bool:
    """Tell whether a header names a sample's sex, site or the like, whose codes may pass for flags or elements."""
    return bool(words(column.header) & _DESCRIPTIVE)


def is_remark(column: Column) -> bool:
    """Tell whether a header names notes or comments."""
    return bool(re.search("note|comment|remark", key(column.header)))


def is_fraction(text: str) -> bool:
    """Tell whether a text says which part of a water sample was analysed: the dissolved, or all of it."""
    return bool(DISSOLVED.match(text) or WHOLE_WATER.match(text))


def names_chemical(text: str) -> bool:
    """Tell whether a text looks like a chemical's name or CAS number, even one that the library lacks."""
    return len(text) < 70 and bool(_CHEMICAL.search(text.replace("_", " ")))


def share_of(column: Column, test: Callable[[str], object], distinct: bool = False) -> float:
    """Return the share of a column's filled cells, or of its `distinct` texts, that pass a test.

    Only the commonest few hundred texts are judged.
    """
    counts = {text: 1 if distinct else count for text, count in column.counts.most_common(_MOST_TEXTS_JUDGED)}
    return sum(count for text, count in counts.items() if test(text)) / max(sum(counts.values()), 1)


def holds_numbers(column: Column) -> bool:
    """Tell whether most of a column's filled cells start with a number, as `0.3` and `<2` do."""
    return share_of(column, NUMBER.match) > 0.5


def holds_results(column: Column) -> bool:
    """Tell whether a column could be of concentrations: it has numbers, a unit in its header, or only `ND`."""
    return holds_numbers(column) or bool(unit_in(column.header)) or all(key(text) == "nd" for text in column.counts)


def holds_units(column: Column) -> bool:
    """Tell whether a column's cells look like units of concentration. One is enough if its header says so."""
    header_says_unit = bool(words(column.header) & UNIT)
    return share_of(column, lambda text: len(text) < 40 and _UNIT.match(text)) > (0 if header_says_unit else 0.3)


def holds_bases(column: Column) -> bool:
    """Tell whether nearly all of a column's filled cells name a basis, such as wet or dry."""
    return share_of(column, lambda text: len(text) < 24 and basis_named(text)) > 0.8


def holds_chemicals(column: Column) -> bool:
    """Tell whether enough of a column's distinct texts look like the names of chemicals."""
    has_only_codes = all(len(text) < 3 for text in column.counts)  # which may be of states or sites
    return share_of(column, names_chemical, distinct=True) >= (0.9 if has_only_codes else 0.4)


def holds_tissues(column: Column) -> bool:
    """Tell whether most rows name a part of the body. A remark here and there does not make it so."""
    if is_descriptive(column) or is_remark(column) or 2 * column.counts.total() <= len(column.table.rows):
        return False
    return share_of(column, lambda text: len(text) < 50 and part_of_body(text), distinct=True) > 0.5
