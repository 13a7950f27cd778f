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
_DECADES = 5  # how far below the highest station the round levels go
_MOST_OUTSIDE = 0.01  # the share of a user's footprint that may lie outside the zones to clean, with no warning


@dataclass(frozen=True)
class Footprints:
    """The candidate areas to clean, from the smallest to the largest. Each is a set of the map's pieces of cells."""

    cells: Cells
    levels: Array  # the action level of each; NaN for one that the user drew
    is_cleaned: Array  # (footprint, piece)
    replacement: float  # the concentration in a cleaned piece afterwards

    @classmethod
    def above(cls, survey: Survey, levels: Sequence[float], may_clean: Array, replacement: float) -> "Footprints":
        """Make a footprint for each action level, of the cells whose stations are above it.

        With no `levels`, take each round level that changes the footprint. `may_clean` masks the map's zones.
        """
        cells = survey.stations.cells
        values = np.where(may_clean[cells.zone], survey.sums[cells.station], -np.inf)
        if replacement >= values.max() > 0:
            raise refuse(f"the replacement, {replacement:g} {survey.unit}, is above every station", "Check its unit")
        if len(levels) > MOST_LEVELS:
            raise refuse(f"{len(levels):,} action levels are too many", f"Give {MOST_LEVELS} at most")
        if too_low := listing(f"{level:g}" for level in levels if level < replacement):
            message = f"the replacement is above these action levels, so cleaning raises some places: {too_low}"
            warn(message, decisive=True)
        chosen = np.unique(levels)[::-1] if levels else _round_levels(values[values > 0], replacement)
        return cls(cells, chosen, values > chosen[:, None], replacement)

    @classmethod
    def from_file(cls, survey: Survey, path: Path, may_clean: Array, replacement: float) -> "Footprints":
        """Make the one footprint that a file's polygons cover, within the map's zones that `may_clean` allows."""
        outline = read_footprint(path, survey.stations.zones.plane)
        place = Place(path.name)
        cells, is_inside = survey.stations.cells.split(outline)
        is_cleaned = is_inside & may_clean[cells.zone]
        if not is_cleaned.any():
            raise refuse("this footprint touches no zone that may be cleaned", "Check its coordinate system", place)
        outside = outline.area - cells.areas[is_cleaned].sum()
        if outside > _MOST_OUTSIDE * outline.area:
            message = f"{outside / HECTARE:,.3g} ha of it is outside the zones that may be cleaned, and is left out"
            warn(Problem(message, place=place), decisive=True)
        return cls(cells, np.array([np.nan]), is_cleaned[None], replacement)

    @property
    def cleaned_shares(self) -> Array:
        """The share of each zone's area that is cleaned, as (footprint, zone)."""
        return np.asarray(self.is_cleaned @ self.cells.shares.T)

    @property
    def replaced(self) -> Array:
        """The replacement's part of each zone's mean concentration afterwards, as (footprint, zone)."""
        return self.replacement * self.cleaned_shares

    def means_after(self, pieces: Array) -> Array:
        """Return each (footprint, zone, draw) mean after cleaning, from the (piece, draw) concentrations today."""
        after = np.zeros((len(self.levels), len(self.cells.zones.names), pieces.shape[1]), dtype=pieces.dtype)
        for zone, shares in enumerate(self.cells.shares):
            in_zone = np.flatnonzero(shares)
            after[:, zone] = (~self.is_cleaned[:, in_zone] * shares[in_zone]) @ pieces[in_zone]
        after += self.replaced[:, :, None]
        return after

    def outline(self, footprint: int) -> Array:
        """Return the shape of one footprint within each zone of the map."""
        cells, zones = self.cells, range(len(self.cells.zones.names))
        return np.array(
            [shapely.union_all(cells.shapes[self.is_cleaned[footprint] & (cells.zone == zone)]) for zone in zones]
        )


def _round_levels(values: Array, replacement: float) -> Array:
    """Return round action levels for these positive station values, down to the replacement.

    They start at the lowest that cleans nothing. Of those that give the same footprint, only the highest is kept.
    """
    if not len(values):
        return np.array([replacement])
    top = int(np.ceil(np.log10(values.max())))
    powers = range(top, top - _DECADES - 1, -1)
    levels = np.array([float(f"{step}e{power}") for power in powers for step in reversed(_STEPS)])
    levels = np.append(levels[levels > replacement], replacement)
    counts_above = (values > levels[:, None]).sum(axis=1)
    start = np.flatnonzero(counts_above == 0)[-1]
    _, first_with_count = np.unique(counts_above[start:], return_index=True)
    return np.asarray(levels[start:][first_with_count])
