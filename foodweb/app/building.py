"""The edits by which a new site is built: zones, species with a diet, chemicals, and who eats the fish.

The suggested diets are model-written rules of thumb, by each animal's kind and size. Their notes say so.
"""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from foodweb.app.draft import Draft
from foodweb.catalogue import library, risk_library
from foodweb.catalogue.chemicals import entry_of, is_mercury, name_in_library
from foodweb.catalogue.families import family_of
from foodweb.io.names import key

_SUGGESTED = "assumed: suggested by the kinds and sizes of the animals"
_BASE = {"plant": "generic_phytoplankton", "zooplankton": "zooplankton", "invertebrate": "generic_invertebrate"}
_FILTER_FEEDS = re.compile("mussel|filter_feeder")
_EATS_PLANKTON = re.compile(
    "alewife|anchovy|herring|menhaden|shad|silver_carp|bighead|smelt|shiner|silverside|vendace|larva|yoy"
)
_EATS_NO_FISH = re.compile("carp|sucker|drum|whitefish|sculpin|goby|bluegill|roach|ruffe|minnow|stickleback")
_PREY_IS_SMALLER = 4  # times, by weight
_LARGE_FISH, _WORTH_CATCHING = 400, 50  # g
_YOUNG_WEIGHT, _ADULT_WEIGHT = 5.0, 500.0  # g, where the library gives none
_TOXICITY_ENTRIES = {"PCBs": "pcbs", "DDTs": "ddt", "chlordanes": "chlordane"}  # by chemical family


class _Animal(NamedTuple):
    """What a suggested diet needs to know of a species, which may also be a plant."""

    name: str
    entry: str  # its name in the species library, if it is there
    kind: str
    weight: float  # g


def _animals(draft: Draft) -> list[_Animal]:
    """Return the draft's species. Their weights are the library's, which serve only to rank them."""
    sheet = draft.sheets["species"]
    animals = []
    for name, library_name, kind in zip(*map(sheet.cells, ("species", "library", "kind")), strict=True):
        if not name:
            continue
        entry = library.entries().get(key(library_name or name))
        if entry:
            default_weight = _YOUNG_WEIGHT if re.search("larva|yoy|juvenile", entry.name) else _ADULT_WEIGHT
            weight = float(entry.values().get("weight") or default_weight)
            animals.append(_Animal(name, entry.name, key(kind) or entry.kind, weight))
        else:
            animals.append(_Animal(name, "", key(kind), _ADULT_WEIGHT))
    return animals


def with_zones(draft: Draft, names: Iterable[str]) -> Draft:
    """Return the draft with a row in the zones table for each name that lacks one."""
    sheet = draft.sheets["zones"]
    for name in names:
        sheet = sheet.with_values({"zone": name}, {})
    return draft.with_sheet("zones", sheet)


def with_species(draft: Draft, entries: Iterable[str]) -> Draft:
    """Return the draft with these species of the library added, each with a suggested diet.

    The plankton and invertebrates that they need are added too, if the web has none. No earlier diet is changed.
    """
    earlier_species = {key(name) for name in draft.names("species", "species")}
    entries = [name for name in entries if name not in earlier_species]
    kinds = {animal.kind for animal in _animals(draft)} | {library.entry(name).kind for name in entries}
    sheet = draft.sheets["species"]
    for name in _missing_base(kinds):
        sheet = sheet.with_row(species=name.removeprefix("generic_"), library=name, note="assumed: the base of the web")
    for name in entries:
        sheet = sheet.with_row(species=name, library=name, note="")
    draft = draft.with_sheet("species", sheet)
    animals = _animals(draft)
    left_alone = earlier_species | set(map(key, draft.names("diet", "predator")))
    for animal in animals:
        if key(animal.name) not in left_alone and animal.kind != "plant":
            draft = _with_diet(draft, animal.name, _suggested_diet(animal, animals), _SUGGESTED)
    return draft


def _missing_base(kinds: set[str]) -> list[str]:
    """Return the library's plant, zooplankton and invertebrate that a web of these kinds needs and lacks."""
    if not kinds:
        return []
    needed_kinds = list(_BASE) if "fish" in kinds else ["plant"]
    return [_BASE[kind] for kind in needed_kinds if kind not in kinds]


def _suggested_diet(animal: _Animal, animals: list[_Animal]) -> list[tuple[list[str], float]]:
    """Return a diet for an animal, by its kind and size, as groups of prey with each group's weight in the diet."""
    plants, plankton, benthos = ([prey.name for prey in animals if prey.kind == kind] for kind in _BASE)
    if animal.kind == "zooplankton":
        return [(plants, 1)]
    if animal.kind == "invertebrate":
        return [(plants, 9 if _FILTER_FEEDS.search(animal.entry) else 1), (["sediment"], 1)]
    if _EATS_PLANKTON.search(animal.entry):
        return [(plankton, 4), (benthos, 1)]
    smaller_fish = [
        prey.name for prey in animals if prey.kind == "fish" and prey.weight * _PREY_IS_SMALLER <= animal.weight
    ]
    if _EATS_NO_FISH.search(animal.entry) or not smaller_fish:
        return [(plankton, 1), (benthos, 4)]
    if animal.weight > _LARGE_FISH:
        return [(smaller_fish, 9), (benthos, 1)]
    return [(smaller_fish, 2), (benthos, 7), (plankton, 1)]


def _with_diet(draft: Draft, predator: str, groups: list[tuple[list[str], float]], note: str) -> Draft:
    """Return the draft with a diet for the predator, in which the prey of each group share its weight equally.

    Shares are rounded to tenths of a percent, and add up to 100.
    """
    sheet = draft.sheets["diet"]
    total_weight = sum(weight for prey, weight in groups if prey)
    exact_tenths = {name: 1000 * weight / total_weight / len(prey) for prey, weight in groups for name in prey}
    tenths = np.diff(np.round(np.cumsum([0, *exact_tenths.values()])))  # rounding the running sum keeps the total
    for prey, share in zip(exact_tenths, tenths, strict=True):
        sheet = sheet.with_row(**{"predator": predator, "prey": prey, "share [%]": f"{share / 10:g}", "note": note})
    return draft.with_sheet("diet", sheet)


def _chemistry_of(chemical: str) -> str:
    """Return a chemical's chemistry, judged by its name. One that the library lacks is taken to be hydrophobic."""
    if is_mercury(chemical):
        return "mercury"
    entry = entry_of(chemical)
    return entry.chemistry if entry else "hydrophobic"


def with_chemicals(draft: Draft, names: Iterable[str]) -> Draft:
    """Return the draft with a row in the chemicals table for each name that lacks one.

    An empty table first gets the chemicals of the exposure, since a first row would leave those out of the web.
    """
    sheet = draft.sheets["chemicals"]
    listed = set(map(name_in_library, sheet.cells("chemical")))
    of_exposure = [] if sheet.rows else draft.names("exposure", "chemical")
    for name in dict.fromkeys([*of_exposure, *names]):
        if name_in_library(name) not in listed:
            sheet = sheet.with_row(chemical=name, kind=_chemistry_of(name))
    return draft.with_sheet("chemicals", sheet)


def with_receptors(draft: Draft, entries: Iterable[str]) -> Draft:
    """Return the draft with these receptors of the library added, each eating equal shares of the fish that suit it.

    If no fish suits one, it eats them all. People get the library's toxicity values.
    """
    all_fish = [animal for animal in _animals(draft) if animal.kind == "fish"]
    earlier_receptors = draft.names("receptors", "receptor")
    for name in entries:
        if name in earlier_receptors:
            continue
        kind = risk_library.receptors()[name].kind
        if kind == "person":
            suited = [fish for fish in all_fish if fish.weight > _WORTH_CATCHING]
        else:
            suited = [fish for fish in all_fish if fish.weight < _LARGE_FISH]
        prey = [fish.name for fish in suited or all_fish]
        draft = draft.with_sheet(
            "receptors", draft.sheets["receptors"].with_row(receptor=name, kind=kind, library=name)
        )
        draft = _with_diet(draft, name, [(prey, 1)], "assumed: equal shares of the fish")
    return with_toxicity(draft, toxicity_to_add(draft))


def toxicity_to_add(draft: Draft) -> dict[str, str]:
    """Return the toxicity library's entry for each chemical or sum that has no value yet, if the web has people."""
    if "person" not in map(key, draft.sheets["receptors"].cells("kind")):
        return {}
    entries = {}
    for name in draft.known_names("chemical"):
        family = family_of(name)
        if family and family.name in _TOXICITY_ENTRIES:
            entries[f"total {family.name}"] = _TOXICITY_ENTRIES[family.name]
        elif family and family.name == "dioxins":
            entries["TEQ"] = "teq"
        elif (entry := _toxicity_key(name)) in risk_library.toxicity():
            entries[name] = entry
    already_given = set(map(key, [*draft.names("toxicity", "library"), *draft.names("toxicity", "chemical")]))
    return {name: entry for name, entry in entries.items() if already_given.isdisjoint((key(name), entry))}


def _toxicity_key(chemical: str) -> str:
    """Return the name under which the toxicity library would hold a chemical."""
    if is_mercury(chemical):
        return "methylmercury"
    if "pcb" in key(chemical):
        return "pcbs"
    return key(name_in_library(chemical))


def with_toxicity(draft: Draft, entries: Mapping[str, str]) -> Draft:
    """Return the draft with a toxicity row for people for each chemical, which names its entry in the library."""
    sheet = draft.sheets["toxicity"]
    for name, entry in entries.items():
        sheet = sheet.with_row(chemical=name, receptor="person", library=entry)
    return draft.with_sheet("toxicity", sheet)
