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
from foodweb.web.model.inventory import Inventory, Labels, Names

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
_KINDS_OF_WORD = ("species", "chemicals", "zones", "ages")
NAME, GROUP, KIND = 2, 1, 0  # how members were named, the narrowest highest


class Members(NamedTuple):
    """Some species, zones or chemicals, by position."""

    positions: list[int]
    named_by: int = NAME


class Target(NamedTuple):
    """What a name such as `walleye.lipid` covers: a parameter, and whom it is for. A part that is None means all."""

    parameter: Parameter
    species: Members | None = None
    zones: Members | None = None
    chemicals: Members | None = None
    ages: Ages | None = None
    everyone: bool = False  # also those whom the parameter reaches only by name, such as plants for metabolism

    @property
    def narrowness(self) -> tuple[float, ...]:
        """A key that sorts targets from broad to narrow: a score, and then numbers that break ties.

        It is higher for a target that names more, for a name than a group, and for fewer members or ages. Targets
        that differ never tie, so the order of typing decides nothing.
        """
        score = 0.0
        tie_breaks: list[float] = []
        for part in (self.species, self.chemicals, self.zones):
            if part is None:
                tie_breaks += (0, 0, 0, 0)
            else:
                score += 3 if part.named_by == NAME else 2
                tie_breaks += (1, -len(part.positions), part.named_by, sum(part.positions))
        if self.ages is not None:  # ages score between a group and a name; an open range counts as ending at 1000
            score += 2 + 1 / (2 + min(self.ages.last, 1000) - self.ages.first)
            tie_breaks.append(self.ages.first)
        return score, *tie_breaks


def members(inventory: Inventory, kind: str, word: str) -> Members | None:
    """Return the `species`, `zones` or `chemicals`, as `kind` says, that a word names; None if it names none."""
    names: Names = getattr(inventory, kind)
    if key(word) in names.positions:
        return Members(names.members(word))
    if kind == "chemicals" and key(word) not in names.groups:
        return _chemicals_meant(inventory, word)
    positions = names.members(word)
    if not positions:
        return None
    return Members(positions, KIND if key(word) in (*KINDS, *RECEPTOR_KINDS, *CHEMISTRIES) else GROUP)


def _chemicals_meant(inventory: Inventory, word: str) -> Members | None:
    """Return the chemicals that a word means as another name of one of them, or as a family; None if it means none.

    A word that names a species or a zone means that, and no chemical.
    """
    chemicals = inventory.chemicals
    if inventory.species.members(word) or inventory.zones.members(word):
        return None
    if (position := chemicals.index(word)) is not None:
        return Members([position])
    if key(word) == "teq" and inventory.species.noun == "receptor":  # which is no chemical, but has toxicity values
        return Members([])
    family = family_summed(word)
    positions = [position for position, name in enumerate(chemicals.names) if family and family.has(name)]
    return Members(positions, GROUP) if positions else None


def chemicals_of(target: Target, inventory: Inventory) -> list[int] | None:
    """Return the positions of the chemicals that a target covers, or None for all of them.

    A toxicity value has no axis of chemicals, so it gives None: any chemicals named narrow its elements instead.
    """
    if target.parameter.varies_by == "toxicity":
        return None
    if target.chemicals is not None:
        return target.chemicals.positions
    if target.parameter.chemistry and not target.everyone:
        return inventory.chemicals_of_kind(target.parameter.chemistry)
    return None


def _species_of(target: Target, inventory: Inventory) -> list[int] | None:
    """Return the positions of the species that a target covers, or None for all of them.

    If it names none, some parameters reach only the animals, or only the base of the web, which has no diet.
    """
    if target.species is not None:
        return target.species.positions
    if not target.parameter.broad or target.everyone:
        return None
    if target.parameter.broad == "base":
        return [species for species in range(len(inventory.kinds)) if species not in inventory.eaters]
    return [species for species, kind in enumerate(inventory.kinds) if kind in ANIMALS]


def elements_of(
    target: Target, inventory: Inventory, labels: Labels, nodes: Nodes | None, among: Array | None = None
) -> Array | None:
    """Return the elements with these `labels` that a target covers, or None for all of them.

    An age means that age class, and an `initial` concentration with no age is for the youngest. If `among` is given,
    only those elements are searched.
    """
    species = _species_of(target, inventory)
    zones = target.zones.positions if target.zones else None
    if target.parameter.varies_by == "toxicity" and target.chemicals:
        assessments = _assessments_within(target.chemicals.positions, inventory)
        return np.asarray(assessments[labels.take(assessments).matching(species, None, None)])
    only_youngest = target.parameter.name == "initial" and target.ages is None and not target.everyone
    if species is None and zones is None and target.ages is None and not only_youngest:
        return None
    if among is None:
        elements = np.flatnonzero(labels.matching(species, zones, None))
    else:
        elements = among[labels.take(among).matching(species, zones, None)]
    if target.ages is not None:
        is_of_age = target.ages.includes(labels.age[elements])
        if nodes and target.parameter.varies_by == "body":  # a table's last row may have an age that no class has
            is_of_age |= target.ages.includes(nodes.closing_ages[elements])
        elements = elements[is_of_age]
    return elements[nodes.younger[elements] < 0] if nodes and only_youngest else elements


def _assessments_within(chemicals: list[int], inventory: Inventory) -> Array:
    """Return the assessments, other than TEQs, that sum only some of these chemicals. No chemicals means the TEQs."""
    if not chemicals:
        return np.flatnonzero(inventory.is_teq)
    sums_others = np.delete(inventory.assessed, chemicals, axis=1).any(axis=1)
    return np.flatnonzero(~sums_others & ~inventory.is_teq)


def covered(target: Target, inventory: Inventory, array: InputArray, nodes: Nodes | None) -> Array:
    """Return the (element, chemical) mask of what a target covers in an array; one column if all chemicals."""
    elements = elements_of(target, inventory, array.labels, nodes)
    chemicals = chemicals_of(target, inventory)
    is_covered = np.full(len(array.labels.zone), elements is None)
    if elements is not None:
        is_covered[elements] = True
    if chemicals is None:
        return is_covered[:, None]
    return np.asarray(is_covered[:, None] & np.isin(np.arange(len(inventory.chemicals)), chemicals))


def find_parameter(name: str) -> Parameter:
    """Return the parameter with this name or alias, and refuse one that is unknown."""
    if parameter := PARAMETERS.get(_ALIASES.get(key(name), key(name))):
        return parameter
    mend = suggest(name, PARAMETERS)
    if "mean" not in mend:  # it is no "Did you mean …?", and there are too many parameters to list
        mend = "`foodweb list parameters` names them all"
    raise refuse(f"unknown parameter '{name}'", mend)


def names_receptor(inventory: Inventory, words: Iterable[str]) -> bool:
    """Return whether any of the words names a receptor, or a kind of receptor, and no species."""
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
    *parts, parameter_name = name.split(".")
    parameter = find_parameter(parameter_name)
    if names_receptor(inventory, [part.removeprefix("receptor ") for part in (*parts, ".".join(parts))]):
        parameter = PARAMETERS.get(PREFIX + parameter.name, parameter)
    inventory = inventory.for_parameter(parameter)
    if parameter.varies_by == "gain":
        raise refuse(f"{parameter.name} follows from the growth table", "Change the weights there")
    readings = list(_readings(_Reading(Target(parameter)), parts, inventory))
    if not readings:
        raise _not_understood(parameter, parts, inventory)
    possible = [reading for reading in readings if _has_the_ages(reading.target, inventory)]
    if not possible:
        return readings[0].target
    if any(reading.target != possible[0].target for reading in possible):
        spellings = [
            ".".join([*(spell(inventory, kind, word) for kind, word in reading.words), parameter_name])
            for reading in possible
        ]
        message = f"'{name}' could mean more than one thing"
        mend = "Write '" + "' or '".join(spellings) + "'"
        if saved_at is None:
            raise refuse(message, mend)
        warn(Problem(f"{message}, and is read as '{spellings[0]}'", mend, saved_at), decisive=True)
    return possible[0].target


def spell(inventory: Inventory, kind: str, word: str) -> str:
    """Return a word as a part of a dotted name that can mean only this `kind` of thing.

    A zone called 2 becomes `zone 2`, but `walleye` stays as it is.
    """
    meanings = [other for other in _KINDS_OF_WORD if _meaning(inventory, other, word)]
    return word if meanings == [kind] and not word.isdecimal() else f"{_noun_of_kind(inventory, kind)} {word}"


def _noun_of_kind(inventory: Inventory, kind: str) -> str:
    """Return the noun that can begin a part of a name to say what kind it is, such as `zone` for `zones`."""
    return "age" if kind == "ages" else str(getattr(inventory, kind).noun)


def _meaning(inventory: Inventory, kind: str, word: str) -> Members | Ages | None:
    """Return what a word names among things of one `kind`, or None. It may begin with the kind, as `zone 2` does."""
    if kind == "ages":
        match = _AGES.fullmatch(word.strip())
        with suppress(InputError):  # 2020 may be a zone's name, but it is no age
            return parse_ages(match[1]) if match else None
        return None
    without_prefix = key(word).removeprefix(f"{_noun_of_kind(inventory, kind)}_")
    return members(inventory, kind, word) or members(inventory, kind, without_prefix)


def _readings(so_far: _Reading, parts: list[str], inventory: Inventory) -> Iterator[_Reading]:
    """Yield every way to read the remaining `parts` of a dotted name, each narrowing the reading `so_far`.

    A species' or chemical's name may itself hold a full stop, so the longest run of parts that means anything is taken.
    """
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
    """Return whether a target names no ages, or any species that it is for has a growth table that reaches them."""
    ages = target.ages
    if not ages:
        return True
    candidates = target.species.positions if target.species else inventory.ages
    tables = [inventory.ages[species] for species in candidates if species in inventory.ages]
    return any(ages.first <= max(listed) and min(listed) < ages.last + 1 for listed in tables)


def _not_understood(parameter: Parameter, parts: list[str], inventory: Inventory) -> InputError:
    """Return the error for a dotted name that cannot be read. It names the first part that means nothing."""
    allowed = QUALIFIERS[parameter.varies_by]
    word = next((part for part in parts if not any(_meaning(inventory, kind, part) for kind in allowed)), parts[-1])
    known = [name for kind in allowed if kind != "ages" for name in getattr(inventory, kind).names]
    qualifiers = " or ".join(allowed).replace("species", inventory.species.noun)
    return refuse(f"{parameter.name} may be set by {qualifiers}, and '{word}' is none of those", suggest(word, known))
