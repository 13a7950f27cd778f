"""What a web says about its own inputs: which are assumed, inferred or repaired."""

import numpy as np
import pandas as pd

from foodweb.io.names import key, listing
from foodweb.web.format.datum import Layer
from foodweb.web.format.schema import ANIMALS
from foodweb.web.format.source import Source
from foodweb.web.model.model import Model

_SUBJECTS = ("predator", "species", "receptor", "parameter", "chemical", "zone")


def no_metabolism(model: Model) -> str:
    """A sentence on the hydrophobic chemicals that no animal transforms only because nobody said that it does."""
    animals, chemicals = np.isin(model.kind, ANIMALS), model.inventory.chemicals.names
    silent = np.array(model.inventory.chemistries) == "hydrophobic"
    for array in (model.arrays["metabolism"], model.arrays["km"]):
        silent = silent & (array.layers[array.full_index()][animals] <= Layer.DEFAULT).all(axis=0)
    if not (silent.any() and animals.any()):
        return ""
    which = listing((name for name, own in zip(chemicals, silent, strict=True) if own), 3)
    return f"No metabolism is assumed for {which}. Where animals do break a chemical down, this predicts too much."


def notes(source: Source, model: Model) -> pd.DataFrame:
    """Every note but `printed`, grouped by where it stands."""
    found: dict[tuple[str, str], list[str]] = {}
    for name, rows in source.tables.parsed[0].items():
        for row in rows:
            if "note" in row.words:
                subject = next((row.words[column] for column in _SUBJECTS if column in row.words), "")
                found.setdefault((f"{name} table", row.words["note"]), []).append(subject)
    switches = {"transfer_energy": "kow_correction", "reference_metabolism": "biotransformation"}
    unused = {name for name, switch in switches.items() if not (model.arrays[switch].plain() > 0).any()}
    for name, array in (pair for pair in model.arrays.items() if pair[0] not in unused):
        for datum in (array.data[position] for position in np.unique(array.index)):
            if datum.note and not datum.place.row:
                where = datum.place.file.removesuffix(f", {name}")
                found.setdefault(
                    (where.rpartition(", ")[0] if "." in where.rpartition(", ")[2] else where, datum.note), []
                ).append(name)
    table = [
        (where, note, len(subjects), listing(subjects, 14), "assum" in key(note))
        for (where, note), subjects in found.items()
        if key(note) != "printed"
    ]
    return pd.DataFrame(table, columns=["where", "note", "count", "about", "assumed"]).astype({"assumed": bool})
