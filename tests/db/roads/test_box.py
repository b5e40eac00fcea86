"""A study that names only an area, with an index of extracts on loopback."""

import json
import shutil

import pytest
import shapely

from nibble_db.common.errors import ExtractError, StudyError
from nibble_db.db.roads.aoi import load_aoi
from nibble_db.db.roads.osm.geofabrik import choose
from support.osm import Map, start
from support.server import Server
from support.studies import rows, value

REGIONS = {  # bounds, and bytes of padding
    "continent": ((0, 40, 20, 60), 90_000),
    "country": ((8, 48, 10, 50), 15_000),
    "west": ((8, 48, 9.05, 50), 10_000),
    "east": ((8.95, 48, 10, 50), 10_000),
    "city": ((8.4, 49, 8.6, 49.2), 1000),
    "neighbour": ((9.95, 48, 12, 50), 20_000),
}


def publish(folder, osm):
    for name, (_, padding) in REGIONS.items():
        path = osm.write(folder / f"{name}-latest.osm")
        path.write_text(path.read_text() + " " * padding)


@pytest.fixture
def server(tmp_path):
    (folder := tmp_path / "served").mkdir()
    with Server(folder) as server:
        features = [
            {
                "properties": {
                    "id": name,
                    "name": name.title(),
                    "urls": {"pbf": server.url(f"{name}-latest.osm")},
                },
                "geometry": shapely.box(*bounds).__geo_interface__,
            }
            for name, (bounds, _) in REGIONS.items()
        ]
        (folder / "index-v1.json").write_text(json.dumps({"features": features}))
        publish(folder, Map().way(1, [(8.5, 49.1), (8.51, 49.1)], highway="trunk"))
        yield server


@pytest.fixture
def config(tmp_path, server):
    (folder := tmp_path / "study").mkdir()
    (folder / "none.json").write_text('{"type": "FeatureCollection", "features": []}')
    settings = {"aoi": [8.45, 49.05, 8.55, 49.15], "imagery": {"catalog": "none.json"}}
    (folder / "box.yaml").write_text(json.dumps(settings | {"osm": {"index": server.url("index-v1.json")}}))
    return folder / "box.yaml"


def test_the_smallest_cover_is_chosen(server):
    def names(*box):
        return {region.name for region in choose(server.url("index-v1.json"), load_aoi(box)).sizes}

    assert names(8.45, 49.05, 8.55, 49.15) == {"City"}
    assert names(8.5, 49, 9.02, 49.1) == {"West"}
    assert names(8.5, 49, 9.5, 49.1) == {"Country"}, "it is smaller than its two halves"
    assert names(9.5, 49, 10.5, 49.1) == {"East", "Neighbour"}
    assert names(11, 49, 12.5, 49.1) == {"Continent"}
    assert choose(server.url("index-v1.json"), load_aoi((19, 49, 21, 50))).uncovered == pytest.approx(0.5)
    with pytest.raises(ExtractError, match="swapped"):
        names(49, 8, 50, 9)
    with pytest.raises(ExtractError, match="HTTP 404"):
        choose(server.url("absent.json"), load_aoi((8, 49, 9, 50)))


def test_a_box_is_enough_and_its_map_stays_until_it_is_updated(dsn, server, config):
    said = start(dsn, config)
    for part in ("City, 1.3 kB", "city-latest.osm", "no E-road", "2024-03-05"):
        assert part in said
    assert rows(dsn, "SELECT source, date::text FROM extracts") == [
        (server.url("city-latest.osm"), "2024-03-05")
    ]

    publish(server.folder, Map().way(22, [(8.5, 49.1), (8.51, 49.1)], highway="trunk"))
    asked = len(server.log)
    start(dsn, config)
    start(dsn, config, reprocess=True)
    with pytest.raises(StudyError, match="--update-roads"):
        start(dsn, config, "aoi=[8.1, 49, 8.7, 49.2]")
    [copy] = config.parent.glob("*city-latest.osm")
    shutil.move(copy, copy.with_suffix(".away"))
    start(dsn, config)
    assert len(server.log) == asked

    shutil.move(copy.with_suffix(".away"), copy)
    assert "1 added, 1 removed" in start(dsn, config, update_roads=True)
    asked = len(server.log)
    start(dsn, config)
    assert (value(dsn, "SELECT id FROM ways"), len(server.log)) == (22, asked)
    assert len(list(config.parent.glob("*city-latest.osm"))) == 1
