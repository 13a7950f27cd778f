"""Which chemical a name means: one of `chemical_library/`, one that a chemistry lists, or else the user's own."""

import re
from collections.abc import Iterable
from functools import cache, lru_cache

from foodweb.catalogue import congeners
from foodweb.catalogue.chemical_files import ORGANICS, Entry, entries, read_list, values_of
from foodweb.catalogue.registry import CHEMISTRIES
from foodweb.io.names import key

MERCURY, METHYLMERCURY, TOTAL_MERCURY = "mercury", "methylmercury", "total mercury"
_SPELT_OUT = str.maketrans(
    {"α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "σ": "sum", "∑": "sum", "%": "percent"}
)
_PUNCTUATION = re.compile(r"[\W_]+")
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]")
_REMARK = re.compile(r"\s*\((dioxin.like|BZ|IUPAC)\)$|[\s,(]+as Hg\)?$", re.IGNORECASE)
_HOMOLOGUE_AFTER = re.compile(r"(?i)^(\d,\d.*?)\s*\((?:(?:Te?|Pe|Hx|Hp|O)CD[DF]|dioxin|furan)\)$")  # of one congener


def spelling(name: str) -> str:
    """A name's letters and digits, by which it is compared with the library's."""
    return _PUNCTUATION.sub("", name.casefold().translate(_SPELT_OUT))


@cache
def _by_spelling() -> dict[str, Entry]:
    """A prefix may come last, as in `DDE, p,p'-`."""
    found = {}
    for entry in entries():
        for name in entry.names:
            prefix, _, stem = name.partition("-")
            found[spelling(name)] = entry
            if stem and not congeners.is_cas(name):
                found.setdefault(spelling(stem + prefix), entry)
    return found


@lru_cache(maxsize=65536)
def entry_of(name: str) -> Entry | None:
    """The library's entry. A name may have a synonym after it in brackets, but nothing that could make it another."""
    name = _HOMOLOGUE_AFTER.sub(r"\1", _REMARK.sub("", name.strip()))
    if entry := congeners.pcb_entry(congeners.pcb_numbers(name)):
        return entry
    if (numbers := congeners.numbers(name, "BDE")) and max(numbers) <= congeners.COUNT:
        name = congeners.named("BDE", numbers)
        listed = _by_spelling().get(spelling(name)) if len(numbers) == 1 else None
        return listed or Entry((name,), "hydrophobic", ORGANICS)
    if entry := _by_spelling().get(spelling(key(name))):
        return entry
    parts = _BRACKETED.fullmatch(name)
    return entry_of(parts[1]) if parts and entry_of(parts[1]) == entry_of(re.sub("^#", "PCB ", parts[2])) else None


def first_name(name: str) -> str:
    """The library's name for a chemical; or the name itself, if the library has none."""
    return entry.name if (entry := entry_of(name)) else name


def pcb_congeners(name: str) -> list[int]:
    """The numbers of a PCB, or of several that elute together; none for any other chemical."""
    return congeners.numbers(first_name(name), "PCB")


def count_congeners(names: Iterable[str], prefix: str = "PCB") -> int:
    """How many congeners some chemicals are. A co-elution is several."""
    return len({number for name in names for number in congeners.numbers(first_name(name), prefix)})


def is_called_mercury(name: str) -> bool:
    """Whether it is plain "mercury", which in a web is methylmercury, and to a laboratory the total."""
    return first_name(name) == MERCURY


def is_mercury(name: str) -> bool:
    """Whether a name is that of any form of mercury."""
    return first_name(name) in (MERCURY, METHYLMERCURY, TOTAL_MERCURY)


def find(name: str, chemistry: str) -> Entry | None:
    """What is known of a name, first of all to its own chemistry. It has only the values that suit that chemistry."""
    entry = _of_chemistries(name, chemistry) or entry_of(name) or _unlisted_acid(name)
    if entry is None or entry.chemistry == chemistry:
        return entry
    follows_kow = chemistry in CHEMISTRIES and CHEMISTRIES[chemistry].follows_kow
    has_use = entry.chemistry == "hydrophobic" and (follows_kow or entry.origin != ORGANICS)
    return entry if has_use else entry._replace(values={})


def _of_chemistries(name: str, chemistry: str) -> Entry | None:
    for kind in sorted(CHEMISTRIES, key=lambda kind: kind != chemistry):
        for listed, values in CHEMISTRIES[kind].chemicals.items():
            if key(listed) == key(name):
                origin = f"library of {kind} chemicals"
                return Entry((listed,), kind, origin, values_of(values, values.get("source", "")))
    return None


def _unlisted_acid(name: str) -> Entry | None:
    pfas = read_list("pfas")
    return Entry((name,), pfas["kind"], pfas["title"]) if re.search(pfas["pattern"], name.casefold()) else None


def isomers(name: str) -> list[str]:
    """The library's names that have this one after their prefix, as `p,p'-DDE` has `DDE`."""
    names = (entry.name for entry in entries() if entry.values)
    return [own for own in names if "-" in own and spelling(own.rpartition("-")[2]) == spelling(name)]


def listed_of(chemistry: str) -> list[str]:
    """The first name of each of a chemistry's chemicals that has values."""
    return [entry.name for entry in entries() if entry.chemistry == chemistry and entry.values]
