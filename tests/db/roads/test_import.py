import bz2
import datetime as dt
import gzip
import hashlib

import osmium
import pytest

from nibble_db.common.errors import ExtractError
from support.osm import Map
from support.server import Server
from support.studies import import_roads, rows, value


def line(number):
    return [(8.5, 49 + number / 100), (8.505, 49 + number / 100), (8.51, 49 + number / 100)]


@pytest.fixture
def extract(tmp_path):
    return (
        Map()
        .way(1, line(1), maxspeed="DE:urban")
        .way(2, line(2), highway="primary", oneway="-1", maxspeed="50 mph")
        .way(3, line(3), highway="trunk", tunnel="yes")
        .way(4, line(4), highway=None, route="ferry")
        .way(5, line(5), highway="tertiary")
        .way(6, line(6), highway="secondary", ref="L 6", bridge="viaduct")
        .way(7, line(7))
        .relation(10, children=[30, 10], type="superroute", ref="E 1")
        .relation(20, ways=[1, 4, 5, 999], ref="E 2")
        .relation(30, ways=[1, 2, 3], children=[10], network=None)
        .relation(40, ways=[7], network="DE:national", ref="A 7")
        .write(tmp_path / "roads.osm")
    )


def test_e_roads_with_nested_relations(dsn, tmp_path, extract):
    skipped = " | ".join(import_roads(dsn, tmp_path, extract).skipped_roads)
    assert rows(dsn, "SELECT id, road_id, oneway, maxspeed, tunnel, node_ids FROM ways ORDER BY id") == [
        (1, 20, 1, "DE:urban", False, [1, 2, 3]),
        (2, 10, -1, "50 mph", False, [4, 5, 6]),
        (3, 10, 0, None, True, [7, 8, 9]),
    ]
    assert value(dsn, "SELECT array_agg(road_id ORDER BY road_id) FROM road_ways WHERE way_id = 1") == [
        10,
        20,
        30,
    ]
    assert value(dsn, "SELECT count(*) FROM segment_ways WHERE way_id = 3") == 0
    for note in ("1 ferry", "1 tertiary", "outside the extract: 1"):
        assert note in skipped
    checksum = hashlib.sha256(extract.read_bytes()).hexdigest()
    assert rows(dsn, "SELECT sha256, date FROM extracts") == [(checksum, dt.date(2024, 3, 5))]


@pytest.mark.parametrize(
    ("override", "ways"), [("osm.select=major-roads", [1, 2, 3, 6, 7]), ("osm.relations=40", [7])]
)
def test_other_selections(dsn, tmp_path, extract, override, ways):
    import_roads(dsn, tmp_path, extract, override)
    assert value(dsn, "SELECT array_agg(id ORDER BY id) FROM ways") == ways


def test_every_format_gives_the_same_roads(dsn, tmp_path, extract):
    """Other roads would be refused."""
    (tmp_path / "a.osm.gz").write_bytes(gzip.compress(extract.read_bytes()))
    (tmp_path / "a.osm.bz2").write_bytes(bz2.compress(extract.read_bytes()))
    for name in ("a.osm.pbf", "a.opl"):
        with osmium.SimpleWriter(str(tmp_path / name)) as writer:
            for each in osmium.FileProcessor(extract):
                writer.add(each)
    for name in ("roads.osm", "a.osm.gz", "a.osm.bz2", "a.osm.pbf", "a.opl"):
        import_roads(dsn, tmp_path, tmp_path / name)
        assert rows(dsn, "SELECT source FROM extracts") == [(str(tmp_path / name),)]

    (tmp_path / "cut.pbf").write_bytes((tmp_path / "a.osm.pbf").read_bytes()[:-20])
    with pytest.raises(ExtractError, match="truncated"):
        import_roads(dsn, tmp_path, tmp_path / "cut.pbf")


def test_a_url_is_fetched_once_and_its_token_is_not_stored(dsn, tmp_path, extract):
    with Server(tmp_path) as server:
        server.fail("short", times=1)
        for _ in range(2):
            import_roads(dsn, tmp_path, server.url("roads.osm?token=sesame-sesame"))
        assert len(server.requests()) == 2
        with pytest.raises(ExtractError, match="HTTP 404"):
            import_roads(dsn, tmp_path, server.url("absent.osm"))
    assert value(dsn, "SELECT count(*) FROM ways") == 3
    assert "sesame" not in str(rows(dsn, "SELECT settings, source FROM study, extracts"))


@pytest.mark.parametrize(
    ("name", "km"),
    [
        ("heidelberg.osm.pbf", 18.5),
        ("milan.osm.pbf", 34.3),
        ("monaco.osm.pbf", 19.5),
        ("maribor.osm.gz", 30.6),
        ("kempen.osm.pbf", 38.2),
        ("helsinki.osm.pbf", 4.8),
        ("oslo.osm.pbf", 0.9),
        ("long-ways-pl-cz.geojson", 1276.1),
    ],
)
def test_real_extracts_import_to_their_known_length(dsn, tmp_path, shared, name, km):
    outcome = import_roads(dsn, tmp_path, shared / "data/osm" / name)
    assert value(dsn, "SELECT sum(ST_Length(geometry::geography)) / 1000 FROM ways") == pytest.approx(
        km, abs=0.051
    )
    assert ("E 57" in " ".join(outcome.skipped_roads)) == name.startswith("maribor")
    open_m = value(dsn, "SELECT sum(length_m) FROM ways WHERE NOT tunnel")
    assert value(dsn, "SELECT sum(length_m) FROM segments") == pytest.approx(open_m, abs=1)
