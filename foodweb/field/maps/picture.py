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
    """What the plot of a map needs: the stations with their values, and any remedy's footprint."""

    stations: Stations
    values: Mapping[str, Array]  # by chemical or sum: each station's
    unit: str
    footprint: Array | None = None  # by zone: its part of the footprint
    caption: str = ""
    year: str = ""

    def outlines(self, shape: BaseGeometry) -> list[Array]:
        """Return the coordinates of a shape's rings, no finer than can be seen. Its holes run the other way."""
        west, south, east, north = shapely.total_bounds(self.stations.zones.shapes)
        coarse = shapely.orient_polygons(shape.simplify(np.hypot(east - west, north - south) / 4000))
        return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(coarse))]

    def label_position(self, shape: BaseGeometry) -> tuple[float, ...]:
        """Return the place in a shape that is furthest from its edges, where its name can be written."""
        coarse = shape.simplify(shape.area**0.5 / 100)
        return tuple(shapely.get_coordinates(shapely.maximum_inscribed_circle([coarse]))[0])


def as_geojson(zones: ZoneMap, footprint: Array, properties: Mapping[str, object]) -> str:
    """Write GeoJSON with a feature for each zone's part of the `footprint`, each with these `properties`.

    Unless the grid is local, it is in degrees.
    """
    features = []
    for name, shape in zip(zones.names, footprint, strict=True):
        if shape.area > 0:
            placed = zones.plane.for_geojson(shape)
            placed = polygons_of(np.array([shapely.make_valid(placed, method="structure")]))[0]
            geometry = shapely.geometry.mapping(shapely.orient_polygons(placed))
            all_properties = {"zone": name, "area_ha": shape.area / HECTARE, **properties}
            features.append({"type": "Feature", "properties": all_properties, "geometry": geometry})
    return json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False) + "\n"
