"""The plane, in metres and true to area, on which a map's distances and areas are measured."""

import re
from dataclasses import dataclass

import numpy as np
import pyproj
import shapely
from shapely.geometry.base import BaseGeometry

from foodweb.errors import Place, refuse
from foodweb.field.maps.files import DEGREES, Layer
from foodweb.io.names import key
from foodweb.io.units import conversion
from foodweb.processes.inputs import Array

_TRUE_TO_AREA = 0.01  # the most that a map's own projection may be out
_WIDEST = 1_000_000  # metres; one UTM zone distorts a wider map
_LONGEST_EDGE = 200  # metres, of a shape that is written in degrees


def local_unit(crs: str) -> float | None:
    """Return the metres in one unit of the grid, if `--crs` is `local` or such as `local ft`; or else None."""
    if not (local := re.fullmatch(r"\s*local\b[\s:,]*(.*)", crs, re.I)):
        return None
    return float(conversion(local[1] or "m", "m")(1.0))


def known_crs(text: str, place: Place) -> pyproj.CRS:
    """Return the two-dimensional coordinate system that a code or well-known text names, or refuse the text."""
    try:
        return pyproj.CRS.from_user_input(f"EPSG:{text}" if text.isdigit() else text).to_2d()
    except pyproj.exceptions.CRSError:
        mend = "Give an EPSG code, such as EPSG:4326 for longitude and latitude; or local, for plain metres"
        raise refuse(f"'{text[:60]}' is no known coordinate system", mend, place) from None


def _metres_in_unit(crs: pyproj.CRS) -> float:
    return float(crs.axis_info[0].unit_conversion_factor)


def _transformed(points: Array, source: pyproj.CRS, target: pyproj.CRS) -> Array:
    """Convert (point, 2) coordinates between two systems, with PROJ's network off so that no grid is fetched."""
    was_on = pyproj.network.is_network_enabled()
    pyproj.network.set_network_enabled(False)
    try:
        return np.column_stack(pyproj.Transformer.from_crs(source, target, always_xy=True).transform(*points.T))
    except pyproj.exceptions.ProjError:
        raise refuse(f"{source.name} cannot be converted to {target.name}", "Give both in one system") from None
    finally:
        pyproj.network.set_network_enabled(was_on)


def _utm_zone(longitude: float, latitude: float) -> pyproj.CRS:
    """Return the UTM projection of WGS 84 for a place. Each hemisphere has 60, each 6° wide, with running codes."""
    first_code = 32601 if latitude >= 0 else 32701
    return pyproj.CRS.from_epsg(first_code + int((longitude + 180) // 6) % 60)


@dataclass(frozen=True)
class Plane:
    """A projection, or with no `crs` a local grid. Its own unit is so many `metres`."""

    crs: pyproj.CRS | None
    metres: float

    @classmethod
    def for_map(cls, layer: Layer, samples_crs: str, place: Place) -> "Plane":
        """Choose the plane on which to measure a map: a local grid if `samples_crs` says so, or else a projection.

        A local grid is refused if the map's file states a system that is not such a grid, in the same unit.
        """
        metres = local_unit(samples_crs)
        if metres is None:
            return cls._true_to_area(layer, place)
        if layer.crs and not layer.is_crs_implied:
            stated = known_crs(layer.crs, place)
            is_on_earth = stated.is_projected or stated.is_geographic
            if is_on_earth and not cls._true_to_area(layer, place).is_same(stated, metres):
                message = f"the map is in {stated.name}, which is no plain grid in the unit of --crs {samples_crs}"
                raise refuse(message, "Give --crs the samples' own coordinate system", place)
        return cls(None, metres)

    @classmethod
    def _true_to_area(cls, layer: Layer, place: Place) -> "Plane":
        """Return the map's own projection if that is true to area at its centre, and else the UTM zone there."""
        crs = _crs_of(layer, place)
        west, south, east, north = shapely.total_bounds(layer.shapes)
        centre = np.array([[(west + east) / 2, (south + north) / 2]])
        longitude, latitude = _transformed(centre, crs, pyproj.CRS(DEGREES))[0]
        if not np.isfinite([longitude, latitude]).all():
            raise refuse(f"the map lies outside its coordinate system, {crs.name}", "Correct that in a GIS", place)
        utm = cls(_utm_zone(longitude, latitude), 1.0)
        corners = utm.points(np.array([[west, south], [east, north]]), crs)
        if not np.abs(corners[1] - corners[0]).max() <= _WIDEST:
            raise refuse(f"the map is over {_WIDEST / 1000:,.0f} km across", "Clip it to the site in a GIS", place)
        if crs.is_projected:
            unit_square = shapely.Polygon(utm.points(centre + np.array([[0, 0], [1, 0], [1, 1], [0, 1]]), crs))
            if abs(_metres_in_unit(crs) ** 2 / unit_square.area - 1) <= _TRUE_TO_AREA:
                return cls(crs, _metres_in_unit(crs))
        return utm

    def is_same(self, crs: pyproj.CRS, metres: float) -> bool:
        """Tell whether this plane has that coordinate system, and a unit of so many `metres`."""
        return self.crs == crs and abs(self.metres / metres - 1) < 1e-5

    @property
    def name(self) -> str:
        return self.crs.name if self.crs else "a local grid"

    def points(self, points: Array, crs: pyproj.CRS | None) -> Array:
        """Convert (point, 2) coordinates in `crs` to metres on this plane. With no `crs`, they are in its own."""
        if self.crs and crs and crs != self.crs:
            points = _transformed(points, crs, self.crs)
        return np.asarray(points * self.metres)

    def shapes(self, layer: Layer, place: Place) -> Array:
        """Return a layer's shapes in metres on this plane. Refuse coordinates that do not convert."""
        crs = _crs_of(layer, place) if self.crs else None
        shapes = np.asarray(shapely.transform(layer.shapes, lambda points: self.points(points, crs)))
        if not np.isfinite(shapely.get_coordinates(shapes)).all():
            raise refuse("some of its coordinates are no places", "Check its coordinate system in a GIS", place)
        return shapes

    def for_geojson(self, shape: BaseGeometry) -> BaseGeometry:
        """Convert a shape on this plane to longitude and latitude, or on a local grid to the grid's own unit.

        Long edges are first cut up, so that they stay in place.
        """
        if not (crs := self.crs):
            return shapely.transform(shape, lambda points: points / self.metres)
        degrees = pyproj.CRS(DEGREES)
        return shapely.transform(
            shapely.segmentize(shape, _LONGEST_EDGE), lambda points: _transformed(points / self.metres, crs, degrees)
        )


def are_degrees(points: Array) -> bool:
    """Tell whether all the (point, 2) coordinates could be longitudes and latitudes."""
    return bool((np.abs(points) <= [360, 90]).all())


def _crs_of(layer: Layer, place: Place) -> pyproj.CRS:
    """Return a map's coordinate system. Refuse one that is missing, is tied to no place, or misfits the shapes."""
    mend = "Give it one in a GIS. If the map and the samples are on one plain grid, give --crs local, or 'local ft'"
    if not layer.crs:
        raise refuse("the map has no coordinate system", mend, place)
    crs = known_crs(layer.crs, place)
    if crs.is_geographic and not are_degrees(shapely.get_coordinates(layer.shapes)):
        claim = "has no coordinate system" if layer.is_crs_implied else f"says that it is in {crs.name}"
        raise refuse(f"the map {claim}, but its coordinates are no longitudes and latitudes", mend, place)
    if not (crs.is_geographic or crs.is_projected) or key(crs.name).startswith("undefined"):
        raise refuse(f"the map's coordinate system, {crs.name}, is tied to no place on Earth", mend, place)
    return crs
