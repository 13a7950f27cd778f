"""The table in which a calibrated web keeps its posterior: a row for each quantity, with its draws in one cell."""

import base64
import math
from collections.abc import Iterable, Sequence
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
    """One row of the posterior's table: a fitted quantity, what it is for, and its draws.

    docs/format.md lists the terms. The n-th draws of all entries belong together.
    """

    term: str
    kind: str = ""  # of chemical
    name: str = ""
    species: str = ""
    zone: str = ""
    age: float = math.nan
    chemical: str = ""
    centre: float = 0.0  # the best estimate; for a factor, its natural logarithm
    contrast: float = math.nan
    draws: Array | None = None


def entries_frame(entries: Iterable[Entry]) -> pd.DataFrame:
    """Return the posterior's table as it is saved, with its numbers rounded and each entry's draws in one cell."""
    rounded = (entry._replace(centre=round(entry.centre, 7), contrast=round(entry.contrast, 5)) for entry in entries)
    return pd.DataFrame([(*entry[:-1], _pack_draws(entry.draws)) for entry in rounded], columns=Entry._fields)


def _pack_draws(draws: Array | None) -> str:
    """Encode draws as `from LOW to HIGH BASE64`, with a byte for each draw's position between the two."""
    if draws is None:
        return ""
    low, high = float(draws.min()), float(draws.max())
    steps_per_unit = _STEPS / (high - low) if high > low else 0.0
    steps = np.rint((draws - low) * steps_per_unit).astype(np.uint8)
    return f"from {low:.6g} to {high:.6g} {base64.b64encode(steps.tobytes()).decode()}"


def _unpack_draws(cell: str) -> Array:
    """Decode the draws in a cell that `_pack_draws` wrote."""
    _, low, _, high, packed = cell.split()
    steps = np.frombuffer(base64.b64decode(packed, validate=True), dtype=np.uint8)
    return np.asarray(float(low) + steps * ((float(high) - float(low)) / _STEPS), dtype=np.float32)


def read_entries(table: Table) -> list[Entry]:
    """Parse the posterior's table, and refuse one that is damaged or has other columns."""
    if tuple(map(key, table.headers)) != Entry._fields:
        raise refuse("these are not the columns of a posterior", _MEND, table.place())
    entries = []
    draw_counts = set()
    for position, cells in enumerate(table.rows):
        try:
            entry = _parse_entry(cells, table.decimal or ".")
        except (ValueError, InputError):
            raise refuse("this row of the posterior cannot be read", _MEND, table.place(position)) from None
        if entry.draws is not None:
            draw_counts.add(len(entry.draws))
        has_bad_draws = entry.draws is not None and not np.isfinite(entry.draws).all()
        if len(draw_counts) > 1 or math.isnan(entry.centre) or has_bad_draws:
            raise refuse("this row of the posterior has been cut short or changed", _MEND, table.place(position))
        entries.append(entry)
    return entries


def _parse_entry(cells: Sequence[str], decimal: str) -> Entry:
    """Parse one row of the posterior's table. An empty number is NaN, and empty draws are None."""

    def number(cell: str) -> float:
        """Return the number in a cell, or NaN if it is empty."""
        return split_quantity(cell, decimal)[0] if cell else math.nan

    term, kind, name, species, zone, age, chemical, centre, contrast, packed = cells
    draws = _unpack_draws(packed) if packed else None
    return Entry(term, kind, name, species, zone, number(age), chemical, number(centre), number(contrast), draws)
