"""What a Bayesian calibration has learnt of a site's own exposure.

The animals may show that a mean of a few samples was too high. That belongs to the one mean, and not to the model's
error: it holds through factors on that mean, but not for another year, a new survey, or a value that is set.
"""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from foodweb.web.format.datum import Datum
from foodweb.web.format.posterior_table import Entry
from foodweb.web.model.arrays import InputArray, collapse, with_data
from foodweb.web.model.inventory import Inventory

EXPOSURE = "exposure"  # the term of such an entry, whose centre is the logarithm of the factor


def name_of_mean(medium: str, datum: Datum) -> str:
    """Return the name by which a posterior knows a mean exposure: its medium, and its value before any factor."""
    return f"{medium} of {_before_factors(datum):.8g}"


def _before_factors(datum: Datum) -> float:
    """Return the value that a datum had before any factor was applied to it."""
    return datum.value if math.isnan(datum.measured) else datum.measured


def as_measured(datum: Datum) -> Datum:
    """Return an exposure's datum without the factor that a calibration has learnt for it.

    Draws start from this, and the posterior's own numbers take them from there.
    """
    return datum._replace(value=datum.value / datum.learnt, sd=datum.sd / datum.learnt, learnt=1.0)


def with_learnt(
    arrays: Mapping[str, InputArray], entries: Iterable[Entry], inventory: Inventory
) -> dict[str, InputArray]:
    """Return the media's arrays, times the factors of a posterior's `entries` whose means are still in place."""
    factors: dict[str, dict[tuple[int, int], float]] = {}  # by medium, and then by zone and chemical
    for entry in entries:
        if entry.term != EXPOSURE:
            continue
        medium = entry.name.split()[0]
        zone = inventory.zones.index(entry.zone)
        chemical = inventory.chemicals.index(entry.chemical)
        if zone is None or chemical is None or medium not in arrays:
            continue
        if name_of_mean(medium, arrays[medium].datum_at(zone, chemical)) == entry.name:
            factors.setdefault(medium, {})[zone, chemical] = math.exp(entry.centre)
    return dict(arrays) | {medium: _with_factors(arrays[medium], factors[medium], inventory) for medium in factors}


def _with_factors(array: InputArray, factors: Mapping[tuple[int, int], float], inventory: Inventory) -> InputArray:
    """Return a medium's array with a learnt factor applied to each (zone, chemical) that has one."""
    data = list(array.data)
    index = np.broadcast_to(array.index, (len(inventory.zones), len(inventory.chemicals))).copy()
    new_positions: dict[tuple[int, float], int] = {}  # by the old datum's position and the factor
    for pair, factor in factors.items():
        old = int(index[pair])
        if (old, factor) not in new_positions:
            new_positions[old, factor] = len(data)
            data.append(_times_learnt(data[old], factor)._replace(root=int(array.roots[old])))
        index[pair] = new_positions[old, factor]
    return with_data(array, data, collapse(index))


def _times_learnt(datum: Datum, factor: float) -> Datum:
    """Return a datum with its value and SD multiplied by a learnt factor, which it records and notes."""
    note = "; ".join(filter(None, (datum.note, f"calibrated: times {factor:.3g}")))
    measured = _before_factors(datum)
    return datum._replace(value=datum.value * factor, sd=datum.sd * factor, note=note, measured=measured, learnt=factor)
