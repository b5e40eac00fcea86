"""The same roads, as each program writes them."""

import datetime as dt
import gzip
import json
import subprocess
import zipfile

import numpy as np
import pytest

from nibble_db.common.errors import ExtractError
from nibble_db.common.progress import silent
from nibble_db.configs.settings import OsmSettings
from nibble_db.db.roads.osm.extracts import gather
from nibble_db.db.roads.osm.selection import read_network
from support.osm import E_ROAD, Map

LINES = {id: [[8.5 + step / 100, 49 + id / 100] for step in range(4)] for id in (1, 2, 3)}
TAGS = {
    1: {"highway": "motorway", "ref": "A 5", "maxspeed": "120", "name": "Straße"},
    2: {"highway": "primary", "oneway": "-1", "covered": "yes"},
    3: {"highway": "trunk"},
}
ROADS = {
    1: (LINES[1], "motorway", 1, False, "120", "Straße"),
    2: (LINES[2], "primary", -1, True, None, None),
    3: (LINES[3], "trunk", 0, False, None, None),
}


def network_of(*paths, select="major-roads"):
    osm = OsmSettings(extract=list(map(str, paths)), select=select)
    return read_network(gather(osm, None, silent), osm, silent)


def roads_of(*paths, **options):
    network = network_of(*paths, **options)
    return {
        id: (
            np.round(network.coordinates(way), 6).tolist(),
            tags.highway,
            tags.oneway,
            tags.tunnel,
            tags.maxspeed,
            tags.name,
        )
        for id, way in network.ways.items()
        for tags in [way.tags]
    }


def write(path, content, encoding="utf-8"):
    path.write_text(content if isinstance(content, str) else json.dumps(content), encoding)
    return path


def layer(path, features):
    features = [
        {"type": "Feature", "properties": columns, "geometry": {"type": "LineString", "coordinates": line}}
        for line, columns in features
    ]
    return write(path, {"type": "FeatureCollection", "features": features})


def converted(source, name, *options):
    subprocess.run(["ogr2ogr", source.with_name(name), source, *options], check=True, capture_output=True)
    return source.with_name(name)


@pytest.fixture
def plain(tmp_path):
    osm = Map()
    for id, line in LINES.items():
        osm.way(id, line, **TAGS[id])
    return (
        osm.way(4, [(8, 48), (8.1, 48)], highway="footway")
        .relation(9, [1, 2, 3])
        .write(tmp_path / "plain.osm")
    )


def points(id):
    return [{"lon": x, "lat": y} for x, y in LINES[id]]


def test_overpass_json(tmp_path):
    ways = [{"type": "way", "id": id, "nodes": [10 * id + n for n in range(4)]} for id in LINES]
    nodes = [{"type": "node", "id": 10 * id + n} | at for id in LINES for n, at in enumerate(points(id))]
    tagged = [way | {"tags": TAGS[way["id"]]} for way in ways]
    drawn = [way | {"geometry": points(way["id"])} for way in tagged]
    head = {"osm3s": {"timestamp_osm_base": "2024-05-01T10:00:00Z"}}
    for elements in (
        tagged + ways + nodes,
        ways + nodes + tagged,
        drawn,
        [way | {"nodes": None} for way in drawn],
    ):
        path = write(tmp_path / "interpreter", head | {"elements": elements}, "utf-16")
        assert roads_of(path, select="e-roads") == ROADS  # it has no relation, so it is the selection
    assert network_of(path).dates == {str(path): (dt.date(2024, 5, 1), "header")}

    write(path, {"elements": drawn[:1], "remark": "runtime error: Query run out of memory"})
    with pytest.raises(ExtractError, match=r"incomplete.*out of memory"):
        network_of(path)


def test_a_relation_drawn_by_overpass_gives_ways_without_tags(tmp_path):
    members = "".join(
        f'<member type="way" ref="{id}" role="">'
        + "".join(f'<nd lat="{y}" lon="{x}"/>' for x, y in line)
        + "</member>"
        for id, line in LINES.items()
    )
    tags = "".join(f'<tag k="{key}" v="{text}"/>' for key, text in E_ROAD.items())
    text = f'<osm version="0.6"><relation id="9"><center lat="49" lon="8"/>{members}{tags}</relation></osm>'
    (tmp_path / "route.osm.gz").write_bytes(gzip.compress(text.encode()))
    expected = {id: (line, "road", 0, False, None, None) for id, line in LINES.items()}
    assert roads_of(tmp_path / "route.osm.gz", select="e-roads") == expected
    assert "without a class: 3" in network_of(tmp_path / "route.osm.gz").skipped[0]


def test_an_error_page_is_quoted(tmp_path):
    page = "<?xml version='1.0'?><html><p><strong>Error</strong>: rate_limited. </p></html>"
    with pytest.raises(ExtractError, match=r"web page.*rate_limited"):
        network_of(write(tmp_path / "roads.osm", page))


@pytest.mark.parametrize("mark", ["action='delete'", 'visible="false"'])
@pytest.mark.parametrize("select", ["e-roads", "major-roads"])
def test_deleted_ways_are_left_out(plain, mark, select):
    write(plain, plain.read_text().replace('<way id="3"', f'<way {mark} id="3"'))
    assert roads_of(plain, select=select) == {id: ROADS[id] for id in (1, 2)}


def test_the_unsaved_objects_of_two_files_are_not_the_same(tmp_path):
    paths = [Map().way(1, LINES[id]).write(tmp_path / f"{id}.osm") for id in (1, 2)]
    for path in paths:
        write(path, path.read_text().replace(' id="', ' id="-').replace(' ref="', ' ref="-'))
    assert sorted(road[0] for road in roads_of(*paths).values()) == [LINES[1], LINES[2]]


def test_pieces_of_one_way_are_joined_in_any_order(tmp_path):
    osm = Map()
    for piece in (LINES[3][2:], LINES[3][:2], LINES[3][1:3], LINES[3][1::-1], LINES[3][:2]):
        osm.way(3, piece, highway="trunk")
    path = osm.write(tmp_path / "edges.osm")
    assert roads_of(path) == {3: ROADS[3]}
    assert network_of(path).ways[3].node_ids.tolist() == [3, 4, 1, 2]


@pytest.mark.parametrize("select", ["e-roads", "major-roads"])
def test_the_newest_version_counts_in_two_extracts_or_one(tmp_path, select):
    def edition(version, osm):
        path = osm.write(tmp_path / f"{version}.osm")
        return write(path, path.read_text().replace(" id=", f' version="{version}" id='))

    moved = [[x, y + 0.5] for x, y in LINES[1]]
    old = edition(1, Map().way(1, LINES[1][:2]).way(5, LINES[1][1:]).way(2, LINES[2]).relation(9, [1, 2, 5]))
    new = edition(2, Map().way(1, moved).way(2, LINES[2], highway="construction").relation(9, [1, 2]))
    expected = {1: (moved, "motorway", 1, False, None, None)}
    assert roads_of(old, new, select=select) == roads_of(new, old, select=select) == expected

    merged = new.read_text().removesuffix("</osm>") + old.read_text().partition("\n")[2]
    found = roads_of(write(tmp_path / "merged.osm", merged), select=select)
    assert (found[1], 2 in found) == (expected[1], False)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("all.gpkg", []),
        ("a.shp", ["lines"]),
        ("a.geojson", ["lines"]),
        ("a.fgb", ["lines", "-t_srs", "EPSG:4258"]),
    ],
)
def test_gdals_layers_with_other_tags(plain, name, options):
    assert roads_of(converted(plain, name, *options), select="e-roads") == ROADS


def test_geofabriks_zip_of_shapefiles(tmp_path):
    def columns(id, fclass, oneway, tunnel="F", maxspeed=0, name=None):
        flags = {"oneway": oneway, "tunnel": tunnel, "bridge": "F"}
        return LINES.get(id, LINES[1][:2]), {
            "osm_id": str(id),
            "fclass": fclass,
            "maxspeed": maxspeed,
            "name": name,
        } | flags

    roads = [columns(1, "motorway", "F", "F", 120, "Straße"), columns(2, "primary", "T", "T")]
    roads += [columns(3, "trunk", "B"), columns(4, "footway", "B")]
    for name, features in (("roads", roads), ("railways", [columns(5, "rail", "B")])):
        converted(
            layer(tmp_path / "a.geojson", features), f"gis_osm_{name}_free_1.shp", "-lco", "ENCODING=UTF-8"
        )
    with zipfile.ZipFile(tmp_path / "land-free.shp.zip", "w") as archive:
        for file in tmp_path.glob("gis_*"):
            archive.write(file, file.name)
    (tmp_path / "gis_osm_roads_free_1.cpg").unlink()
    shapefile = tmp_path / "gis_osm_roads_free_1.shp"
    assert roads_of(archive.filename) == roads_of(shapefile) == roads_of(tmp_path) == ROADS
    assert network_of(shapefile).skipped == ["ways that are not of a class in osm.highways: 1 footway"]

    shapefile.write_bytes(shapefile.read_bytes()[:-120])
    with pytest.raises(ExtractError, match=r"truncated|whole"):
        network_of(shapefile)


def test_osmnx_edges_in_both_directions(tmp_path):
    def edge(line, osmid, is_reversed, **columns):
        return line, {"osmid": osmid, "highway": "trunk", "oneway": False, "reversed": is_reversed} | columns

    merged = {"highway": ["secondary", "primary"], "maxspeed": ["70", "100"]}
    edges = [edge(LINES[3][:0:-1], 3, True), edge(LINES[3][:2], 3, False), edge(LINES[3][1:], 3, False)]
    edges += [edge(LINES[3][1::-1], 3, True), edge(LINES[1], [7, 8], [False, True], **merged)]
    edges += [edge(LINES[1][::-1], [8, 7], [False, True], **merged)]
    expected = {3: ROADS[3], -1: (LINES[1], "primary", 0, False, "100;70", None)}
    assert roads_of(layer(tmp_path / "lists.geojson", edges)) == expected

    texts = [(line, {key: str(cell) for key, cell in columns.items()}) for line, columns in edges]
    assert roads_of(converted(layer(tmp_path / "texts.geojson", texts), "graph.gpkg")) == expected

    keys = "".join(f'<key id="{key}" attr.name="{key}"/>' for key in (*texts[-1][1], "geometry"))
    body = "".join(
        "<edge>"
        + "".join(f'<data key="{key}">{cell}</data>' for key, cell in columns.items())
        + f'<data key="geometry">LINESTRING ({", ".join(f"{x} {y}" for x, y in line)})</data></edge>'
        for line, columns in texts
    )
    graph = f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}<graph>{body}</graph></graphml>'
    assert roads_of(write(tmp_path / "a.graphml", graph)) == expected


def test_a_layer_of_ones_own(tmp_path):
    own = [
        (
            LINES[1],
            {"Road Class": "Motorway", "ONE_WAY": "FT", "SpeedLimit": 120.0, "NAME": "Straße", "TUNNEL": 0},
        ),
        (LINES[2], {"Road Class": "Primary", "ONE_WAY": "TF", "SpeedLimit": None, "TUNNEL": 1}),
        (LINES[3], {"Road Class": "Trunk", "ONE_WAY": "N"}),
    ]
    assert list(roads_of(layer(tmp_path / "own.geojson", own)).values()) == list(ROADS.values())
    bare = layer(tmp_path / "bare.geojson", [(LINES[1], {})])
    assert roads_of(bare) == {-1: (LINES[1], "road", 0, False, None, None)}


def test_no_piece_is_lost_where_one_id_has_two_sets_of_tags(tmp_path):
    pieces = [
        (LINES[3][:2], {"id": 3, "highway": "trunk"}),
        (LINES[3][1:], {"id": 3, "highway": "trunk", "tunnel": "yes"}),
    ]
    found = roads_of(layer(tmp_path / "a.geojson", pieces))
    assert {id: (road[0], road[3]) for id, road in found.items()} == {
        3: (LINES[3][:2], False),
        -1: (LINES[3][1:], True),
    }
