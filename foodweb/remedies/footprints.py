"""The areas that might be cleaned, and the mean that each leaves in each zone.

A footprint is fixed from the stations, and then laid over every simulated surface. To cut each surface at the action
level instead would assume that the dredger knows where every hot spot is.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from foodweb.errors import Place, Problem, refuse, warn
from foodweb.field.maps.cells import Cells
from foodweb.field.maps.zone_map import HECTARE, read_footprint
from foodweb.io.names import listing
from foodweb.processes.inputs import Array
from foodweb.remedies.survey import Survey

MOST_LEVELS = 200

_STEPS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)  # round numbers, ten to a decade
_DECADES = 5


@dataclass(frozen=True)
class Footprints:
    """From the smallest to the largest."""

    cells: Cells
    levels: Array  # NaN for one that the user drew
    is_cleaned: Array  # (footprint, piece)
    replacement: float

    @classmethod
    def above(cls, survey: Survey, levels: Sequence[float], may_clean: Array, replacement: float) -> "Footprints":
        """The cells whose stations are above each level; by default, each round level that changes the footprint."""
        cells = survey.stations.cells
        values = np.where(may_clean[cells.zone], survey.sums[cells.station], -np.inf)
        if replacement >= values.max() > 0:
            raise refuse(f"the replacement, {replacement:g} {survey.unit}, is above every station", "Check its unit")
        if len(levels) > MOST_LEVELS:
            raise refuse(f"{len(levels):,} action levels are too many", f"Give {MOST_LEVELS} at most")
        if low := listing(f"{level:g}" for level in levels if level < replacement):
            message = f"the replacement is above these action levels, so cleaning raises some places: {low}"
            warn(message, decisive=True)
        chosen = np.unique(levels)[::-1] if levels else _round_levels(values[values > 0], replacement)
        return cls(cells, chosen, values > chosen[:, None], replacement)

    @classmethod
    def drawn(cls, survey: Survey, path: Path, may_clean: Array, replacement: float) -> "Footprints":
        outline, place = read_footprint(path, survey.stations.zones.plane), Place(path.name)
        cells, is_inside = survey.stations.cells.split(outline)
        is_cleaned = is_inside & may_clean[cells.zone]
        if not is_cleaned.any():
            raise refuse("this footprint touches no zone that may be cleaned", "Check its coordinate system", place)
        if (outside := outline.area - cells.areas[is_cleaned].sum()) > 0.01 * outline.area:
            message = f"{outside / HECTARE:,.3g} ha of it is outside the zones that may be cleaned, and is left out"
            warn(Problem(message, place=place), decisive=True)
        return cls(cells, np.array([np.nan]), is_cleaned[None], replacement)

    @property
    def cleaned_shares(self) -> Array:
        """(footprint, zone)."""
        return np.asarray(self.is_cleaned @ self.cells.shares.T)

    @property
    def replaced(self) -> Array:
        """(footprint, zone): the replacement's part of the mean afterwards."""
        return self.replacement * self.cleaned_shares

    def means_after(self, pieces: Array) -> Array:
        """From (piece, draw) means today, the (footprint, zone, draw) means afterwards."""
        after = np.zeros((len(self.levels), len(self.cells.zones.names), pieces.shape[1]), dtype=pieces.dtype)
        for zone, shares in enumerate(self.cells.shares):
            own = np.flatnonzero(shares)
            after[:, zone] = (~self.is_cleaned[:, own] * shares[own]) @ pieces[own]
        after += self.replaced[:, :, None]
        return after

    def outline(self, footprint: int) -> Array:
        """By zone: its part of one footprint."""
        cells, zones = self.cells, range(len(self.cells.zones.names))
        return np.array(
            [shapely.union_all(cells.shapes[self.is_cleaned[footprint] & (cells.zone == zone)]) for zone in zones]
        )


def _round_levels(values: Array, replacement: float) -> Array:
    """From the first that cleans nothing, down to the replacement. Of those with one footprint, only the highest."""
    if not len(values):
        return np.array([replacement])
    top = int(np.ceil(np.log10(values.max())))
    levels = np.array(
        [float(f"{step}e{power}") for power in range(top, top - _DECADES - 1, -1) for step in _STEPS[::-1]]
    )
    levels = np.append(levels[levels > replacement], replacement)
    counts = (values > levels[:, None]).sum(axis=1)
    first = np.flatnonzero(counts == 0)[-1]
    return np.asarray(levels[first:][np.unique(counts[first:], return_index=True)[1]])
