"""Names such as `walleye.lipid` or `zone_1.PCB 153.sediment`: a parameter, and whom it is for.

Tables, settings, overrides, distributions and fits all find what they cover here.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from foodweb.catalogue.families import family_summed
from foodweb.catalogue.parsing import KINDS, RECEPTOR_KINDS
from foodweb.catalogue.registry import CHEMISTRIES, PARAMETERS
from foodweb.errors import InputError, Place, Problem, refuse, warn
from foodweb.io.names import key, suggest
from foodweb.processes.declarations import Parameter
from foodweb.processes.inputs import Array
from foodweb.web.format.rows import Ages, parse_ages
from foodweb.web.format.schema import ANIMALS, PREFIX
from foodweb.web.model.arrays import InputArray
from foodweb.web.model.growth import Nodes
from foodweb.web.model.inventory import Inventory, Labels

_ALIASES = {"concentration": "fixed", "tissue": "tissue_limit"}
_AGES = re.compile(r"(?:age[ _]?)?(\d+(?:\+|-\d+)?)", re.IGNORECASE)

# What a parameter of each `varies_by` may differ by, in the order in which a saved, ambiguous name is read.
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
    "receptor": ("species", "zones"),
    "toxicity": ("species", "chemicals"),
    "site": ("chemicals", "zones"),
}
_KINDS = ("species", "chemicals", "zones", "ages")
NAME, GROUP, KIND = 2, 1, 0  # how members were named, the narrowest highest


class Members(NamedTuple):
    """Some species, zones or chemicals, by position."""

    positions: list[int]
    named_by: int = NAME


class Target(NamedTuple):
    """None is all of them."""

    parameter: Parameter
    species: Members | None = None
    zones: Members | None = None
    chemicals: Members | None = None
    ages: Ages | None = None
    everyone: bool = False  # also those whom the parameter reaches only by name, such as plants for metabolism

    @property
    def narrowness(self) -> tuple[float, ...]:
        """Higher for a target that names more, for a name than a group, and for fewer members or ages.

        Targets that differ never tie, so the order of typing decides nothing.
        """
        score, ties = 0.0, list[float]()
        for one in (self.species, self.chemicals, self.zones):
            score += 0 if one is None else 2 + (one.named_by == NAME)
            ties += (0, 0, 0, 0) if one is None else (1, -len(one.positions), one.named_by, sum(one.positions))
        if self.ages is not None:
            score += 2 + 1 / (2 + min(self.ages.last, 1000) - self.ages.first)
            ties.append(self.ages.first)
        return score, *ties


def members(inventory: Inventory, kind: str, word: str) -> Members | None:
    """The `species`, `zones` or `chemicals` that a word names."""
    names = getattr(inventory, kind)
    if key(word) in names.positions:
        return Members(names.members(word))
    if kind == "chemicals" and key(word) not in names.groups:
        return _chemicals_meant(inventory, word)
    if not (found := names.members(word)):
        return None
    return Members(found, KIND if key(word) in (*KINDS, *RECEPTOR_KINDS, *CHEMISTRIES) else GROUP)


def _chemicals_meant(inventory: Inventory, word: str) -> Members | None:
    """Those of another name of a chemical, or of a family. A species' or a zone's own name comes before both."""
    known = inventory.chemicals
    if inventory.species.members(word) or inventory.zones.members(word):
        return None
    if (position := known.index(word)) is not None:
        return Members([position])
    if key(word) == "teq" and inventory.species.what == "receptor":  # which is no chemical, but has toxicity values
        return Members([])
    family = family_summed(word)
    found = [position for position, name in enumerate(known.names) if family and family.has(name)]
    return Members(found, GROUP) if found else None


def chemicals_of(target: Target, inventory: Inventory) -> list[int] | None:
    """None is all of them. A toxicity value has no chemical of its own: those named narrow its elements."""
    if target.parameter.varies_by == "toxicity":
        return None
    if target.chemicals is not None:
        return target.chemicals.positions
    if target.parameter.chemistry and not target.everyone:
        return [c for c, own in enumerate(inventory.chemistries) if own == target.parameter.chemistry]
    return None


def _species_of(target: Target, inventory: Inventory) -> list[int] | None:
    if target.species is not None:
        return target.species.positions
    if not target.parameter.broad or target.everyone:
        return None
    base = target.parameter.broad == "base"
    return [s for s, kind in enumerate(inventory.kinds) if (s not in inventory.eaters if base else kind in ANIMALS)]


def elements_of(
    target: Target, inventory: Inventory, labels: Labels, nodes: Nodes | None, among: Array | None = None
) -> Array | None:
    """The elements of the parameter's axis that a target covers; None is all of them. An age means that class.

    `among` may narrow the search.
    """
    species, zones, ages = _species_of(target, inventory), target.zones and target.zones.positions, target.ages
    first_class = target.parameter.name == "initial" and ages is None and not target.everyone
    if target.parameter.varies_by == "toxicity" and target.chemicals:  # the sums that lie wholly within them
        named = target.chemicals.positions
        inside = ~np.delete(inventory.assessed, named, axis=1).any(axis=1) & ~inventory.is_teq
        within = np.flatnonzero(inside if named else inventory.is_teq)
        return np.asarray(within[labels.take(within).matching(species, None, None)])
    if species is None and zones is None and ages is None and not first_class:
        return None
    found = np.flatnonzero((labels if among is None else labels.take(among)).matching(species, zones, None))
    found = found if among is None else among[found]
    if ages is not None:
        own = [labels.age[found]]
        if nodes and target.parameter.varies_by == "body":  # a table's last row may have an age that no class has
            own.append(nodes.closing_ages[found])
        found = found[np.any([(age >= ages.first) & (age <= ages.last) for age in own], axis=0)]
    return found[nodes.younger[found] < 0] if nodes and first_class else found


def covered(target: Target, inventory: Inventory, array: InputArray, nodes: Nodes | None) -> Array:
    """An (element, chemical) mask over an array, with one column if the chemical makes no difference."""
    elements, chemicals = elements_of(target, inventory, array.labels, nodes), chemicals_of(target, inventory)
    rows = np.full(len(array.labels.zone), elements is None)
    if elements is not None:
        rows[elements] = True
    return (
        rows[:, None] if chemicals is None else rows[:, None] & np.isin(np.arange(len(inventory.chemicals)), chemicals)
    )


def find_parameter(name: str) -> Parameter:
    if found := PARAMETERS.get(_ALIASES.get(key(name), key(name))):
        return found
    mend = suggest(name, PARAMETERS)
    raise refuse(f"unknown parameter '{name}'", mend if "mean" in mend else "`foodweb list parameters` names them all")


def names_receptor(inventory: Inventory, words: Iterable[str]) -> bool:
    receptors = inventory.receptors.species
    return any(receptors.members(word) and not inventory.species.members(word) for word in words)


class _Reading(NamedTuple):
    """One way to read a name: what it covers, and each of its words with the kind of thing that it is taken for."""

    target: Target
    words: tuple[tuple[str, str], ...] = ()


def parse_target(name: str, inventory: Inventory, saved_at: Place | None = None) -> Target:
    """Find what a name covers. One that could mean two things is refused.

    A name that is `saved_at` some place in a web's files gets a warning instead, so that the web still opens.
    """
    *parts, last = name.split(".")
    parameter = find_parameter(last)
    if names_receptor(inventory, [part.removeprefix("receptor ") for part in (*parts, ".".join(parts))]):
        parameter = PARAMETERS.get(PREFIX + parameter.name, parameter)
    inventory = inventory.of(parameter)
    if parameter.varies_by == "gain":
        raise refuse(f"{parameter.name} follows from the growth table", "Change the weights there")
    readings = list(_readings(_Reading(Target(parameter)), parts, inventory))
    if not readings:
        raise _not_understood(parameter, parts, inventory)
    possible = [reading for reading in readings if _has_the_ages(reading.target, inventory)] or readings[:1]
    if any(reading.target != possible[0].target for reading in possible):
        spellings = [
            ".".join([*(spell(inventory, kind, word) for kind, word in reading.words), last]) for reading in possible
        ]
        message, mend = f"'{name}' could mean more than one thing", "Write '" + "' or '".join(spellings) + "'"
        if saved_at is None:
            raise refuse(message, mend)
        warn(Problem(f"{message}, and is read as '{spellings[0]}'", mend, saved_at), decisive=True)
    return possible[0].target


def spell(inventory: Inventory, kind: str, word: str) -> str:
    """A part of a name that can mean only this: `zone 2` for a zone called 2, but `walleye` as it is."""
    meanings = [other for other in _KINDS if _meaning(inventory, other, word)]
    return word if meanings == [kind] and not word.isdecimal() else f"{_prefix(inventory, kind)} {word}"


def _prefix(inventory: Inventory, kind: str) -> str:
    return "age" if kind == "ages" else str(getattr(inventory, kind).what)


def _meaning(inventory: Inventory, kind: str, word: str) -> Members | Ages | None:
    """What a word names among things of one kind. It may begin by saying the kind, as in `zone 2`."""
    if kind == "ages":
        match = _AGES.fullmatch(word.strip())
        with suppress(InputError):  # 2020 may be a zone's name, but it is no age
            return match and parse_ages(match[1])
        return None
    without_prefix = key(word).removeprefix(f"{_prefix(inventory, kind)}_")
    return members(inventory, kind, word) or members(inventory, kind, without_prefix)


def _readings(so_far: _Reading, parts: list[str], inventory: Inventory) -> Iterator[_Reading]:
    """Every way to read the remaining parts. A name may itself hold a full stop, so the longest that fits is taken."""
    if not parts:
        yield so_far
    open_kinds = [kind for kind in QUALIFIERS[so_far.target.parameter.varies_by] if not getattr(so_far.target, kind)]
    for length in range(len(parts), 0, -1):
        word = ".".join(parts[:length])
        meanings: dict[str, Any] = {kind: _meaning(inventory, kind, word) for kind in open_kinds}
        for kind in filter(meanings.get, open_kinds):
            narrowed = _Reading(so_far.target._replace(**{kind: meanings[kind]}), (*so_far.words, (kind, word)))
            yield from _readings(narrowed, parts[length:], inventory)
        if any(meanings.values()):
            return


def _has_the_ages(target: Target, inventory: Inventory) -> bool:
    """Whether any species that a target is for has one of its ages."""
    species = target.species.positions if target.species else inventory.ages
    listed = [inventory.ages[position] for position in species if position in inventory.ages]
    return not (ages := target.ages) or any(ages.first <= max(own) and min(own) < ages.last + 1 for own in listed)


def _not_understood(parameter: Parameter, parts: list[str], inventory: Inventory) -> InputError:
    allowed = QUALIFIERS[parameter.varies_by]
    word = next((part for part in parts if not any(_meaning(inventory, kind, part) for kind in allowed)), parts[-1])
    known = [name for kind in allowed if kind != "ages" for name in getattr(inventory, kind).names]
    by = " or ".join(allowed).replace("species", inventory.species.what)
    return refuse(f"{parameter.name} may be set by {by}, and '{word}' is none of those", suggest(word, known))
