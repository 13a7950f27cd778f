"""Families of chemicals, the names that stand for a total or a TEQ, and the identity that any name has."""

import re
from collections.abc import Collection, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from foodweb.catalogue import congeners
from foodweb.catalogue.chemical_files import read_list
from foodweb.catalogue.chemicals import count_congeners, entry_of, name_in_library, pcb_congeners, spelling
from foodweb.catalogue.risk_library import tef_schemes
from foodweb.io.names import key

TEQ = "TEQ"
TCDD = "2,3,7,8-TCDD"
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
    """A family of chemicals, such as the PCBs, from `families.toml`.

    Attributes:
        name: What the family is called.
        names: Its other names.
        members: Its chemicals, by their first names in the library.
        unspecified: Names of members whose isomer is not named.
        numbered: In place of `members`, the prefix of its congeners, such as `PCB`.
        within: A wider family that holds this one, which is then summed only when it is asked for.
    """

    name: str
    names: Sequence[str] = ()
    members: Sequence[str] = ()
    unspecified: Sequence[str] = ()
    numbered: str = ""
    within: str = ""

    def has(self, chemical: str) -> bool:
        """Return whether a chemical, under any of its names, is in this family."""
        name = name_in_library(chemical)
        if self.numbered:
            return bool(entry_of(name) and congeners.numbers(name, self.numbered))
        return name in self.members or key(name) in map(key, self.unspecified)

    def shortfall(self, chemicals: Sequence[str]) -> str:
        """Say how much of the family these chemicals make up, in words such as `4 of the 209 PCBs`.

        The text is empty if they are the whole family, or if any is outside it or is an unspecified isomer.
        """
        names = set(map(name_in_library, chemicals))
        if not all(map(self.has, names)) or not (self.numbered or names <= set(self.members)):
            return ""
        count = count_congeners(names, self.numbered) if self.numbered else len(names)
        family_size = len(self.members) or congeners.COUNT
        if count >= family_size:
            return ""
        return f"{count} of the {family_size} {'' if self.numbered else 'listed '}{self.name}"


@cache
def families() -> list[Family]:
    """Return every family in the chemical library."""
    return [Family(name, **fields) for name, fields in read_list("families").items()]


def family_of(chemical: str) -> Family | None:
    """Return the widest family that a chemical is in, or None if it is in none."""
    return next((family for family in families() if not family.within and family.has(chemical)), None)


@lru_cache(maxsize=65536)
def family_summed(name: str) -> Family | None:
    """Return the family whose total a name stands for, if any: `DDTs`, `total DDT` and `ΣDDx` do, but not `DDT`."""
    if "*" in name:  # a pattern is no family
        return None
    spellings = [spelling(name)]
    if summed := _SUMMED.fullmatch(spelling(name)):
        stem = summed[1] or summed[2]
        spellings += [stem, f"{stem}s"]
    for family in families():
        if any(spelling(family_name) in spellings for family_name in (family.name, *family.names)):
            return family
    return None


def is_teq(name: str) -> bool:
    """Return whether a name is that of an amount in toxic equivalents, such as `TEQ CDD/CDF` or `PCB 126 TEQ`."""
    words = re.findall("[a-z]+", name.casefold())
    return not {"teq", "teqs"}.isdisjoint(words) and all(map(_BESIDE_TEQ.fullmatch, words))


@lru_cache(maxsize=1024)
def teq_covers(name: str) -> frozenset[str]:
    """Return the dioxin-like chemicals that a TEQ of this name sums: one chemical, the groups that it names, or all."""
    dioxin_like = frozenset(tef_schemes()["who2005"].factors)
    without_teq = re.sub(r"[\s_-]*\(?\bteqs?\b\)?[\s_-]*", "", name.replace("_", " "), flags=re.IGNORECASE)
    if entry := entry_of(without_teq):
        # A "TCDD TEQ" is of them all, since TCDD is what they are all equivalents of.
        return dioxin_like if entry.name == TCDD else frozenset([entry.name])
    words = re.sub("dioxin.like", "", name.casefold())
    groups = []
    if "cb" in words:
        groups.append("PCB")
    if "dioxin" in words or "cdd" in words:
        groups.append("CDD")
    if "dioxin" in words or _FURANS.search(words):
        groups.append("CDF")
    in_groups = frozenset(chemical for chemical in dioxin_like if any(group in chemical for group in groups))
    return in_groups or dioxin_like


def dioxin_like_in(chemical: str) -> frozenset[str]:
    """Return the dioxin-like chemicals that this one is, or that it holds as a co-elution or a ready-made TEQ."""
    if is_teq(chemical):
        return teq_covers(chemical)
    constituents = {name_in_library(chemical), *(f"PCB {number}" for number in pcb_congeners(chemical))}
    return teq_covers(TEQ) & constituents


def lacking_in_teq(name: str, chemicals: Sequence[str]) -> list[str]:
    """Return the chemicals of the TEQ `name` that none of `chemicals` is or holds, in the order of WHO's table."""
    lacking = teq_covers(name).difference(*map(dioxin_like_in, chemicals))
    return [chemical for chemical in tef_schemes()["who2005"].factors if chemical in lacking]


def disambiguate(name: str, others: Collection[str]) -> str:
    """Return a chemical's name, spelt out if the other names in its table show that it has its less usual meaning.

    Beside 2,3,7,8-TCDD or another homologue, `TCDD` is the homologue's total. Beside a total of furans, a total of
    dioxins is of the PCDDs alone.
    """
    other_names = (other for other in others if spelling(other) != spelling(name))
    if spelling(name) == "tcdd" and any(
        identity(other) == identity(name) or _HOMOLOGUE.fullmatch(other) for other in other_names
    ):
        return "TCDD (total)"
    is_plain_dioxins = identity(name) == "total_dioxins" and not re.search("furan|cd", name.casefold())
    if is_plain_dioxins and any(family_summed(other) and _FURANS.search(other.casefold()) for other in other_names):
        return "total PCDDs"
    return name


@lru_cache(maxsize=65536)
def identity(name: str) -> str:
    """Return a key that all the names of one chemical, or of one total, share. Any other name has its own key."""
    if entry := entry_of(name):
        return key(entry.name)
    if family := family_summed(name):
        return key(f"total {family.name}")
    return key(TEQ if _PLAIN_TEQ.fullmatch(spelling(name)) else name)
