"""Polygons from a shapefile, a GeoPackage or GeoJSON, any of which may be zipped.

GDAL follows references in what it reads, to other files and to the network. So GeoJSON and coordinate systems are read
here, and GDAL sees only a checked copy of the other two formats, alone in a temporary folder.
"""

import json
import re
import sqlite3
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from foodweb.errors import InputError, Place, refuse
from foodweb.io.names import listing
from foodweb.processes.inputs import Array

MOST_BYTES = 100_000_000
MOST_FEATURES = 50_000
MOST_VERTICES = 2_000_000
DEGREES = "OGC:CRS84"

_MOST_FIELDS = 1000  # of GeoJSON; any further ones are ignored
_FORMATS = (".shp", ".gpkg", ".geojson", ".json")
_BESIDE_A_SHAPEFILE = (".shx", ".dbf", ".prj", ".cpg")
_SIMPLIFY = "Clip it to the site, or simplify it, in a GIS"
_EXPORT = "Export the polygons again from a GIS, as GeoJSON, a shapefile or a GeoPackage"
_REFERS_ELSEWHERE = re.compile(r"PARAMETERFILE|GEOIDMODEL|_GRIDS|init\s*=|grids\s*=(?!@null)|file\s*=|PROJ-based", re.I)
_CODE = re.compile(r"(?:urn:ogc:def:crs:|https?://www\.opengis\.net/def/crs/)?(EPSG|ESRI|OGC)[:/](?:[\d.]*[:/])?(\w+)")


class Layer(NamedTuple):
    """A map's features as its file has them: a shape, and a text in each of the `fields`, for each."""

    shapes: Array  # of shapely's geometries; None where a feature has none
    fields: dict[str, list[str]]
    crs: str  # a code or well-known text; empty if the file has none
    is_crs_implied: bool = False  # by GeoJSON's standard, and not stated


def files_of(path: Path) -> dict[str, Path]:
    """Return a map's files by their endings: the file itself, and for a shapefile those that stand beside it."""
    files = {path.suffix.lower(): path}
    if path.suffix.lower() == ".shp":
        for ending in _BESIDE_A_SHAPEFILE:
            for spelling in (ending.upper(), ending):
                if path.with_suffix(spelling).is_file():
                    files[ending] = path.with_suffix(spelling)
    return files


def read_layer(path: Path) -> Layer:
    """Read the features of a map's file, which may be zipped. Refuse one that is unsafe, unreadable or too large."""
    try:
        parts = _unzipped(path) if path.suffix.lower() == ".zip" else _contents(path)
        if ".shp" in parts:
            layer = _shapefile(parts)
        elif ".gpkg" in parts:
            layer = _geopackage(parts[".gpkg"])
        else:
            layer = _geojson(*parts.values())
        _check_size(len(layer.shapes), MOST_FEATURES, "features")
        _check_size(int(shapely.get_num_coordinates(layer.shapes).sum()), MOST_VERTICES, "vertices")
    except InputError as error:
        raise InputError(*(replace(problem, place=Place(path.name)) for problem in error.problems)) from None
    return layer


def _check_size(count: int, most: int, counted: str) -> None:
    """Refuse a map that has more than the `most` bytes, features or vertices; `counted` says which."""
    if count > most:
        raise refuse(f"the map has {count:,} {counted}, and the limit is {most:,}", _SIMPLIFY)


def _contents(path: Path) -> dict[str, bytes]:
    """Return the content of each of a map's files, by its ending. Refuse a missing, unknown or too large map."""
    if not path.is_file():
        raise refuse("there is no such file", "Check the name and the folder")
    if path.suffix.lower() not in _FORMATS:
        raise refuse("this is no map that foodweb reads", "Give a .shp, .gpkg or .geojson file, or a .zip of one")
    files = files_of(path)
    _check_size(sum(file.stat().st_size for file in files.values()), MOST_BYTES, "bytes")
    return {ending: file.read_bytes() for ending, file in files.items()}


def _unzipped(path: Path) -> dict[str, bytes]:
    """Return the content of each file of the one map in an archive, by its ending.

    All is read into memory, and the names in the archive are never used as paths.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            members = {PurePosixPath(info.filename.lower()): info for info in archive.infolist()}
            maps = [name for name in members if name.suffix in _FORMATS and not name.name.startswith(".")]
            maps = [name for name in maps if name.suffix != ".json"] or maps
            if len(maps) != 1:
                held = f"several maps: {listing(name.name for name in maps)}" if maps else "no map"
                raise refuse(f"this archive holds {held}", "Unpack it, and name the map's own file")
            endings = _BESIDE_A_SHAPEFILE if maps[0].suffix == ".shp" else ()
            wanted = [name for name in (maps[0], *map(maps[0].with_suffix, endings)) if name in members]
            _check_size(sum(members[name].file_size for name in wanted), MOST_BYTES, "bytes")
            contents = {}
            for name in wanted:
                with archive.open(members[name]) as member:
                    contents[name.suffix] = member.read(members[name].file_size)
            return contents
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise refuse(
            f"this archive cannot be read ({error})", "Check its name; or unpack it, and name the map"
        ) from None


def _checked_crs(text: str) -> str:
    """Return a coordinate system's text, unless it is no well-known text or could make PROJ open another file."""
    if text and (_REFERS_ELSEWHERE.search(text) or not re.match(r"[A-Z_]+\s*\[", text)):
        raise refuse("its coordinate system is no plain well-known text, or refers to another file", _EXPORT)
    return text


def _shapefile(parts: dict[str, bytes]) -> Layer:
    """Read a shapefile from the contents of its files. GDAL is not shown its `.prj`, which is checked here."""
    if lacking := listing(ending for ending in (".shx", ".dbf") if ending not in parts):
        raise refuse(f"the shapefile lacks its {lacking}", "Keep all of its files together, or zip them")
    if not parts[".shp"].startswith(b"\x00\x00\x27\x0a"):
        raise refuse("this is no shapefile", _EXPORT)
    crs = _checked_crs(parts.pop(".prj", b"").decode("utf-8-sig", "replace").strip())
    with _copied(parts) as folder:
        return _by_gdal(folder / "map.shp", None, crs)


def _geopackage(content: bytes) -> Layer:
    """Read the one layer of polygons of a GeoPackage, which is checked with SQLite before GDAL opens it."""
    if not content.startswith(b"SQLite format 3\x00"):
        raise refuse("this is no GeoPackage", _EXPORT)
    with _copied({".gpkg": content}) as folder:
        try:
            with closing(sqlite3.connect(folder / "map.gpkg")) as database:
                name, crs = _layer_in(database)
        except sqlite3.Error as error:
            raise refuse(f"this GeoPackage cannot be read ({error})", _EXPORT) from None
        return _by_gdal(folder / "map.gpkg", name, crs)


def _layer_in(database: sqlite3.Connection) -> tuple[str, str]:
    """Return the name and the coordinate system of a GeoPackage's one layer of polygons.

    Refuse a GeoPackage with anything in it that could refer to another file.
    """
    for kind, sql in database.execute("SELECT type, sql FROM sqlite_master WHERE sql IS NOT NULL AND rootpage = 0"):
        is_index = re.fullmatch(r"CREATE VIRTUAL TABLE \"?[\w ]+\"? USING rtree\([\w, ]+\)", str(sql), re.I)
        if kind != "trigger" and not is_index:
            raise refuse("it has a view or a virtual table, which may refer to other files", _EXPORT)
    for row in database.execute("SELECT * FROM gpkg_spatial_ref_sys"):
        if any(_REFERS_ELSEWHERE.search(str(cell)) for cell in row):
            raise refuse("a coordinate system in it refers to another file", _EXPORT)
    layers = database.execute(
        "SELECT table_name, srs_id, definition FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id)"
        " WHERE geometry_type_name NOT LIKE '%POINT' AND geometry_type_name NOT LIKE '%STRING'"
    ).fetchall()
    if len(layers) != 1:
        held = f"several layers: {listing(str(name) for name, _, _ in layers)}" if layers else "no layer of polygons"
        raise refuse(f"this GeoPackage has {held}", "Export the one layer of polygons to a file of its own")
    name, code, definition = layers[0]
    is_undefined = code in (0, -1) or not definition or "undefined" in str(definition).lower()[:30]
    return str(name), "" if is_undefined else _checked_crs(str(definition))


@contextmanager
def _copied(parts: dict[str, bytes]) -> Iterator[Path]:
    """Write a map's files into a temporary folder, as `map` with each ending, and yield that folder."""
    with TemporaryDirectory(prefix="foodweb-map-") as folder:
        for ending, content in parts.items():
            Path(folder, f"map{ending}").write_bytes(content)
        yield Path(folder)


def _by_gdal(path: Path, layer: str | None, crs: str) -> Layer:
    """Read a checked copy of a map with GDAL, and give its layer the coordinate system `crs`."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of rings and of measures, which are checked or dropped later
            metadata, _, shapes, columns = pyogrio.raw.read(
                path, layer=layer, force_2d=True, max_features=MOST_FEATURES + 1
            )
        fields = {
            name: list(map(_text, values.tolist())) for name, values in zip(metadata["fields"], columns, strict=True)
        }
        return Layer(shapely.from_wkb(shapes, on_invalid="fix"), fields, crs)
    except (DataSourceError, DataLayerError, UnicodeError, ValueError, shapely.errors.ShapelyError) as error:
        reason = str(error).replace(str(path), path.name)
        raise refuse(f"the map cannot be read ({reason})", _EXPORT) from None


def _text(value: object) -> str:
    """Return a field's value as text, which is empty for None and NaN."""
    if value is None or value != value:
        return ""
    return f"{value:.15g}" if isinstance(value, float) else str(value).strip()


def _geojson(content: bytes) -> Layer:
    """Read GeoJSON that is a collection of features, one feature or a bare geometry. By default it is in degrees."""
    try:
        document = json.loads(content)
        members = document["features"] if document["type"] == "FeatureCollection" else [document]
        features = [member if "geometry" in member else {"geometry": member} for member in members]
        _check_size(len(features), MOST_FEATURES, "features")
        geometries = (feature["geometry"] for feature in features)
        shapes = [shapely.geometry.shape(geometry) if geometry else None for geometry in geometries]
        properties = [dict(feature.get("properties") or {}) for feature in features]
        crs = _named_crs(document.get("crs"))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, shapely.errors.ShapelyError) as error:
        raise refuse(f"this cannot be read as GeoJSON ({type(error).__name__}: {error})", _EXPORT) from None
    names = dict.fromkeys(name for of_feature in properties for name in of_feature)
    fields = {name: [_text(of_feature.get(name)) for of_feature in properties] for name in list(names)[:_MOST_FIELDS]}
    flat = shapely.force_2d(np.array([shape or None for shape in shapes], dtype=object))  # an empty shape is none
    return Layer(flat, fields, crs or DEGREES, is_crs_implied=not crs)


def _named_crs(member: Any) -> str:
    """Return the code, such as `EPSG:26919`, that GeoJSON's `crs` member names; or nothing, if there is none.

    Only GeoJSON of before 2016 has that member. A system that it only links to is refused, and not fetched.
    """
    if not member:
        return ""
    if not (code := _CODE.fullmatch(str(member.get("properties", {}).get("name")))):
        raise refuse("its crs is no EPSG code", "Export it again in longitude and latitude")
    return f"{code[1]}:{code[2]}"
