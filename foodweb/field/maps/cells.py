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

NODES = 1500  # the places at which a surface is simulated, over the whole map
_FEWEST_IN_A_ZONE = 40  # nodes, however small it is
_MOST_FOR_SMALL_ZONES = 2000  # nodes in all, which lowers that minimum if there are many zones
_HEAVY = 0.3  # the share of a zone's area that one station may stand for without a warning
_ACROSS_LAND = 0.1  # the share of a cell's area that may be cut off from its station without a warning
_MOST_TRIES = 50_000  # points, to find the nodes of one piece


@dataclass(frozen=True)
class Cells:
    """The stations' Thiessen cells, cut into pieces. Each piece is the part of one cell that lies in one zone."""

    zones: ZoneMap
    places: Array  # (station, 2), in metres
    homes: Array  # by station: the zone that it is in
    shapes: Array  # by piece, as are the rest
    station: Array
    zone: Array

    @classmethod
    def around(cls, places: Array, homes: Array, zones: ZoneMap) -> "Cells":
        """Divide the zones among the stations at these `places`, which are in the zones `homes`.

        A station's cell reaches into the neighbouring zones too, if they are of its stretch.
        """
        by_stretch = []
        for stretch in np.unique(zones.stretches[homes]):
            stations = np.flatnonzero(zones.stretches[homes] == stretch)
            stretch_zones = np.flatnonzero(zones.stretches == stretch)
            pieces, cell, zone = _thiessen_pieces(places[stations], zones, stretch_zones)
            by_stretch.append((pieces, stations[cell], zone))
        shapes, station, zone = (np.concatenate(arrays) for arrays in zip(*by_stretch, strict=True))
        return cls(zones, places, homes, shapes, station, zone)._with_area()

    def _with_area(self) -> "Cells":
        """Return the cells without the pieces that have no area, and with only the polygons of the others."""
        kept = shapely.area(self.shapes) > 0
        return Cells(
            self.zones, self.places, self.homes, polygons_of(self.shapes[kept]), self.station[kept], self.zone[kept]
        )

    def split(self, outline: BaseGeometry) -> tuple["Cells", Array]:
        """Cut the pieces along an outline. Return the new cells, and a mask of the pieces that are inside it."""
        shapes = np.concatenate([shapely.intersection(self.shapes, outline), shapely.difference(self.shapes, outline)])
        cut = Cells(self.zones, self.places, self.homes, shapes, np.tile(self.station, 2), np.tile(self.zone, 2))
        is_inside = np.arange(len(shapes)) < len(self.shapes)
        return cut._with_area(), is_inside[shapely.area(shapes) > 0]

    @property
    def areas(self) -> Array:
        """Each piece's area, in m²."""
        return np.asarray(shapely.area(self.shapes))

    @property
    def shares(self) -> Array:
        """The share of each zone's area that each piece is, as (zone, piece). It is 0 for a piece of another zone."""
        is_in_zone = self.zone == np.arange(len(self.zones.names))[:, None]
        return np.asarray(is_in_zone * self.areas / self.zones.areas[:, None])

    @property
    def is_covered(self) -> Array:
        """Whether each zone has any piece. One in a stretch with no station has none."""
        return np.isin(np.arange(len(self.zones.names)), self.zone)

    def weights(self) -> Array:
        """Return the share of each zone that is nearest to each station, as (zone, station)."""
        weights = np.zeros((len(self.zones.names), len(self.places)))
        np.add.at(weights, (self.zone, self.station), self.areas / self.zones.areas[self.zone])
        return weights

    def nodes(self) -> tuple[Array, Array]:
        """Return places that are spread evenly over each piece, at least one to a piece; and the piece of each."""
        fewest_in_a_zone = min(_FEWEST_IN_A_ZONE, _MOST_FOR_SMALL_ZONES / len(self.zones.names))
        area_per_node = np.minimum(self.areas.sum() / NODES, self.zones.areas / fewest_in_a_zone)[self.zone]
        counts = np.maximum(np.rint(self.areas / area_per_node), 1).astype(int)
        halton = qmc.Halton(2, scramble=False).random(_MOST_TRIES)
        shifts = np.random.default_rng(0).random((len(counts), 2))
        shapely.prepare(self.shapes)
        places = [
            _points_inside(shape, count, shift, halton)
            for shape, count, shift in zip(self.shapes, counts, shifts, strict=True)
        ]
        return np.concatenate(places), np.repeat(np.arange(len(places)), list(map(len, places)))


def _thiessen_pieces(places: Array, zones: ZoneMap, chosen: Array) -> tuple[Array, Array, Array]:
    """Cut the `chosen` zones by the Thiessen cells of some places. Return the pieces, and each one's place and zone."""
    frame = shapely.box(*shapely.total_bounds(zones.shapes[chosen])).buffer(1, join_style="mitre")
    cells = np.array([frame])
    if len(places) > 1:
        cells = shapely.get_parts(shapely.voronoi_polygons(shapely.MultiPoint(places), extend_to=frame, ordered=True))
    among_chosen, cell = shapely.STRtree(cells).query(zones.shapes[chosen], "intersects")
    zone = chosen[among_chosen]
    pieces = cells[cell]
    shapely.prepare(zones.shapes)
    is_cut = ~shapely.contains_properly(zones.shapes[zone], pieces)
    pieces[is_cut] = shapely.intersection(pieces[is_cut], zones.shapes[zone[is_cut]])
    return pieces, cell, zone


def _points_inside(shape: BaseGeometry, count: int, shift: Array, halton: Array) -> Array:
    """Return up to `count` points that are spread evenly inside a shape, and at least one.

    They are taken from the `halton` points of the unit square, moved by `shift` and stretched over the shape's bounds.
    """
    low, high = np.reshape(shape.bounds, (2, 2))
    tries = int((1.5 * count + 8) * np.prod(high - low) / shape.area)  # with a margin, as some miss the shape
    points = low + (halton[:tries] + shift) % 1 * (high - low)
    inside = points[shapely.contains_xy(shape, *points.T)][:count]
    return inside if len(inside) else shapely.get_coordinates(shape.representative_point())


def warn_of_cells(cells: Cells, station_names: Array) -> None:
    """Warn of zones with no station, stations that stand for much of a zone, and cells that reach across land."""
    zone_names = np.array(cells.zones.names)
    weights = cells.weights()
    has_no_station = ~np.isin(np.arange(len(zone_names)), cells.homes)
    if uncovered := listing(zone_names[~cells.is_covered]):
        warn(f"no station is in the stretch of {uncovered}, which has no mean", decisive=True)
    if borrowing := listing(zone_names[has_no_station & cells.is_covered]):
        message = f"no station is in {borrowing}, so the mean there is that of the nearest stations in other zones"
        warn(Problem(message, "Sample there before you rely on it"), decisive=True)
    heavy = [
        f"{station_names[weights[zone].argmax()]} in {zone_names[zone]} ({weights[zone].max():.0%})"
        for zone in np.flatnonzero((weights.max(axis=1) > _HEAVY) & ~has_no_station)
    ]
    if heavy:
        warn(f"one station stands for over {_HEAVY:.0%} of a zone: {listing(heavy)}")
    if len(crossing := _crossing_land(cells)):
        message = f"the cells of {len(crossing)} stations reach across land, to water that they may say little of"
        warn(f"{message}: {listing(station_names[crossing])}")


def _crossing_land(cells: Cells) -> Array:
    """Return the stations that are cut off by land from a fair part of their own cell."""
    crossing = []
    polygon_counts = np.bincount(cells.station, shapely.get_num_geometries(cells.shapes), len(cells.places))
    for station in np.flatnonzero(polygon_counts > 1):
        pieces = cells.shapes[cells.station == station]
        widened = shapely.buffer(pieces, 1.0, quad_segs=1)  # which joins zones that do not quite meet
        parts = shapely.get_parts(shapely.union_all(widened))
        nearest = parts[shapely.distance(parts, shapely.Point(cells.places[station])).argmin()]
        if nearest.area < (1 - _ACROSS_LAND) * shapely.area(parts).sum():
            crossing.append(station)
    return np.array(crossing, dtype=int)
