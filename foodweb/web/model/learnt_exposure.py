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


def name_of(medium: str, datum: Datum) -> str:
    """By which a posterior knows a mean."""
    return f"{medium} of {datum.value if math.isnan(datum.measured) else datum.measured:.8g}"


def as_measured(datum: Datum) -> Datum:
    """Without what was learnt. Draws start from this, and the posterior's own numbers take them from there."""
    return datum._replace(value=datum.value / datum.learnt, sd=datum.sd / datum.learnt, learnt=1.0)


def with_learnt(
    arrays: Mapping[str, InputArray], entries: Iterable[Entry], inventory: Inventory
) -> dict[str, InputArray]:
    """The media's arrays, with the factor of each entry that is still for the mean in its place."""
    changed = dict(arrays)
    factors: dict[str, dict[tuple[int, int], float]] = {}
    for one in (one for one in entries if one.term == EXPOSURE):
        medium, zone, chemical = (
            one.name.split()[0],
            inventory.zones.index(one.zone),
            inventory.chemicals.index(one.chemical),
        )
        if zone is not None and chemical is not None and (array := arrays.get(medium)):
            datum = array.data[array.index[zone % array.index.shape[0], chemical % array.index.shape[1]]]
            if name_of(medium, datum) == one.name:
                factors.setdefault(medium, {})[zone, chemical] = math.exp(one.centre)
    for medium, by_pair in factors.items():
        array, positions = arrays[medium], dict[tuple[int, float], int]()
        data, index = (
            list(array.data),
            np.broadcast_to(array.index, (len(inventory.zones), len(inventory.chemicals))).copy(),
        )
        for pair, factor in by_pair.items():
            if (shared := (int(index[pair]), factor)) not in positions:
                positions[shared] = len(data)
                data.append(_times(data[shared[0]], factor)._replace(root=int(array.roots[shared[0]])))
            index[pair] = positions[shared]
        changed[medium] = with_data(array, data, collapse(index))
    return changed


def _times(datum: Datum, factor: float) -> Datum:
    note = "; ".join(filter(None, (datum.note, f"calibrated: times {factor:.3g}")))
    measured = datum.value if math.isnan(datum.measured) else datum.measured
    return datum._replace(value=datum.value * factor, sd=datum.sd * factor, note=note, measured=measured, learnt=factor)
