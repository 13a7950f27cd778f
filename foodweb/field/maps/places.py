"""Where on a map each sample was taken."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from foodweb.errors import Place, Problem, refuse, warn
from foodweb.field.maps.depths import layers_of
from foodweb.field.maps.files import DEGREES, files_of
from foodweb.field.maps.plane import are_degrees, known_crs
from foodweb.field.maps.zone_map import ZoneMap, read_zones
from foodweb.field.measurements.contents import words
from foodweb.field.measurements.sample_reader import Reader
from foodweb.field.measurements.samples import Column, Exclusions, Labels
from foodweb.io.names import listing
from foodweb.io.output.run_files import input_hashes
from foodweb.processes.inputs import Array

_OF_LONGITUDE = {"longitude", "long", "lon", "lng"}
_OF_LATITUDE = {"latitude", "lat"}


class MapOptions(NamedTuple):
    """The options that place samples on a map, as `summarise` describes them."""

    map: str | Path
    map_zone: str
    x: str
    y: str
    crs: str
    surface: str

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> "MapOptions":
        """Pick these options out of a function's arguments, by their names."""
        return cls(*(str(arguments[name]) for name in cls._fields))


class Places(NamedTuple):
    """A map's zones, and where on it the samples are. Every array has an entry for each sample."""

    zones: ZoneMap
    points: Array  # (sample, 2), in metres
    homes: Array  # the zone; -1 for none
    thickness: Array  # as a share of the surface layer
    traits: Labels  # samples that differ in these are never one
    names: Labels  # of their stations


def place_samples(reader: Reader, options: MapOptions) -> Places:
    """Read the map, and find each sample's place and zone on it.

    The `reader` then leaves out the samples that have no coordinates, are in no zone, or lie below the surface layer.
    """
    path = Path(options.map).expanduser()
    zones = read_zones(path, options.map_zone, options.crs)
    left_out = reader.left_out
    reader.files = {**reader.files, **input_hashes(*files_of(path).values())}
    columns = _coordinate_column(reader, options.x, "x"), _coordinate_column(reader, options.y, "y")
    coordinates = _read_coordinates(columns, left_out)
    system = _coordinate_system(zones, columns, coordinates[left_out.kept], options.crs)
    points = zones.plane.points(coordinates, system)
    homes = zones.zones_of(points)
    names = _station_names(reader)
    _check_outside(zones, coordinates[left_out.kept], system, names[left_out.kept], columns)
    left_out.add(homes < 0, "outside the map's zones")
    thickness, intervals = layers_of(reader.samples, left_out.kept, options.surface)
    left_out.add(thickness == 0, "below the surface layer")
    traits = [f"{east:.1f} {north:.1f} {interval}" for (east, north), interval in zip(points, intervals, strict=True)]
    return Places(zones, points, homes, thickness, np.array(traits, dtype=object), names)


def _read_coordinates(columns: tuple[Column, Column], left_out: Exclusions) -> Array:
    """Return the coordinates as they were typed, as (sample, 2). Leave out the samples that have none."""
    coordinates = np.column_stack([column.numbers(_coordinate) for column in columns])
    if (lacking := np.isnan(coordinates).any(axis=1) & left_out.kept).any():
        message = f"{lacking.sum():,} rows have no coordinates, and are left out"
        warn(Problem(message, place=columns[0].place(int(lacking.argmax()))), decisive=True)
        left_out.add(lacking, "no coordinates")
    if not left_out.kept.any():
        raise refuse("no sample has coordinates", "Check --x and --y, and any --join", columns[0].place())
    return coordinates


def _coordinate_column(reader: Reader, name: str, axis: str) -> Column:
    """Return the column for the `axis` x or y: the one called `name`, or the usual one. Refuse a table with none."""
    if not (column := reader.samples.choose(name, axis)):
        mend = f"Name its column with --{axis}. If the coordinates are in another table, add --join and --on"
        coordinate = "longitude or easting" if axis == "x" else "latitude or northing"
        raise refuse(f"a map needs each sample's {coordinate}", mend, reader.samples.table.place())
    return column


def _coordinate(number: float, suffix: str) -> float:
    """Return a coordinate from its number and what follows that, as in `73.5° W`. South and west are negative."""
    suffix = suffix.lstrip("° ").upper()
    is_south_or_west = suffix in ("S", "W")
    if suffix not in ("", "N", "E", "S", "W", "M") or (is_south_or_west and number < 0):
        raise refuse(f"'{suffix}' after a coordinate cannot be read", "Give plain numbers, such as decimal degrees")
    return -number if is_south_or_west else number


def _station_names(reader: Reader) -> Labels:
    """Name each sample's station by a column of stations, or else of samples, or else by its row."""
    samples = reader.samples
    column = next(iter([*samples.named(["station", "station_id", "location"]), *reader.identity()]), None)
    texts = column.texts() if column else [""] * len(samples)
    return np.array([text or f"row {line}" for text, line in zip(texts, samples.lines, strict=True)], dtype=object)


def _coordinate_system(
    zones: ZoneMap, columns: tuple[Column, Column], coordinates: Array, crs: str
) -> pyproj.CRS | None:
    """Return the samples' coordinate system, or None on a local grid. `crs` is the option.

    Only columns that are called longitude and latitude need none to be given.
    """
    are_named_degrees = bool(words(columns[0].header) & _OF_LONGITUDE and words(columns[1].header) & _OF_LATITUDE)
    if zones.plane.crs is None:
        if are_named_degrees and are_degrees(coordinates):
            raise refuse("these are degrees, and no local grid", "Give --crs EPSG:4326", columns[0].place())
        west, south, east, north = shapely.total_bounds(zones.shapes)
        size = f"{east - west:,.0f} by {north - south:,.0f} m"
        message = f"one unit of the grid is taken as {zones.plane.metres:.4g} m, so the map is {size}"
        warn(Problem(message, "For feet, give --crs 'local ft'" if zones.plane.metres == 1 else ""))
        return None
    if crs:
        return known_crs(crs, Place("--crs"))
    if are_named_degrees and (np.abs(coordinates) <= 360).all():
        warn(Problem("the coordinates are taken as degrees of WGS 84", "If not, give --crs", columns[0].place()))
        return pyproj.CRS(DEGREES)
    mend = "Give it with --crs: an EPSG code, such as EPSG:4326 for degrees; or local, if both are in plain metres"
    if _mostly_inside(zones, coordinates, None) and (code := zones.plane.crs.to_epsg()):
        mend += f". They would fit the map as EPSG:{code}"
    raise refuse("nothing says which coordinate system the samples are in", mend, columns[0].place())


def _mostly_inside(zones: ZoneMap, coordinates: Array, system: pyproj.CRS | None) -> bool:
    """Tell whether most of these coordinates lie in the zones. With no `system`, they are taken to be in the map's."""
    return bool((zones.zones_of(zones.plane.points(coordinates, system)) >= 0).mean() > 0.5)


def _check_outside(
    zones: ZoneMap, coordinates: Array, system: pyproj.CRS | None, names: Labels, columns: tuple[Column, Column]
) -> None:
    """Refuse the samples if most of their stations lie outside the zones. If only some do, warn of how far out."""
    stations, first_sample = np.unique(coordinates, axis=0, return_index=True)
    points = zones.plane.points(stations, system)
    is_outside = zones.zones_of(points) < 0
    if is_outside.mean() > 0.5:
        message = f"{is_outside.sum():,} of the {len(stations):,} stations are outside the map"
        raise refuse(message, _how_to_fit(zones, stations, system, columns), columns[0].place())
    if is_outside.any():
        strays = shapely.points(np.nan_to_num(points[is_outside], posinf=1e9, neginf=-1e9))
        distances = shapely.distance(np.asarray(strays)[:, None], zones.shapes).min(axis=1)
        stray_names = names[first_sample[is_outside]]
        nearest_first = (f"{stray_names[stray]} by {distances[stray]:,.0f} m" for stray in np.argsort(distances))
        message = f"{is_outside.sum():,} stations are outside the zones, and are left out: {listing(nearest_first, 12)}"
        warn(Problem(message, place=columns[0].place()))


def _how_to_fit(zones: ZoneMap, coordinates: Array, system: pyproj.CRS | None, columns: tuple[Column, Column]) -> str:
    """Say how to mend coordinates that miss the map, after trying swapped axes and a lost minus sign."""
    x, y = (column.header for column in columns)
    corrections = {
        f'They fit with the axes swapped: give --x "{y}" --y "{x}"': coordinates[:, ::-1],
        f"They fit if '{x}' is negative, as west of Greenwich is: correct it in the file": coordinates * [-1, 1],
        f"They fit if '{y}' is negative, as south of the equator is: correct it in the file": coordinates * [1, -1],
    }
    for mend, corrected in corrections.items():
        if _mostly_inside(zones, corrected, system):
            return mend
    return "Check --crs, --x and --y; or pick the site's own stations with --where"
