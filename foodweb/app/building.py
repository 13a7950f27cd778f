"""The edits by which a new site is built: zones, species with a diet, chemicals, and who eats the fish.

The suggested diets are model-written rules of thumb, by each animal's kind and size. Their notes say so.
"""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from foodweb.app.draft import Draft
from foodweb.catalogue import library, risk_library
from foodweb.catalogue.chemicals import entry_of, first_name, is_mercury
from foodweb.catalogue.families import family_of
from foodweb.io.names import key

_SUGGESTED = "assumed: suggested by the kinds and sizes of the animals"
_BASE = {"plant": "generic_phytoplankton", "zooplankton": "zooplankton", "invertebrate": "generic_invertebrate"}
_FILTERS = re.compile("mussel|filter_feeder")
_EATS_PLANKTON = re.compile(
    "alewife|anchovy|herring|menhaden|shad|silver_carp|bighead|smelt|shiner|silverside|vendace|larva|yoy"
)
_EATS_NO_FISH = re.compile("carp|sucker|drum|whitefish|sculpin|goby|bluegill|roach|ruffe|minnow|stickleback")
_PREY_IS_SMALLER, _LARGE_FISH, _WORTH_CATCHING = 4, 400, 50  # times; g; g
_OF_FAMILIES = {"PCBs": "pcbs", "DDTs": "ddt", "chlordanes": "chlordane"}  # entries of the toxicity library


class _Animal(NamedTuple):
    name: str
    entry: str
    kind: str
    weight: float  # g


def _entry_of_species(name: str, typed: str) -> library.Entry | None:
    return library.entries().get(key(typed or name))


def _animals(draft: Draft) -> list[_Animal]:
    """Weights are the library's, which serve to rank them."""
    sheet, animals = draft.sheets["species"], []
    for name, typed, kind in zip(*map(sheet.cells, ("species", "library", "kind")), strict=True):
        entry = _entry_of_species(name, typed)
        weight = entry.values().get("weight") if entry else None
        is_young = entry and re.search("larva|yoy|juvenile", entry.name)
        usual = 5.0 if is_young else 500.0
        animals.append(
            _Animal(
                name, entry.name if entry else "", key(kind) or (entry.kind if entry else ""), float(weight or usual)
            )
        )
    return [one for one in animals if one.name]


def with_zones(draft: Draft, names: Iterable[str]) -> Draft:
    sheet = draft.sheets["zones"]
    for name in names:
        sheet = sheet.with_values({"zone": name}, {})
    return draft.with_sheet("zones", sheet)


def with_species(draft: Draft, entries: Iterable[str]) -> Draft:
    """And the plankton and invertebrates that they need, if the web has none. No earlier diet is changed."""
    known, sheet = {key(name) for name in draft.names("species", "species")}, draft.sheets["species"]
    entries = [name for name in entries if name not in known]
    kinds = {one.kind for one in _animals(draft)} | {library.entry(name).kind for name in entries}
    needed = _BASE if "fish" in kinds else ["plant"] if kinds else []
    for name in [*(_BASE[kind] for kind in needed if kind not in kinds), *entries]:
        note = "" if name in entries else "assumed: the base of the web"
        sheet = sheet.with_row(
            species=name if name in entries else name.removeprefix("generic_"), library=name, note=note
        )
    draft = draft.with_sheet("species", sheet)
    animals, fed = _animals(draft), set(map(key, draft.names("diet", "predator")))
    for animal in (one for one in animals if key(one.name) not in fed | known and one.kind != "plant"):
        draft = _with_diet(draft, animal.name, _diet_of(animal, animals), _SUGGESTED)
    return draft


def _diet_of(animal: _Animal, animals: list[_Animal]) -> list[tuple[list[str], float]]:
    """Groups of prey, each with its weight in the diet."""
    plants, plankton, benthos = ([one.name for one in animals if one.kind == kind] for kind in _BASE)
    if animal.kind == "zooplankton":
        return [(plants, 1)]
    if animal.kind == "invertebrate":
        return [(plants, 9 if _FILTERS.search(animal.entry) else 1), (["sediment"], 1)]
    if _EATS_PLANKTON.search(animal.entry):
        return [(plankton, 4), (benthos, 1)]
    smaller = [one.name for one in animals if one.kind == "fish" and one.weight * _PREY_IS_SMALLER <= animal.weight]
    if _EATS_NO_FISH.search(animal.entry) or not smaller:
        return [(plankton, 1), (benthos, 4)]
    return [(smaller, 9), (benthos, 1)] if animal.weight > _LARGE_FISH else [(smaller, 2), (benthos, 7), (plankton, 1)]


def _with_diet(draft: Draft, predator: str, groups: list[tuple[list[str], float]], note: str) -> Draft:
    """In tenths of a percent, which add up to 100."""
    whole, sheet = sum(weight for prey, weight in groups if prey), draft.sheets["diet"]
    exact = {name: 1000 * weight / whole / len(prey) for prey, weight in groups for name in prey}
    tenths = np.diff(np.round(np.cumsum([0, *exact.values()])))  # rounding the running sum keeps the total
    for prey, share in zip(exact, tenths, strict=True):
        sheet = sheet.with_row(**{"predator": predator, "prey": prey, "share [%]": f"{share / 10:g}", "note": note})
    return draft.with_sheet("diet", sheet)


def kind_of(chemical: str) -> str:
    entry = entry_of(chemical)
    return "mercury" if is_mercury(chemical) else entry.chemistry if entry else "hydrophobic"


def with_chemicals(draft: Draft, names: Iterable[str]) -> Draft:
    sheet = draft.sheets["chemicals"]
    listed = set(map(first_name, sheet.cells("chemical")))
    of_exposure = [] if sheet.rows else draft.names("exposure", "chemical")  # which a first row would leave out
    for name in (name for name in dict.fromkeys([*of_exposure, *names]) if first_name(name) not in listed):
        sheet = sheet.with_row(chemical=name, kind=kind_of(name))
    return draft.with_sheet("chemicals", sheet)


def with_receptors(draft: Draft, entries: Iterable[str]) -> Draft:
    """Each eats equal shares of the fish that suit it. People get the library's toxicity values."""
    fish, known = [one for one in _animals(draft) if one.kind == "fish"], draft.names("receptors", "receptor")
    for name in (name for name in entries if name not in known):
        kind = risk_library.receptors()[name].kind
        suited = [
            one.name for one in fish if (one.weight > _WORTH_CATCHING if kind == "person" else one.weight < _LARGE_FISH)
        ]
        draft = draft.with_sheet(
            "receptors", draft.sheets["receptors"].with_row(receptor=name, kind=kind, library=name)
        )
        draft = _with_diet(
            draft, name, [(suited or [one.name for one in fish], 1)], "assumed: equal shares of the fish"
        )
    return with_toxicity(draft, toxicity_to_add(draft))


def toxicity_to_add(draft: Draft) -> dict[str, str]:
    """The library's entry for each chemical or sum that people here are exposed to, and that has no value yet."""
    if "person" not in map(key, draft.sheets["receptors"].cells("kind")):
        return {}
    entries = {}
    for name in draft.named("chemical"):
        if (family := family_of(name)) and family.name in _OF_FAMILIES:
            entries[f"total {family.name}"] = _OF_FAMILIES[family.name]
        elif family and family.name == "dioxins":
            entries["TEQ"] = "teq"
        elif (
            own := "methylmercury" if is_mercury(name) else "pcbs" if "pcb" in key(name) else key(first_name(name))
        ) in risk_library.toxicity():
            entries[name] = own
    taken = set(map(key, [*draft.names("toxicity", "library"), *draft.names("toxicity", "chemical")]))
    return {name: entry for name, entry in entries.items() if taken.isdisjoint((key(name), entry))}


def with_toxicity(draft: Draft, entries: Mapping[str, str]) -> Draft:
    sheet = draft.sheets["toxicity"]
    for name, entry in entries.items():
        sheet = sheet.with_row(chemical=name, receptor="person", library=entry)
    return draft.with_sheet("toxicity", sheet)
