"""Families of chemicals, the names that stand for a total or a TEQ, and the identity that any name has."""

import re
from functools import cache, lru_cache
from typing import NamedTuple

from foodweb.catalogue import congeners
from foodweb.catalogue.chemical_files import read_list
from foodweb.catalogue.chemicals import entry_of, first_name, spelling
from foodweb.io.names import key

TEQ = "TEQ"
_SUMMED = re.compile(r"(?:total|sumof|sum)(.+)|(.+?)(?:total|sum)")
_PLAIN_TEQ = re.compile(r"(total|sum|who)*teqs?(total)?")
# What may stand beside TEQ in the name of an amount of TCDD's equivalents. Benzo[a]pyrene's are another thing.
_BESIDE_TEQ = re.compile(
    r"teqs?|total|sum|who|and|of|as|dl|like|dioxins?|furans?|f|p?cbs?|(p|te?|pe|hx|hp|o)?cd[df]f?s?"
    r"|lower|medium|middle|upper|bound|nd|mammals?|mammalian|humans?"
)


class Family(NamedTuple):
    """An entry of `families.toml`, which says what these are."""

    name: str
    names: tuple[str, ...] = ()
    members: tuple[str, ...] = ()
    unspecified: tuple[str, ...] = ()
    numbered: str = ""
    within: str = ""

    def has(self, chemical: str) -> bool:
        name = first_name(chemical)
        if self.numbered:
            return bool(congeners.numbers(name, self.numbered))
        return name in self.members or key(name) in map(key, self.unspecified)


@cache
def families() -> list[Family]:
    return [
        Family(name, **{field: tuple(value) if isinstance(value, list) else value for field, value in own.items()})  # type: ignore[arg-type]
        for name, own in read_list("families").items()
    ]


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


@lru_cache(maxsize=65536)
def identity(name: str) -> str:
    """One key for all the names of one chemical, or of one total. Any other name has a key of its own."""
    if entry := entry_of(name):
        return key(entry.name)
    if family := family_summed(name):
        return key(f"total {family.name}")
    return key(TEQ if _PLAIN_TEQ.fullmatch(spelling(name)) else name)
