"""Families of chemicals, the names that stand for a total or a TEQ, and the identity that any name has."""

import re
from collections.abc import Collection, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from foodweb.catalogue import congeners
from foodweb.catalogue.chemical_files import read_list
from foodweb.catalogue.chemicals import count_congeners, entry_of, first_name, pcb_congeners, spelling
from foodweb.catalogue.risk_library import tef_schemes
from foodweb.io.names import key

TEQ, TCDD = "TEQ", "2,3,7,8-TCDD"
_SUMMED = re.compile(r"(?:total|sumof|sum)(.+)|(.+?)(?:total|sum)")
_FURANS = re.compile("furan|cdf|cdd.?f")
_HOMOLOGUE = re.compile("(pe|hx|hp)cd[df]s?", re.IGNORECASE)
_PLAIN_TEQ = re.compile(r"(total|sum|who)*teqs?(total)?")
# What may stand beside TEQ in the name of an amount of TCDD's equivalents. Benzo[a]pyrene's are another thing.
_BESIDE_TEQ = re.compile(
    r"teqs?|total|sum|who|and|of|as|dl|like|dioxins?|furans?|f|p?cbs?|(p|te?|pe|hx|hp|o)?cd[df]f?s?"
    r"|lower|medium|middle|upper|bound|nd|mammals?|mammalian|humans?"
)


class Family(NamedTuple):
    """An entry of `families.toml`, which says what these are."""

    name: str
    names: Sequence[str] = ()
    members: Sequence[str] = ()
    unspecified: Sequence[str] = ()
    numbered: str = ""
    within: str = ""

    def has(self, chemical: str) -> bool:
        name = first_name(chemical)
        if self.numbered:
            return bool(entry_of(name) and congeners.numbers(name, self.numbered))
        return name in self.members or key(name) in map(key, self.unspecified)

    def shortfall(self, chemicals: Sequence[str]) -> str:
        """Words such as `4 of the 209 PCBs`. Empty if some chemicals are all its members, or may be."""
        names = set(map(first_name, chemicals))
        if not all(map(self.has, names)) or not (self.numbered or names <= set(self.members)):
            return ""
        count = count_congeners(names, self.numbered) if self.numbered else len(names)
        whole = len(self.members) or congeners.COUNT
        return f"{count} of the {whole} {'' if self.numbered else 'listed '}{self.name}" * (count < whole)


@cache
def families() -> list[Family]:
    return [Family(name, **fields) for name, fields in read_list("families").items()]


def family_of(chemical: str) -> Family | None:
    """The widest family that a chemical is in."""
    return next((family for family in families() if not family.within and family.has(chemical)), None)


@lru_cache(maxsize=65536)
def family_summed(name: str) -> Family | None:
    """The family whose total a name stands for: `DDTs`, `total DDT` and `ΣDDx` do, but `DDT` does not."""
    words = ["" if "*" in name else spelling(name)]  # a pattern is no family
    if summed := _SUMMED.fullmatch(words[0]):
        words += [summed[1] or summed[2], f"{summed[1] or summed[2]}s"]
    return next((one for one in families() if any(spelling(own) in words for own in (one.name, *one.names))), None)


def is_teq(name: str) -> bool:
    """Whether a name is that of an amount in toxic equivalents already, such as `TEQ CDD/CDF` or `PCB 126 TEQ`."""
    words = re.findall("[a-z]+", name.casefold())
    return not {"teq", "teqs"}.isdisjoint(words) and all(map(_BESIDE_TEQ.fullmatch, words))


@lru_cache(maxsize=1024)
def teq_covers(name: str) -> frozenset[str]:
    """The dioxin-like chemicals that a TEQ of this name is of: one of them, the PCBs, the others, or all."""
    every = frozenset(tef_schemes()["who2005"].factors)
    subject = re.sub(r"[\s_-]*\(?\bteqs?\b\)?[\s_-]*", "", name.replace("_", " "), flags=re.IGNORECASE)
    if entry := entry_of(subject):
        return every if entry.name == TCDD else frozenset([entry.name])  # which is what they are all equivalents of
    words = re.sub("dioxin.like", "", name.casefold())
    named = {
        "PCB": "cb" in words,
        "CDD": "dioxin" in words or "cdd" in words,
        "CDF": "dioxin" in words or bool(_FURANS.search(words)),
    }
    return frozenset(member for member in every if any(part in member for part in named if named[part])) or every


def dioxin_like_in(chemical: str) -> frozenset[str]:
    """The dioxin-like chemicals that this one is, or holds: as a co-elution does, or a ready-made TEQ."""
    if is_teq(chemical):
        return teq_covers(chemical)
    parts = {first_name(chemical), *(f"PCB {number}" for number in pcb_congeners(chemical))}
    return teq_covers(TEQ) & parts


def lacking_in_teq(name: str, chemicals: Sequence[str]) -> list[str]:
    """Those that a TEQ of this name is of, and that none of these chemicals holds; in the order of WHO's table."""
    lacking = teq_covers(name).difference(*map(dioxin_like_in, chemicals))
    return [own for own in tef_schemes()["who2005"].factors if own in lacking]


def as_read_beside(name: str, others: Collection[str]) -> str:
    """A table's name of a chemical, spelt out where the table's other names show that it has its second meaning."""
    rest = (other for other in others if spelling(other) != spelling(name))
    if spelling(name) == "tcdd" and any(identity(own) == identity(name) or _HOMOLOGUE.fullmatch(own) for own in rest):
        return "TCDD (total)"
    is_plain_dioxins = identity(name) == "total_dioxins" and not re.search("furan|cd", name.casefold())
    if is_plain_dioxins and any(family_summed(own) and _FURANS.search(own.casefold()) for own in rest):
        return "total PCDDs"
    return name


@lru_cache(maxsize=65536)
def identity(name: str) -> str:
    """One key for all the names of one chemical, or of one total. Any other name has a key of its own."""
    if entry := entry_of(name):
        return key(entry.name)
    if family := family_summed(name):
        return key(f"total {family.name}")
    return key(TEQ if _PLAIN_TEQ.fullmatch(spelling(name)) else name)
