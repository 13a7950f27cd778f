"""A map's zones: checked polygons on a plane, with their names."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from foodweb.errors import Place, Problem, Problems, refuse, warn
from foodweb.field.maps.files import Layer, read_layer
from foodweb.field.maps.plane import Plane
from foodweb.io.names import key, listing, suggest
from foodweb.processes.inputs import Array

HECTARE = 10_000.0  # m²
MOST_ZONES = 500

_OVERLAP = 0.001  # the share of the smaller zone by which two may overlap
_SLIVER = 1e-4  # the share of its zone under which a part draws a warning
_POLYGON, _MULTIPOLYGON = 3, 6  # shapely's type ids
_NAMES_OF_FIELD = ("zone", "reach", "name")  # that usually name the zones, the likeliest first


@dataclass(frozen=True)
class ZoneMap:
    """A map's zones, each with a name and a shape in metres on the `plane`. They do not overlap."""

    names: list[str]
    shapes: Array
    stretches: Array  # by zone: a number. A station says nothing of the zones of another stretch
    plane: Plane
    is_named: bool = True  # False for a map that is one zone with no name

    @cached_property
    def areas(self) -> Array:
        """Each zone's area, in m²."""
        return np.asarray(shapely.area(self.shapes))

    def zones_of(self, points: Array) -> Array:
        """Return the first zone that each point is in, or on the edge of; -1 for none."""
        zones = np.full(len(points), -1)
        shapely.prepare(self.shapes)
        for zone in reversed(range(len(self.names))):
            zones[shapely.intersects_xy(self.shapes[zone], *points.T)] = zone
        return zones


def read_zones(path: Path, field: str, samples_crs: str) -> ZoneMap:
    """Read and check a map's zones. Features with the same name are one zone.

    `field` is the option `--map-zone`, and `samples_crs` is `--crs`. A map with no names is one zone, called `site`.
    """
    layer = _read_polygons(path)
    place = Place(path.name)
    plane = Plane.for_map(layer, samples_crs, place)
    typed_names = _zone_names(layer, field, place)
    shapes = _repaired(plane.shapes(layer, place), place)
    feature_names = typed_names or ["site"] * len(layer.shapes)
    keys = np.array([key(name) for name in feature_names])
    firsts = _first_feature_of_each_zone(keys, place)
    names = [feature_names[first] for first in firsts]
    zones = np.array([shapely.union_all(shapes[keys == keys[first]]) for first in firsts], dtype=object)
    if empty := listing(name for name, zone in zip(names, zones, strict=True) if not zone.area > 0):
        raise refuse(f"these zones have no area: {empty}", "Mend or delete their polygons in a GIS", place)
    _warn_of_slivers(names, zones, place)
    stretch_names = next((texts for name, texts in layer.fields.items() if key(name) == "stretch"), [""] * len(keys))
    _, stretches = np.unique([key(stretch_names[first]) for first in firsts], return_inverse=True)
    return ZoneMap(names, _without_overlaps(names, zones, place), stretches, plane, is_named=bool(typed_names))


def _first_feature_of_each_zone(keys: Array, place: Place) -> list[int]:
    """Return where each zone's name first stands among the features' `keys`. Refuse too many zones, or none."""
    if unnamed := int((keys == "").sum()):
        warn(Problem(f"{unnamed} polygons have no zone's name, and are left out", place=place), decisive=True)
    firsts = sorted(first for name, first in zip(*np.unique(keys, return_index=True), strict=True) if name)
    if not 0 < len(firsts) <= MOST_ZONES:
        message = f"the map has {len(firsts):,} zones, and may have 1 to {MOST_ZONES}"
        raise refuse(message, "Give --map-zone the field that names them", place)
    return firsts


def read_footprint(path: Path, plane: Plane) -> BaseGeometry:
    """Read all of a file's polygons as one shape, on the zones' plane."""
    place = Place(path.name)
    return shapely.union_all(_repaired(plane.shapes(_read_polygons(path), place), place))


def polygons_of(shapes: Array) -> Array:
    """Return each shape without the lines and points that repairs and intersections leave."""
    shapes = np.array(shapes, dtype=object)
    for position in np.flatnonzero(~np.isin(shapely.get_type_id(shapes), (_POLYGON, _MULTIPOLYGON))):
        parts = shapely.get_parts(shapely.get_parts(shapes[position]))
        shapes[position] = shapely.MultiPolygon(list(parts[shapely.get_type_id(parts) == _POLYGON]))
    return shapes


def _read_polygons(path: Path) -> Layer:
    """Read a map's polygons, and leave out its other features with a warning. Refuse a map that has none."""
    layer = read_layer(path)
    place = Place(path.name)
    is_polygon = (shapely.get_dimensions(layer.shapes) == 2) & ~shapely.is_empty(layer.shapes)
    if not is_polygon.any():
        raise refuse("the map has no polygons", "Give the outlines of areas, not points or lines", place)
    if not np.isfinite(shapely.get_coordinates(layer.shapes)).all():
        raise refuse("some of its coordinates are no numbers", "Mend them in a GIS", place)
    if not is_polygon.all():
        warn(Problem(f"{(~is_polygon).sum()} features are no polygons, and are left out", place=place))
    fields = {name: np.array(values, dtype=object)[is_polygon].tolist() for name, values in layer.fields.items()}
    return layer._replace(shapes=layer.shapes[is_polygon], fields=fields)


def _zone_names(layer: Layer, field: str, place: Place) -> list[str]:
    """Return each feature's zone, from the given `field` or a usual one; or nothing, if the map is all one zone."""
    fields = {key(name): name for name in layer.fields}
    if key(field) == "none":
        return []
    if field:
        if key(field) not in fields:
            raise refuse(f"the map has no field '{field}'", suggest(field, layer.fields), place)
        return layer.fields[fields[key(field)]]
    if usual := next((fields[name] for name in _NAMES_OF_FIELD if name in fields), None):
        if key(usual) != "zone":
            warn(Problem(f"the zones are named by the field '{usual}'", "Choose another with --map-zone", place))
        return layer.fields[usual]
    if any(len(set(values)) > 1 for values in layer.fields.values()):
        mend = f"Give --map-zone one of {listing(layer.fields, 20)}; or none, if the whole map is one zone"
        raise refuse("it is not clear which field names the zones", mend, place)
    return []


def _repaired(shapes: Array, place: Place) -> Array:
    """Return the shapes as valid polygons. Warn of any that had to be repaired, and of the change in area."""
    if (is_invalid := ~shapely.is_valid(shapes)).any():
        area_before = shapely.area(shapes[is_invalid]).sum()
        shapes = shapes.copy()
        shapes[is_invalid] = shapely.make_valid(shapes[is_invalid], method="structure")
        change = (shapely.area(shapes[is_invalid]).sum() - area_before) / HECTARE
        message = f"{is_invalid.sum()} polygons cross themselves or are otherwise invalid, and are repaired"
        warn(Problem(f"{message}, which changes their area by {change:+.2f} ha", place=place))
    return polygons_of(shapes)


def _warn_of_slivers(names: list[str], zones: Array, place: Place) -> None:
    """Warn of the zones that have separate parts so small that they are probably slips of drawing."""
    parts, zone_of_part = shapely.get_parts(zones, return_index=True)
    is_sliver = shapely.area(parts) < _SLIVER * shapely.area(zones)[zone_of_part]
    if is_sliver.any():
        with_slivers = listing(names[zone] for zone in zone_of_part[is_sliver])
        message = f"{is_sliver.sum()} slivers, each under {_SLIVER:.2%} of its zone, are kept in {with_slivers}"
        warn(Problem(message, place=place))


def _without_overlaps(names: list[str], zones: Array, place: Place) -> Array:
    """Give each slight overlap to the earlier zone, so that no area counts twice. Refuse larger overlaps."""
    problems = Problems()
    trimmed = zones.copy()
    for first, second in shapely.STRtree(zones).query(zones, "intersects").T:
        if first >= second:
            continue
        overlap = zones[first].intersection(zones[second]).area
        if overlap > 0:
            trimmed[second] = trimmed[second].difference(zones[first])
            share = overlap / min(zones[first].area, zones[second].area)
            if share > _OVERLAP:
                message = f"{names[first]} and {names[second]} overlap by {share:.1%} of the smaller"
                problems.add(message, "Give each place one zone, in a GIS", place)
    problems.raise_any()
    return polygons_of(trimmed)
