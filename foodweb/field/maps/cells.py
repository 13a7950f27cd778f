"""Thiessen cells: the part of each zone that is nearest to each station."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.stats import qmc
from shapely.geometry.base import BaseGeometry

from foodweb.errors import Problem, warn
from foodweb.field.maps.zone_map import ZoneMap, polygons_of
from foodweb.io.names import listing
from foodweb.processes.inputs import Array

NODES, _FEWEST_IN_A_ZONE, _MOST_FOR_SMALL_ZONES = 1500, 40, 2000
_HEAVY = 0.3  # of a zone's area
_ACROSS_LAND = 0.1  # of a cell's area
_MOST_TRIES = 50_000  # points, to find the nodes of one piece


@dataclass(frozen=True)
class Cells:
    """Each piece is of one station's cell and one zone."""

    zones: ZoneMap
    places: Array  # (station, 2), in metres
    homes: Array  # by station: the zone that it is in
    shapes: Array  # by piece, as are the rest
    station: Array
    zone: Array

    @classmethod
    def around(cls, places: Array, homes: Array, zones: ZoneMap) -> "Cells":
        """A zone takes the stations of its neighbours too, if they are of its stretch."""
        parts = []
        for stretch in np.unique(zones.stretches[homes]):
            stations, own = (
                np.flatnonzero(zones.stretches[homes] == stretch),
                np.flatnonzero(zones.stretches == stretch),
            )
            frame = shapely.box(*shapely.total_bounds(zones.shapes[own])).buffer(1, join_style="mitre")
            cells = np.array([frame])
            if len(stations) > 1:
                diagram = shapely.voronoi_polygons(shapely.MultiPoint(places[stations]), extend_to=frame, ordered=True)
                cells = shapely.get_parts(diagram)
            zone, cell = shapely.STRtree(cells).query(zones.shapes[own], "intersects")
            pieces = cells[cell]
            shapely.prepare(zones.shapes)
            is_cut = ~shapely.contains_properly(zones.shapes[own[zone]], pieces)
            pieces[is_cut] = shapely.intersection(pieces[is_cut], zones.shapes[own[zone[is_cut]]])
            parts.append((pieces, stations[cell], own[zone]))
        shapes, station, zone = (np.concatenate(own) for own in zip(*parts, strict=True))
        return cls(zones, places, homes, shapes, station, zone)._with_area()

    def _with_area(self) -> "Cells":
        kept = shapely.area(self.shapes) > 0
        return Cells(
            self.zones, self.places, self.homes, polygons_of(self.shapes[kept]), self.station[kept], self.zone[kept]
        )

    def split(self, outline: BaseGeometry) -> tuple["Cells", Array]:
        """The same cells with their pieces cut along an outline, and a mask of those inside it."""
        shapes = np.concatenate([shapely.intersection(self.shapes, outline), shapely.difference(self.shapes, outline)])
        cut = Cells(self.zones, self.places, self.homes, shapes, np.tile(self.station, 2), np.tile(self.zone, 2))
        return cut._with_area(), (np.arange(len(shapes)) < len(self.shapes))[shapely.area(shapes) > 0]

    @property
    def areas(self) -> Array:
        """By piece, in m²."""
        return np.asarray(shapely.area(self.shapes))

    @property
    def shares(self) -> Array:
        """(zone, piece): the share of each zone's area that each piece is. A zone with no piece has none."""
        return np.asarray(
            (self.zone == np.arange(len(self.zones.names))[:, None]) * self.areas / self.zones.areas[:, None]
        )

    @property
    def is_covered(self) -> Array:
        """By zone: False in a stretch that has no station."""
        return np.isin(np.arange(len(self.zones.names)), self.zone)

    def weights(self) -> Array:
        """(zone, station): the share of each zone that is nearest to each station."""
        weights = np.zeros((len(self.zones.names), len(self.places)))
        np.add.at(weights, (self.zone, self.station), self.areas / self.zones.areas[self.zone])
        return weights

    def nodes(self) -> tuple[Array, Array]:
        """Places that are spread evenly over each piece, at least one to a piece; and the piece that each is in."""
        fewest = min(_FEWEST_IN_A_ZONE, _MOST_FOR_SMALL_ZONES / len(self.zones.names))
        area_of_each = np.minimum(self.areas.sum() / NODES, self.zones.areas / fewest)[self.zone]
        counts = np.maximum(np.rint(self.areas / area_of_each), 1).astype(int)
        even, shifts = (
            qmc.Halton(2, scramble=False).random(_MOST_TRIES),
            np.random.default_rng(0).random((len(counts), 2)),
        )
        shapely.prepare(self.shapes)
        places = [_inside(*own, even) for own in zip(self.shapes, counts, shifts, strict=True)]
        return np.concatenate(places), np.repeat(np.arange(len(places)), list(map(len, places)))


def _inside(shape: BaseGeometry, count: int, shift: Array, even: Array) -> Array:
    low, high = np.reshape(shape.bounds, (2, 2))
    tries = int((1.5 * count + 8) * np.prod(high - low) / shape.area)
    points = low + (even[:tries] + shift) % 1 * (high - low)
    inside = points[shapely.contains_xy(shape, *points.T)][:count]
    return inside if len(inside) else shapely.get_coordinates(shape.representative_point())


def warn_of_cells(cells: Cells, station_names: Array) -> None:
    """Of whatever makes an area-weighted mean doubtful."""
    names, weights = np.array(cells.zones.names), cells.weights()
    is_empty = ~np.isin(np.arange(len(names)), cells.homes)
    if apart := listing(names[~cells.is_covered]):
        warn(f"no station is in the stretch of {apart}, which has no mean", decisive=True)
    if borrowed := listing(names[is_empty & cells.is_covered]):
        message = f"no station is in {borrowed}, so the mean there is that of the nearest stations in other zones"
        warn(Problem(message, "Sample there before you rely on it"), decisive=True)
    if heavy := listing(
        f"{station_names[weights[zone].argmax()]} in {names[zone]} ({weights[zone].max():.0%})"
        for zone in np.flatnonzero((weights.max(axis=1) > _HEAVY) & ~is_empty)
    ):
        warn(f"one station stands for over {_HEAVY:.0%} of a zone: {heavy}")
    if len(crossing := _crossing_land(cells)):
        message = f"the cells of {len(crossing)} stations reach across land, to water that they may say little of"
        warn(f"{message}: {listing(station_names[crossing])}")


def _crossing_land(cells: Cells) -> Array:
    """The stations of whose cell a fair part is cut off from them."""
    crossing = []
    counts = np.bincount(cells.station, shapely.get_num_geometries(cells.shapes), len(cells.places))
    for station in np.flatnonzero(counts > 1):
        pieces = cells.shapes[cells.station == station]
        closed = shapely.buffer(pieces, 1.0, quad_segs=1)  # which joins zones that do not quite meet
        parts = shapely.get_parts(shapely.union_all(closed))
        nearest = parts[shapely.distance(parts, shapely.Point(cells.places[station])).argmin()]
        if nearest.area < (1 - _ACROSS_LAND) * shapely.area(parts).sum():
            crossing.append(station)
    return np.array(crossing, dtype=int)
