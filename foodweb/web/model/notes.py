"""What a web says about its own inputs: which are assumed, inferred or repaired."""

from collections.abc import Iterator
from itertools import chain, compress

import numpy as np
import pandas as pd

from foodweb.io.names import key, listing
from foodweb.web.format.schema import ANIMALS
from foodweb.web.format.source import Source
from foodweb.web.model.model import Model

_SUBJECTS = ("predator", "species", "receptor", "parameter", "chemical", "zone")  # the first names a row
_SWITCH_OF = {"transfer_energy": "kow_correction", "reference_metabolism": "biotransformation"}  # unused without it


def no_metabolism(model: Model) -> str:
    """Return a sentence that names the hydrophobic chemicals for which no animal was given a metabolism, or ""."""
    is_animal = np.isin(model.kind, ANIMALS)
    is_at_default = np.array(model.inventory.chemistries) == "hydrophobic"
    for array in (model.arrays["metabolism"], model.arrays["km"]):
        is_at_default = is_at_default & array.is_unsupplied()[is_animal].all(axis=0)
    if not (is_at_default.any() and is_animal.any()):
        return ""
    names = listing(compress(model.inventory.chemicals.names, is_at_default), 3)
    return f"No metabolism is assumed for {names}. Where animals do break a chemical down, this predicts too much."


def notes(source: Source, model: Model) -> pd.DataFrame:
    """Return a table of a web's notes, with a row for each text and where it stands. The note `printed` is left out."""
    subjects_by_note: dict[tuple[str, str], list[str]] = {}
    for where, note, subject in chain(_notes_in_tables(source), _notes_outside_tables(model)):
        subjects_by_note.setdefault((where, note), []).append(subject)
    table = [
        (where, note, len(subjects), listing(subjects, 14), "assum" in key(note))
        for (where, note), subjects in subjects_by_note.items()
        if key(note) != "printed"
    ]
    return pd.DataFrame(table, columns=["where", "note", "count", "about", "assumed"]).astype({"assumed": bool})


def _notes_in_tables(source: Source) -> Iterator[tuple[str, str, str]]:
    """Yield the table, the note, and the name that the row is about, for each row of a web that has a note."""
    for table, rows in source.tables.parsed[0].items():
        for row in rows:
            if "note" in row.words:
                subject = next((row.words[column] for column in _SUBJECTS if column in row.words), "")
                yield f"{table} table", row.words["note"], subject


def _notes_outside_tables(model: Model) -> Iterator[tuple[str, str, str]]:
    """Yield the origin, note and parameter of each noted value in use that is from a library, preset or setting."""
    unused = {
        name for name, switch in _SWITCH_OF.items() if not (model.arrays[switch].by_element_and_chemical() > 0).any()
    }
    for name, array in model.arrays.items():
        if name in unused:
            continue
        for datum in array.data_in(array.index):
            if datum.note and not datum.place.row:
                origin = datum.place.file.removesuffix(f", {name}")
                before_last_part, _, last_part = origin.rpartition(", ")
                if "." in last_part:  # a name such as `walleye.lipid`
                    origin = before_last_part
                yield origin, datum.note, name
