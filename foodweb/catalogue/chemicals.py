"""Which chemical a name means: one of `chemical_library/`, one that a chemistry lists, or else the user's own."""

import re
from collections.abc import Iterable
from functools import cache, lru_cache

from foodweb.catalogue import congeners
from foodweb.catalogue.chemical_files import ORGANICS, Entry, entries, read_list, values_of
from foodweb.catalogue.registry import CHEMISTRIES
from foodweb.io.names import key

MERCURY = "mercury"
METHYLMERCURY = "methylmercury"
TOTAL_MERCURY = "total mercury"
_SPELT_OUT = str.maketrans(
    {"α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "σ": "sum", "∑": "sum", "%": "percent"}
)
_PUNCTUATION = re.compile(r"[\W_]+")
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]")
_REMARK = re.compile(r"\s*\((dioxin.like|BZ|IUPAC)\)$|[\s,(]+as Hg\)?$", re.IGNORECASE)
_HOMOLOGUE_AFTER = re.compile(r"(?i)^(\d,\d.*?)\s*\((?:(?:Te?|Pe|Hx|Hp|O)CD[DF]|dioxin|furan)\)$")  # of one congener


def spelling(name: str) -> str:
    """Return a name's letters and digits, by which it is compared with the library's names."""
    return _PUNCTUATION.sub("", name.casefold().translate(_SPELT_OUT))


@cache
def _entries_by_spelling() -> dict[str, Entry]:
    """Return the library's entries by the spelling of each name, also with its prefix last, as in `DDE, p,p'-`."""
    by_spelling = {}
    for entry in entries():
        for name in entry.names:
            prefix, _, stem = name.partition("-")
            by_spelling[spelling(name)] = entry
            if stem and not congeners.is_cas(name):
                by_spelling.setdefault(spelling(stem + prefix), entry)
    return by_spelling


@lru_cache(maxsize=65536)
def entry_of(name: str) -> Entry | None:
    """Return the library's entry for a chemical's name, code or CAS number, or None if it has none.

    A name may have a synonym after it in brackets, but nothing that could make it another chemical.
    """
    name = _HOMOLOGUE_AFTER.sub(r"\1", _REMARK.sub("", name.strip()))
    if entry := congeners.pcb_entry(congeners.pcb_numbers(name)):
        return entry
    bde_numbers = congeners.numbers(name, "BDE")
    if bde_numbers and max(bde_numbers) <= congeners.COUNT:
        name = congeners.named("BDE", bde_numbers)
        entry = _entries_by_spelling().get(spelling(name)) if len(bde_numbers) == 1 else None
        return entry or Entry((name,), "hydrophobic", ORGANICS)
    if entry := _entries_by_spelling().get(spelling(key(name))):
        return entry
    if bracketed := _BRACKETED.fullmatch(name):
        main_name, synonym = bracketed.groups()
        entry = entry_of(main_name)
        if entry == entry_of(re.sub("^#", "PCB ", synonym)):
            return entry
    return None


def name_in_library(name: str) -> str:
    """Return the library's name for a chemical, or the name itself if the library has none."""
    return entry.name if (entry := entry_of(name)) else name


def pcb_congeners(name: str) -> list[int]:
    """Return the number of a PCB, or those of several that elute together. Any other chemical has none."""
    return congeners.numbers(name_in_library(name), "PCB")


def count_congeners(names: Iterable[str], prefix: str = "PCB") -> int:
    """Count the distinct congeners, of `PCB` or `BDE`, among these chemicals. A co-elution counts as several."""
    return len({number for name in names for number in congeners.numbers(name_in_library(name), prefix)})


def is_called_mercury(name: str) -> bool:
    """Return whether a name is plain "mercury", which in a web is methylmercury, and to a laboratory the total."""
    return name_in_library(name) == MERCURY


def is_mercury(name: str) -> bool:
    """Return whether a name is that of any form of mercury."""
    return name_in_library(name) in (MERCURY, METHYLMERCURY, TOTAL_MERCURY)


def find(name: str, chemistry: str) -> Entry | None:
    """Return what is known of a chemical that is run under `chemistry`, or None if nothing is.

    Chemicals that the chemistries list come before the library's. An entry of another chemistry loses its values,
    unless it is hydrophobic and either this chemistry follows Kow or the entry is not from the table of organics.
    """
    entry = _entry_from_chemistries(name, chemistry) or entry_of(name) or _unlisted_acid(name)
    if entry is None or entry.chemistry == chemistry:
        return entry
    follows_kow = chemistry in CHEMISTRIES and CHEMISTRIES[chemistry].follows_kow
    values_apply = entry.chemistry == "hydrophobic" and (follows_kow or entry.origin != ORGANICS)
    return entry if values_apply else entry._replace(values={})


def _entry_from_chemistries(name: str, chemistry: str) -> Entry | None:
    """Return an entry for a chemical that some chemistry lists itself, or None. `chemistry` is searched first."""
    for kind in sorted(CHEMISTRIES, key=lambda kind: kind != chemistry):
        for listed_name, values in CHEMISTRIES[kind].chemicals.items():
            if key(listed_name) == key(name):
                origin = f"library of {kind} chemicals"
                return Entry((listed_name,), kind, origin, values_of(values, values.get("source", "")))
    return None


def _unlisted_acid(name: str) -> Entry | None:
    """Return an entry with no values if the name looks like that of a PFAS, and otherwise None."""
    pfas = read_list("pfas")
    return Entry((name,), pfas["kind"], pfas["title"]) if re.search(pfas["pattern"], name.casefold()) else None


def isomers(name: str) -> list[str]:
    """Return the library's names that have this one after their prefix, as `p,p'-DDE` has `DDE`."""
    names = (entry.name for entry in entries() if entry.values)
    return [isomer for isomer in names if "-" in isomer and spelling(isomer.rpartition("-")[2]) == spelling(name)]


def library_chemicals_of(chemistry: str) -> list[str]:
    """Return the first name of each library chemical that is of this chemistry and has values."""
    return [entry.name for entry in entries() if entry.chemistry == chemistry and entry.values]
