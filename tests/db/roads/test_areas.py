"""The AOI in every form, and seeded properties of the parsers."""

import json
import zipfile
from contextlib import suppress

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyogrio import raw
from pyproj import Transformer

from nibble_db.common.errors import ConfigError
from nibble_db.db.roads.aoi import load_aoi
from nibble_db.db.roads.geojson import read_features

AREA = shapely.box(8.5, 49.3, 8.8, 49.5) - shapely.box(8.6, 49.35, 8.7, 49.4)
seeded = settings(derandomize=True, max_examples=60, deadline=None, database=None)


def area_of(source):
    return shapely.from_wkb(load_aoi(source if isinstance(source, tuple) else str(source)))


def save(path, area=AREA, epsg=4326, **options):
    if epsg != 4326:
        project = Transformer.from_crs(4326, epsg, always_xy=True).transform
        area = shapely.transform(area.segmentize(0.01), project, interleaved=False)
    raw.write(
        str(path),
        np.array([area.wkb], object),
        [],
        [],
        geometry_type="Polygon",
        crs=f"EPSG:{epsg}",
        **options,
    )
    return path


def poly(area, newline="\n"):
    lines = ["area"]
    for polygon in shapely.get_parts(area):
        for name, ring in [("1", polygon.exterior), *(("!2", hole) for hole in polygon.interiors)]:
            lines += [name, *(f"   {x:.17E}\t{y!r}" for x, y in ring.coords[:-1]), "END"]
    return newline.join([*lines, "END", ""])


@pytest.mark.parametrize(
    ("name", "epsg"),
    [("a.shp", 25832), ("a.gpkg", 31467), ("a.fgb", 3857), ("a.gml", 4258), ("a.kml", 4326), ("a.kmz", 4326)],
)
def test_any_vector_file_in_any_crs(tmp_path, name, epsg):
    path = save(tmp_path / name, epsg=epsg, **({"driver": "LIBKML"} if "km" in name else {}))
    assert area_of(path).hausdorff_distance(AREA) < 1e-5


def test_a_shapefile_zipped_in_a_folder_on_a_mac(tmp_path):
    save(tmp_path / "area.shp", epsg=3035)
    with zipfile.ZipFile(tmp_path / "Área 1! (copy).zip", "w") as archive:
        for file in tmp_path.glob("area.*"):
            archive.write(file, f"my area/{file.name}")
            archive.writestr(f"__MACOSX/my area/._{file.name}", b"\0\5\x16\7")
    assert area_of(archive.filename).hausdorff_distance(AREA) < 1e-5


def test_of_several_layers_one_is_named_unless_they_agree(tmp_path):
    path = save(save(tmp_path / "a.gpkg", layer="country"), layer="states")
    assert area_of(path).equals(AREA)
    save(path, shapely.box(0, 0, 1, 1), layer="elsewhere")
    with pytest.raises(ConfigError, match=r"several polygon layers.*a.gpkg\|layername=country"):
        area_of(path)
    assert area_of(f"{path}|layername=elsewhere").area == 1


def test_text_files(tmp_path):
    texts = {
        "a.wkt": AREA.wkt.replace(", ", ",\r\n"),
        "lines.txt": f"{AREA.wkt}\n{AREA.wkt}\n",
        "a.csv": f'name,geometry\nhere,"{AREA.wkt}"\n',
        "a.poly": poly(AREA, "\r\n"),
        "poly.txt": poly(AREA),
        "a.json": json.dumps({"type": "Feature", "properties": {"a": 1}, "geometry": AREA.__geo_interface__}),
    }
    for name, text in texts.items():
        for encoding in ("utf-8-sig", "utf-16"):
            (tmp_path / name).write_bytes(text.encode(encoding))
            assert area_of(tmp_path / name).equals(AREA), (name, encoding)
    assert read_features(tmp_path / "a.json", "AOI", 10**6)[0][1]["properties"] == {"a": 1}


def test_every_way_to_write_an_area_across_the_antimeridian(tmp_path):
    whole = shapely.box(179.5, -17, 180.5, -16.5)
    expected = shapely.box(179.5, -17, 180, -16.5) | shapely.box(-180, -17, -179.5, -16.5)
    for source in ((179.5, -17, -179.5, -16.5), whole.wkt, save(tmp_path / "fiji.gpkg", whole, 3460)):
        assert (area_of(source) ^ expected).area < 1e-6


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.poly", poly(AREA)[:-9], "truncated"),
        ("a.poly", poly(AREA).replace("49.5", "49,5"), "line 4 of"),
        ("a.wkt", AREA.wkt[:-4], "not valid WKT"),
        ("a.wkt", "GEOMETRYCOLLECTION(" * 9999, "nested"),
        ("a.wkt", "POLYGON((4e5 5e6, 5e5 5e6, 5e5 6e6, 4e5 5e6))", "states no CRS"),
        ("a.geojson", shapely.to_geojson(AREA)[:-9], "cannot be read"),
        ("a.zip", "PK\3\4 cut", "cannot be read"),
        ("a.docx", "words", "no format that GDAL knows"),
    ],
    ids=range(8),
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, name, content, cause):
    (tmp_path / name).write_text(content)
    with pytest.raises(ConfigError, match=cause):
        area_of(tmp_path / name)


points = st.tuples(st.integers(-1790, 1790), st.integers(-850, 850)).map(lambda xy: (xy[0] / 10, xy[1] / 10))
hulls = st.lists(points, min_size=3, max_size=8).map(lambda xy: shapely.MultiPoint(xy).convex_hull)
areas = (
    st.tuples(hulls, hulls)
    .map(lambda pair: pair[0].buffer(0) - pair[1].buffer(0))
    .filter(lambda it: it.area > 1)
)


@seeded
@given(area=areas, case=st.sampled_from([str.lower, str.upper]))
def test_wkt_poly_and_geojson_give_the_same_area(tmp_path_factory, area, case):
    folder = tmp_path_factory.mktemp("area")
    (folder / "a.poly").write_text(poly(area))
    (folder / "a.geojson").write_text(shapely.to_geojson(area))
    wkt = case(shapely.to_wkt(area, rounding_precision=-1))
    for source in (wkt, f"SRID=4326;{wkt}", folder / "a.poly", folder / "a.geojson"):
        found = area_of(source)
        assert found.is_valid
        assert (found ^ area).area < 1e-6


@seeded
@given(west=st.integers(-180, 179), width=st.integers(1, 359))
def test_a_box_keeps_its_width_anywhere(west, width):
    east = west + width if west + width <= 180 else west + width - 360
    assert area_of((west, 0, east, 1)).area == width


@settings(seeded, max_examples=200)
@given(
    form=st.sampled_from(
        [("a.wkt", AREA.wkt), ("a.poly", poly(AREA)), ("a.geojson", shapely.to_geojson(AREA))]
    ),
    place=st.floats(0, 1),
    cut=st.integers(0, 12),
    noise=st.sampled_from(
        ["", "nan", "inf", "1e999", "-", "(", ")", ",", "\n", "END\n", "!", "\0", "é", "[]"]
    ),
)
def test_damaged_text_gives_a_valid_area_or_a_config_error(tmp_path_factory, form, place, cut, noise):
    name, text = form
    at, path = int(place * len(text)), tmp_path_factory.getbasetemp() / name
    path.write_text(text[:at] + noise + text[at + cut :])
    with suppress(ConfigError):
        found = area_of(path)
        assert found.is_valid
        assert shapely.box(-180, -90, 180, 90).covers(found)
