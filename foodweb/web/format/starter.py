"""A web that runs, around nothing but a diet table. All that it adds is marked as assumed."""

from typing import Any

import pandas as pd

from foodweb.catalogue import library
from foodweb.io.diets.read import Diet
from foodweb.io.names import key
from foodweb.web.format.schema import DETRITUS

_NOTE = "assumed: a placeholder"


def _library_entry(name: str, prey: set[str], predators: set[str]) -> str:
    """Choose a library entry for a species that eats `prey`, in a web that has these `predators`.

    It is the entry of that name if that fits, or else a generic one by the species' place in the web.
    """
    namesake = library.entries().get(key(name))
    if namesake and "lipid" in namesake.values() and (namesake.kind != "plant") == bool(prey):
        return namesake.name
    if not prey:
        return "generic_phytoplankton"
    return "generic_medium_fish" if prey & predators else "generic_invertebrate"


def starter(diet: Diet) -> dict[str, Any]:
    """Return a diet and placeholder tables that make it a web that runs, as `Web.from_tables` takes them."""
    links = pd.DataFrame(diet.rows, columns=["predator", "prey", "share"]).astype({"share": float})
    prey_of = {str(predator): set(prey) for predator, prey in links.groupby("predator", sort=False)["prey"]}
    species = []
    for name in diet.species:
        if key(name) in DETRITUS:
            continue
        note = _NOTE
        if name not in prey_of:
            note += "; if this is detritus, call it sediment in the diet table and delete this row"
        species.append((name, _library_entry(name, prey_of.get(name, set()), set(prey_of)), note))
    exposure = {"water [ng/L]": 1, "sediment [ng/g OC]": 10, "particles [ng/g OC]": 10}
    return {
        "species": pd.DataFrame(species, columns=["species", "library", "note"]),
        "diet": links,
        "zones": pd.DataFrame([{"zone": "site", "temperature [degC]": 12, "sediment_oc [%]": 3, "note": _NOTE}]),
        # At this log Kow no loop of predators can run away.
        "chemicals": pd.DataFrame([{"chemical": "example", "log_kow": 4, "note": _NOTE}]),
        "exposure": pd.DataFrame([{"zone": "site", "chemical": "example", **exposure, "note": _NOTE}]),
    }
