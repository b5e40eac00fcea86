import datetime as dt
import json
import subprocess

import pytest
import shapely
import yaml
from pyproj import Transformer
from shapely.geometry import mapping

from nibble_db.common.errors import ConfigError
from nibble_db.configs.loading import MAX_CONFIG_BYTES, find_config, flatten, load_settings
from nibble_db.configs.settings import Settings
from nibble_db.db.roads.aoi import MAX_AOI_BYTES, load_aoi

CONFIG = (
    "name: Zürich\nosm:\n  extract: roads.osm\n  relations: [12, 34]\n"
    "imagery:\n  start: 2024-06-01\n  end: 2024-06-30\n"
)
BOX = shapely.box(8.5, 49.3, 8.8, 49.5)


def load(folder, content, *overrides):
    (folder / "nibble.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_settings(folder / "nibble.yaml", overrides)


def aoi_of(folder, document, encoding="utf-8"):
    (folder / "aoi.geojson").write_text(json.dumps(document), encoding)
    return shapely.from_wkb(load_aoi(str(folder / "aoi.geojson")))


@pytest.mark.parametrize(
    "saved",
    [
        CONFIG,
        CONFIG.encode("utf-8-sig"),
        CONFIG.encode("utf-16"),
        CONFIG.encode("utf-16-be"),
        CONFIG.replace("\n", "\r\n"),
        CONFIG.replace("ü", "u\u0308"),
        CONFIG.replace("2024-06-01", '"2024-06-01"'),
        CONFIG.replace("2024-06-01", "2024-06-01T00:00:00Z"),
        CONFIG.replace("[12, 34]", "['12', \"34\"]"),
        CONFIG + "queue:\n  # lease_seconds: 5\n",
        CONFIG.encode("cp1252"),
        CONFIG.replace("  ", "\t"),
        CONFIG.replace(" ", "\xa0"),
        CONFIG.replace("roads.osm", "“roads.osm”"),
        CONFIG.replace("[12, 34]", "12, 34"),
        CONFIG.replace("imagery:\n  start", "Imagery.Start").replace("  end", "imagery:\n  END"),
        CONFIG.replace("2024-06-01", "&june June 2024").replace("2024-06-30", "*june"),
        f"---\n{CONFIG}---\n",
    ],
    ids=range(18),
)
def test_a_config_as_people_save_it(tmp_path, saved):
    settings = load(tmp_path, saved)
    assert (settings.name, settings.osm.relations) == ("Zürich", (12, 34))
    assert settings.osm.extract == (str(tmp_path / "roads.osm"),)
    assert (settings.imagery.start, settings.imagery.end) == (dt.date(2024, 6, 1), dt.date(2024, 6, 30))


def test_paths_may_start_at_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "me"))
    settings = load(tmp_path, CONFIG.replace("roads.osm", "~/roads.osm"), "aoi=~/aoi.gpkg")
    assert (*settings.osm.extract, settings.aoi) == (f"{tmp_path}/me/roads.osm", f"{tmp_path}/me/aoi.gpkg")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CONFIG + "  max_clod_cover: 5\n", "Did you mean `imagery.max_cloud_cover`"),
        (CONFIG + "method: paper\n", "Did you mean `detection.method`"),
        (CONFIG + "aoi: [8.8, 49.3, 8.5, 49.5]\n", "swapped"),
        (CONFIG + "aoi: [460000, 5460000, 480000, 5480000]\n", "not in degrees"),
        (CONFIG.replace("06-30", "05-30"), "before start"),
        (CONFIG.replace("2024-06-30", "01/07/2024"), "ambiguous: it may mean 7 January 2024 or 1 July 2024"),
        (CONFIG + "name: twice\n", "given twice"),
        (CONFIG + "Imagery.End: 2025\n", "`imagery.end` is given twice"),
        (CONFIG + "segments:\n  buffer_m: 1,000\n", "cannot be '1,000'"),
        (CONFIG + "---\nname: other\n", "line 9: a second document"),
        (CONFIG + "aoi: ~nobody-of-that-name/a.gpkg\n", "not a usable path"),
        ("osm:\n  extract: [" + "a," * 2001 + "]", "limit of 2,000 files"),
        ("aoi: " + "[" * 500_000, "nest"),
        ("name: &a " + "x" * 500_000 + "\naoi: [" + "*a," * 100_000 + "]", "aliases are over the limit"),
        (CONFIG.replace("  extract", "\textract"), "line 3"),
        (CONFIG.replace("Zürich", "Москва").encode("cp1251"), "Save it as UTF-8"),
        (CONFIG + "aoi: [170, -10, -170, -20]\n", "south is not less than north"),
        ("#" * (MAX_CONFIG_BYTES + 1), "limit of 1 MiB"),
    ],
    ids=range(18),
)
def test_an_ambiguous_config_names_its_fault(tmp_path, content, cause):
    with pytest.raises(ConfigError, match=cause):
        load(tmp_path, content)


def test_the_default_file_lists_every_key_with_its_default():
    defaults = Settings()
    assert load_settings(find_config("default")) == defaults
    listed = flatten(yaml.safe_load(find_config("default").read_text()))
    assert listed.keys() == flatten(defaults.model_dump()).keys()


def test_the_europe_configs_cover_the_papers_dates_with_its_settings():
    years = [load_settings(find_config(f"eu_{year}")) for year in range(2022, 2027)]
    assert (years[0].imagery.start, years[-1].imagery.end) == (dt.date(2022, 6, 1), dt.date(2026, 6, 30))
    assert sum((year.imagery.end - year.imagery.start).days + 1 for year in years) == 1491
    assert {(year.detection.method, year.detection.delays) for year in years} == {("paper", "fixed")}
    assert load_settings(find_config("walldorf")).imagery.catalog == "earth-search"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_geojson_form_gives_the_same_aoi(tmp_path, encoding):
    feature = {"type": "Feature", "properties": None, "geometry": mapping(BOX.reverse())}
    collection = {"type": "FeatureCollection", "features": [feature, feature]}
    for document in (mapping(BOX), mapping(shapely.MultiPolygon([BOX])), feature, collection):
        assert aoi_of(tmp_path, document, encoding).wkb == load_aoi(BOX.bounds)


def test_an_aoi_in_another_crs(tmp_path):
    to_utm = Transformer.from_crs(4326, 25832, always_xy=True).transform
    projected = mapping(shapely.transform(BOX.segmentize(0.01), to_utm, interleaved=False))
    stated = {"crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25832"}}}
    assert aoi_of(tmp_path, projected | stated).hausdorff_distance(BOX) < 1e-5

    subprocess.run(
        ["ogr2ogr", "-t_srs", "EPSG:3035", tmp_path / "aoi.gpkg", tmp_path / "aoi.geojson"], check=True
    )
    assert shapely.from_wkb(load_aoi(str(tmp_path / "aoi.gpkg"))).hausdorff_distance(BOX) < 1e-5

    with pytest.raises(ConfigError, match="states no CRS"):
        aoi_of(tmp_path, projected)


def test_a_self_crossing_aoi_keeps_both_lobes(tmp_path):
    bow_tie = {"type": "Polygon", "coordinates": [[[0, 0], [2, 2], [2, 0], [0, 2], [0, 0]]]}
    assert aoi_of(tmp_path, bow_tie).area == 2


def test_an_aoi_without_area_or_over_the_limit_is_refused(tmp_path):
    with pytest.raises(ConfigError, match="no polygon"):
        aoi_of(tmp_path, mapping(BOX.exterior) | {"type": "LineString"})
    with (tmp_path / "huge.geojson").open("wb") as file:
        file.truncate(MAX_AOI_BYTES + 1)
    with pytest.raises(ConfigError, match="limit of 32 MiB"):
        load_aoi(str(tmp_path / "huge.geojson"))
