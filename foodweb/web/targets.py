"""Names such as `walleye.lipid` or `zone_1.PCB 153.sediment`: a parameter, and whom it is for."""

from __future__ import annotations

import re
from typing import NamedTuple

from foodweb.errors import refuse
from foodweb.io.names import key, suggest
from foodweb.web.layout import Census
from foodweb.web.parameters import PARAMETERS, Parameter
from foodweb.web.rows import Ages, parse_ages

_ALIASES = {"concentration": "fixed"}
_AGES = re.compile(r"(?:age[ _]?)?(\d+(?:\+|-\d+)?)", re.IGNORECASE)

# What a parameter of each scope may differ by, in the order in which an ambiguous name is tried.
QUALIFIERS = {
    "body": ("species", "zones", "ages"),
    "gain": ("species", "zones", "ages"),
    "species": ("species", "zones", "ages"),
    "seasonal": ("species", "zones", "ages"),
    "table": ("species", "zones", "ages"),
    "pair": ("species", "chemicals", "zones", "ages"),
    "concentration": ("species", "chemicals", "zones", "ages"),
    "chemical": ("chemicals",),
    "zone": ("zones",),
    "exposure": ("chemicals", "zones"),
}


class Target(NamedTuple):
    """None is all of them."""

    parameter: Parameter
    species: list[int] | None = None
    zones: list[int] | None = None
    chemicals: list[int] | None = None
    ages: Ages | None = None

    @property
    def narrowness(self) -> float:
        """Higher for a target that names more, for one species than for a kind, and for fewer ages."""
        of_ages = 0 if self.ages is None else 2 + 1 / (2 + min(self.ages.last, 1000) - self.ages.first)
        named = (self.species, self.zones, self.chemicals)
        return sum(2 + (len(one) == 1) for one in named if one is not None) + of_ages


def find_parameter(name: str) -> Parameter:
    if found := PARAMETERS.get(_ALIASES.get(key(name), key(name))):
        return found
    mend = suggest(name, PARAMETERS)
    raise refuse(f"unknown parameter '{name}'", mend if "mean" in mend else "`foodweb list parameters` names them all")


def parse_target(name: str, census: Census) -> Target:
    *parts, last = name.split(".")
    parameter = find_parameter(last)
    if parameter.scope == "gain":
        raise refuse(f"{parameter.name} follows from the growth table", "Change the weights there")
    target = Target(parameter)
    while parts:
        for length in range(len(parts), 0, -1):  # a name may itself hold a full stop
            if narrowed := _narrow(target, ".".join(parts[:length]), census):
                target, parts = narrowed, parts[length:]
                break
        else:
            allowed = QUALIFIERS[parameter.scope]
            known = [name for kind in allowed if kind != "ages" for name in getattr(census, kind).names]
            message = f"{parameter.name} may be set by {' or '.join(allowed)}, and '{parts[0]}' is none of those"
            raise refuse(message, suggest(parts[0], known))
    return target


def _narrow(target: Target, word: str, census: Census) -> Target | None:
    for kind in QUALIFIERS[target.parameter.scope]:
        if getattr(target, kind) is not None:
            continue
        if kind == "ages":
            if match := _AGES.fullmatch(word.strip()):
                return target._replace(ages=parse_ages(match[1]))
        elif members := getattr(census, kind).members(word):
            return target._replace(**{kind: members})
    return None
