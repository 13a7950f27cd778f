"""What a map shows, and a footprint as GeoJSON."""

import json
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from foodweb.field.maps.stations import Stations
from foodweb.field.maps.zone_map import HECTARE, ZoneMap, polygons_of
from foodweb.processes.inputs import Array


class Picture(NamedTuple):
    stations: Stations
    values: Mapping[str, Array]  # by chemical or sum: each station's
    unit: str
    footprint: Array | None = None  # by zone: its part of the footprint
    caption: str = ""
    year: str = ""

    def outlines(self, shape: BaseGeometry) -> list[Array]:
        """A shape's rings, with its holes running the other way; no finer than can be seen."""
        west, south, east, north = shapely.total_bounds(self.stations.zones.shapes)
        coarse = shapely.orient_polygons(shape.simplify(np.hypot(east - west, north - south) / 4000))
        return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(coarse))]

    def roomiest(self, shape: BaseGeometry) -> tuple[float, ...]:
        """The place in a shape that is furthest from its edges, for a name."""
        coarse = shape.simplify(shape.area**0.5 / 100)
        return tuple(shapely.get_coordinates(shapely.maximum_inscribed_circle([coarse]))[0])


def as_geojson(zones: ZoneMap, footprint: Array, properties: Mapping[str, object]) -> str:
    """A feature for each zone that has a part of the `footprint`. Unless the grid is local, it is in degrees."""
    features = []
    for name, shape in zip(zones.names, footprint, strict=True):
        if shape.area > 0:
            placed = zones.plane.for_geojson(shape)
            placed = polygons_of(np.array([shapely.make_valid(placed, method="structure")]))[0]
            geometry = shapely.geometry.mapping(shapely.orient_polygons(placed))
            own = {"zone": name, "area_ha": shape.area / HECTARE, **properties}
            features.append({"type": "Feature", "properties": own, "geometry": geometry})
    return json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False) + "\n"
