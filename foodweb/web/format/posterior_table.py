"""The table in which a calibrated web keeps its posterior: a row for each quantity, with its draws in one cell."""

import base64
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from foodweb.errors import InputError, refuse
from foodweb.io.names import key
from foodweb.io.numbers import split_quantity
from foodweb.io.table import Table
from foodweb.processes.inputs import Array

_STEPS = 255  # between a quantity's least and greatest draw, so that each takes one byte
_MEND = "Calibrate the web again, or delete this table to have the web as it was"


class Entry(NamedTuple):
    """docs/calibration.md lists the terms. The n-th draws of all entries belong together."""

    term: str
    kind: str = ""  # of chemical
    name: str = ""
    species: str = ""
    zone: str = ""
    age: float = math.nan
    chemical: str = ""
    centre: float = 0.0
    contrast: float = math.nan
    draws: Array | None = None


def entries_frame(entries: Iterable[Entry]) -> pd.DataFrame:
    rounded = (one._replace(centre=round(one.centre, 7), contrast=round(one.contrast, 5)) for one in entries)
    return pd.DataFrame([(*one[:-1], _packed(one.draws)) for one in rounded], columns=Entry._fields)


def _packed(draws: Array | None) -> str:
    if draws is None:
        return ""
    low, high = float(draws.min()), float(draws.max())
    steps = np.rint((draws - low) * (_STEPS / (high - low) if high > low else 0.0)).astype(np.uint8)
    return f"from {low:.6g} to {high:.6g} {base64.b64encode(steps.tobytes()).decode()}"


def _unpacked(cell: str) -> Array:
    _, low, _, high, packed = cell.split()
    steps = np.frombuffer(base64.b64decode(packed, validate=True), dtype=np.uint8)
    return np.asarray(float(low) + steps * ((float(high) - float(low)) / _STEPS), dtype=np.float32)


def read_entries(table: Table) -> list[Entry]:
    if tuple(map(key, table.headers)) != Entry._fields:
        raise refuse("these are not the columns of a posterior", _MEND, table.place())
    entries, sizes = [], set()
    for position, (term, kind, name, species, zone, age, chemical, centre, contrast, draws) in enumerate(table.rows):
        try:
            numbers = [
                split_quantity(cell, table.decimal or ".")[0] if cell else math.nan for cell in (age, centre, contrast)
            ]
            unpacked = _unpacked(draws) if draws else None
        except (ValueError, InputError):
            raise refuse("this row of the posterior cannot be read", _MEND, table.place(position)) from None
        sizes |= set() if unpacked is None else {len(unpacked)}
        if len(sizes) > 1 or math.isnan(numbers[1]) or (unpacked is not None and not np.isfinite(unpacked).all()):
            raise refuse("this row of the posterior has been cut short or changed", _MEND, table.place(position))
        entries.append(Entry(term, kind, name, species, zone, numbers[0], chemical, numbers[1], numbers[2], unpacked))
    return entries
