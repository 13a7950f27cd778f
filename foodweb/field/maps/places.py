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
from foodweb.field.measurements.samples import Column, Labels
from foodweb.io.names import listing
from foodweb.io.output.run_files import input_hashes
from foodweb.processes.inputs import Array

_OF_LONGITUDE, _OF_LATITUDE = {"longitude", "long", "lon", "lng"}, {"latitude", "lat"}


class MapOptions(NamedTuple):
    """As `summarise` describes them."""

    map: str | Path
    map_zone: str
    x: str
    y: str
    crs: str
    surface: str

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "MapOptions":
        return cls(*(str(arguments[name]) for name in cls._fields))


class Places(NamedTuple):
    """By sample, but for the `zones`."""

    zones: ZoneMap
    points: Array  # (sample, 2), in metres
    homes: Array  # the zone; -1 for none
    thickness: Array  # as a share of the surface layer
    traits: Labels  # samples that differ in these are never one
    names: Labels


def place_samples(reader: Reader, options: MapOptions) -> Places:
    """Read the map and the coordinates. The `reader` leaves out the samples that are not in a zone's surface."""
    path, crs = Path(options.map).expanduser(), options.crs
    zones, samples, left_out = read_zones(path, options.map_zone, crs), reader.samples, reader.left_out
    reader.files = {**reader.files, **input_hashes(*files_of(path).values())}
    columns = _column(reader, options.x, "x"), _column(reader, options.y, "y")
    typed = np.column_stack([column.numbers(_coordinate) for column in columns])
    if (lacking := np.isnan(typed).any(axis=1) & left_out.kept).any():
        message = f"{lacking.sum():,} rows have no coordinates, and are left out"
        warn(Problem(message, place=columns[0].place(int(lacking.argmax()))), decisive=True)
        left_out.add(lacking, "no coordinates")
    if not left_out.kept.any():
        raise refuse("no sample has coordinates", "Check --x and --y, and any --join", columns[0].place())
    system = _system(zones, columns, typed[left_out.kept], crs)
    points = zones.plane.points(typed, system)
    homes, names = zones.zones_of(points), _station_names(reader)
    _check_outside(zones, typed[left_out.kept], system, names[left_out.kept], columns)
    left_out.add(homes < 0, "outside the map's zones")
    thickness, intervals = layers_of(samples, left_out.kept, options.surface)
    left_out.add(thickness == 0, "below the surface layer")
    traits = [f"{east:.1f} {north:.1f} {interval}" for (east, north), interval in zip(points, intervals, strict=True)]
    return Places(zones, points, homes, thickness, np.array(traits, dtype=object), names)


def _column(reader: Reader, name: str, axis: str) -> Column:
    if not (column := reader.samples.choose(name, axis)):
        mend = f"Name its column with --{axis}. If the coordinates are in another table, add --join and --on"
        what = "longitude or easting" if axis == "x" else "latitude or northing"
        raise refuse(f"a map needs each sample's {what}", mend, reader.samples.table.place())
    return column


def _coordinate(number: float, unit: str) -> float:
    if (unit := unit.lstrip("° ").upper()) not in ("", "N", "E", "S", "W", "M") or (unit in ("S", "W") and number < 0):
        raise refuse(f"'{unit}' after a coordinate cannot be read", "Give plain numbers, such as decimal degrees")
    return -number if unit in ("S", "W") else number


def _station_names(reader: Reader) -> Labels:
    samples = reader.samples
    column = next(iter([*samples.named(["station", "station_id", "location"]), *reader.identity()]), None)
    texts = column.texts() if column else [""] * len(samples)
    return np.array([text or f"row {line}" for text, line in zip(texts, samples.lines, strict=True)], dtype=object)


def _system(zones: ZoneMap, columns: tuple[Column, Column], typed: Array, crs: str) -> pyproj.CRS | None:
    """The samples' coordinate system. Only columns that are called longitude and latitude need none to be given."""
    are_named_degrees = bool(words(columns[0].header) & _OF_LONGITUDE and words(columns[1].header) & _OF_LATITUDE)
    if zones.plane.crs is None:
        if are_named_degrees and are_degrees(typed):
            raise refuse("these are degrees, and no local grid", "Give --crs EPSG:4326", columns[0].place())
        west, south, east, north = shapely.total_bounds(zones.shapes)
        size = f"{east - west:,.0f} by {north - south:,.0f} m"
        message = f"one unit of the grid is taken as {zones.plane.metres:.4g} m, so the map is {size}"
        warn(Problem(message, "For feet, give --crs 'local ft'" if zones.plane.metres == 1 else ""))
        return None
    if crs:
        return known_crs(crs, Place("--crs"))
    if are_named_degrees and (np.abs(typed) <= 360).all():
        warn(Problem("the coordinates are taken as degrees of WGS 84", "If not, give --crs", columns[0].place()))
        return pyproj.CRS(DEGREES)
    mend = "Give it with --crs: an EPSG code, such as EPSG:4326 for degrees; or local, if both are in plain metres"
    if (zones.zones_of(zones.plane.points(typed, None)) >= 0).mean() > 0.5 and (code := zones.plane.crs.to_epsg()):
        mend += f". They would fit the map as EPSG:{code}"
    raise refuse("nothing says which coordinate system the samples are in", mend, columns[0].place())


def _check_outside(
    zones: ZoneMap, typed: Array, system: pyproj.CRS | None, names: Labels, columns: tuple[Column, Column]
) -> None:
    typed, first = np.unique(typed, axis=0, return_index=True)
    points = zones.plane.points(typed, system)
    if (is_outside := zones.zones_of(points) < 0).mean() > 0.5:
        x, y = (column.header for column in columns)
        slips = {
            f'They fit with the axes swapped: give --x "{y}" --y "{x}"': typed[:, ::-1],
            f"They fit if '{x}' is negative, as west of Greenwich is: correct it in the file": typed * [-1, 1],
            f"They fit if '{y}' is negative, as south of the equator is: correct it in the file": typed * [1, -1],
        }
        fits = (
            mend for mend, own in slips.items() if (zones.zones_of(zones.plane.points(own, system)) >= 0).mean() > 0.5
        )
        mend = next(fits, "Check --crs, --x and --y; or pick the site's own stations with --where")
        raise refuse(
            f"{is_outside.sum():,} of the {len(typed):,} stations are outside the map", mend, columns[0].place()
        )
    if is_outside.any():
        stray = shapely.points(np.nan_to_num(points[is_outside], posinf=1e9, neginf=-1e9))
        distances = shapely.distance(np.asarray(stray)[:, None], zones.shapes).min(axis=1)
        each = listing(
            (f"{names[first[is_outside][one]]} by {distances[one]:,.0f} m" for one in np.argsort(distances)), 12
        )
        warn(
            Problem(
                f"{is_outside.sum():,} stations are outside the zones, and are left out: {each}",
                place=columns[0].place(),
            )
        )
