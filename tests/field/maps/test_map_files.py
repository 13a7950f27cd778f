"""Maps in each format and coordinate system, and those that are refused."""

import json
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely
from mapped import EAST, THREE, WEST, geojson

import foodweb as fw
from foodweb.field import maps
from foodweb.field.maps import files

ORIGIN, UTM = np.array([430_000, 4_840_000]), "EPSG:32619"  # in Maine


def moved(points, crs):
    return np.column_stack(pyproj.Transformer.from_crs(UTM, crs, always_xy=True).transform(*(points + ORIGIN).T))


def samples(crs=UTM, names=("x", "y")):
    return THREE.drop(columns=["x", "y"]).assign(
        **dict(zip(names, moved(THREE[["x", "y"]].to_numpy(), crs).T, strict=True))
    )


def written(path, crs=UTM, **options):
    shapes = shapely.transform([WEST, EAST], lambda points: moved(points, crs))
    names = [np.array(["west", "east"], dtype=object)]
    pyogrio.raw.write(path, shapely.to_wkb(shapes), names, ["zone"], crs=crs, geometry_type="Polygon", **options)
    return path


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, file in files.items():
            archive.writestr(name, file.read_bytes())
    return path


def means(path, table=None, crs=UTM, **options):
    return fw.summarise(
        samples() if table is None else table, "exposure", medium="sediment", map=path, crs=crs, **options
    )


@pytest.mark.parametrize(
    ("name", "crs"),
    [("m.shp", "EPSG:2802"), ("m.shp", "EPSG:26848"), ("m.gpkg", "EPSG:3857"), ("m.gpkg", "EPSG:4269"), ("m.geojson", "EPSG:4326"), ("m.geojson", UTM)],
)  # fmt: skip
def test_metres_feet_degrees_and_mercator_give_the_same_areas_and_means(tmp_path, name, crs):
    zones = means(written(tmp_path / name, crs), samples("EPSG:4326", ("longitude", "latitude")), "").zones
    assert zones["area [ha]"].tolist() == pytest.approx([100, 100], rel=1e-3)
    assert zones["swac [ng/g dw]"].tolist() == pytest.approx([37, 2.8], rel=2e-3)


def test_a_zipped_shapefile_writes_nothing_where_its_names_point(tmp_path, monkeypatch):
    (work := tmp_path / "deep" / "work").mkdir(parents=True)
    written(tmp_path / "m.shp")
    archive = zipped(work / "m.zip", {f"../../out/M{file.suffix.upper()}": file for file in tmp_path.glob("m.*")})
    monkeypatch.chdir(work)
    before = set(tmp_path.rglob("*"))
    assert means(archive).zones["swac [ng/g dw]"].tolist() == pytest.approx([37, 2.8])
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("ending", [".geojson", ".gpkg", ".shp", ".vrt", ".zip"])
def test_a_file_that_only_points_to_another_is_not_followed(tmp_path, ending):
    real = written(tmp_path / "real.gpkg")
    text = f'<OGRVRTDataSource><OGRVRTLayer name="real"><SrcDataSource>{real}</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>'
    for own in (ending, ".shx", ".dbf"):
        (tmp_path / f"m{own}").write_text(text)
    with pytest.raises(fw.InputError, match=r"GeoJSON|no map that|cannot be read"):
        means(tmp_path / f"m{ending}")


def test_references_inside_a_map_are_refused(tmp_path):
    linked = json.loads(geojson(tmp_path / "m.geojson").read_text())
    (tmp_path / "m.geojson").write_text(
        json.dumps(linked | {"crs": {"type": "link", "properties": {"href": "other.prj"}}})
    )
    written(tmp_path / "m.shp")
    (tmp_path / "m.prj").write_text('PROJCS["x",EXTENSION["PROJ4","+init=other:1"]]')
    with closing(sqlite3.connect(written(tmp_path / "m.gpkg"))) as database:
        database.execute("CREATE VIEW other AS SELECT 1")
    for name, message in {"m.geojson": "no EPSG code", "m.shp": "refers to another file", "m.gpkg": "a view"}.items():
        with pytest.raises(fw.InputError, match=message):
            means(tmp_path / name)


@pytest.mark.parametrize(
    ("limit", "what"), [("MOST_BYTES", "bytes"), ("MOST_FEATURES", "features"), ("MOST_VERTICES", "vertices")]
)
def test_a_map_that_is_too_large_is_refused(tmp_path, monkeypatch, limit, what):
    monkeypatch.setattr(files, limit, 1)
    with pytest.raises(fw.InputError, match=f"{what}, and the limit is 1"):
        means(zipped(tmp_path / "m.zip", {"m.gpkg": written(tmp_path / "m.gpkg")}))


def test_coordinates_that_are_in_doubt_are_refused_with_their_mend(tmp_path):
    path, degrees = written(tmp_path / "m.shp"), samples("EPSG:4326", ("lon", "lat"))
    for table, options, message in (
        (samples(), {"crs": ""}, "would fit the map as EPSG:32619"),
        (samples(), {"x": "y", "y": "x"}, 'give --x "x" --y "y"'),
        (degrees.assign(lon=-degrees["lon"]), {"crs": ""}, "if 'lon' is negative"),
        (samples(), {"crs": "local ft"}, "no plain grid"),
    ):
        with pytest.raises(fw.InputError, match=message):
            means(path, table, **options)
    (tmp_path / "m.prj").unlink()
    for path in (tmp_path / "m.shp", geojson(tmp_path / "m.geojson")):
        with pytest.raises(fw.InputError, match="has no coordinate system"):
            means(path)
    assert means(path, THREE, "local ft").zones["area [ha]"][0] == pytest.approx(100 * 0.3048**2)


def test_overlaps_are_refused_or_counted_once_and_bad_polygons_repaired(tmp_path):
    with pytest.raises(fw.InputError, match=r"west and east overlap by 1\.0%"):
        means(geojson(tmp_path / "m.geojson", {"west": WEST, "east": shapely.box(990, 0, 2000, 1000)}), THREE, "local")
    slight = geojson(tmp_path / "m.geojson", {"west": WEST, "east": shapely.box(999.5, 0, 2000, 1000)})
    assert means(slight, THREE, "local").zones["area [ha]"].sum() == pytest.approx(200)
    bow_tie = shapely.Polygon([(1000, 0), (2000, 1000), (2000, 0), (1000, 1000)])
    result = means(geojson(tmp_path / "m.geojson", {"west": WEST, "east": bow_tie}), THREE, "local")
    assert result.zones["area [ha]"][1] == pytest.approx(50) and any("repaired" in one for one in result.warnings)


def test_without_the_extra_a_map_says_how_to_get_it_and_areas_still_work(tmp_path, monkeypatch):
    monkeypatch.setattr(maps, "find_spec", lambda name: None)
    with pytest.raises(fw.InputError, match=r'pip install "foodweb\[maps\]"'):
        means(tmp_path / "m.shp")
    row = fw.summarise(THREE.assign(ha=[30, 70, 0]), "exposure", medium="sediment", area="ha").rows.iloc[0]
    assert row["sediment [ng/g dw]"] == pytest.approx(37)
