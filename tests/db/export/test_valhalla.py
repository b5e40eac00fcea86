"""`export --format valhalla`."""

import json
import os
import subprocess

import osmium
import pytest

from nibble_db.common.errors import ExportError
from support import ROOT
from support.osm import Map
from support.tables import GEOD

ROUTERS = ROOT / ".tools/osrm/bin"
ASK = """
import json, sys, valhalla
actor = valhalla.Actor("valhalla.json")
ends = [{"lon": 8.0, "lat": 50.0}, {"lon": float(sys.argv[1]), "lat": float(sys.argv[2])}]
noon = {"costing": "auto", "date_time": {"type": 1, "value": "2024-06-03T12:00"}}
times = [actor.route(noon | {"locations": way})["trip"]["summary"]["time"] for way in (ends, ends[::-1])]
(found,) = actor.locate({"costing": "auto", "verbose": True, "locations": [{"lon": 8.01, "lat": 50.0}]})
print(json.dumps([times, [[edge["edge"]["forward"], edge["edge_id"]["value"]] for edge in found["edges"]]]))
"""


def graph_id(level, tile, edge):
    return level + (tile << 3) + (edge << 25)


@pytest.fixture
def measured(tables):
    tables.way(1)
    tables.vehicles(1, [50, 60, 100] * 4)
    tables.vehicles(1, [40] * 10, turn=180)


def test_each_edge_gets_the_speed_of_its_direction_in_the_file_of_its_tile(measured, command, tmp_path):
    ours = f"1,1,{graph_id(1, 47701, 131)},0,{graph_id(2, 763485, 7)},1,{graph_id(1, 47701, 130)}"
    (tmp_path / "way_edges.txt").write_text(f"\ufeff99,1,{graph_id(0, 3015, 1)}\r\n{ours}\r\n\r\n", "utf-8")
    stale = tmp_path / "out/t_valhalla/0/003/015.csv"
    stale.parent.mkdir(parents=True)
    stale.touch()
    command("export", "out", "--format", "valhalla")
    files = {
        str(file.relative_to(tmp_path / "out")): file.read_text() for file in tmp_path.glob("out/**/*.csv")
    }
    assert files == {
        "t_valhalla/1/047/701.csv": "1/47701/130,60,60\n1/47701/131,60,60\n",
        "t_valhalla/2/000/763/485.csv": "2/763485/7,40,40\n",
        "t_valhalla.csv": "1/47701/130,60,60\n1/47701/131,60,60\n2/763485/7,40,40\n",
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [(None, "valhalla_ways_to_edges"), ("1,1\n", "line 1"), ("way,edge\n", "line 1"), ("5,1,8\n", "none of")],
)
def test_a_wrong_list_of_edges_writes_nothing(measured, command, tmp_path, text, cause):
    if text:
        (tmp_path / "edges.txt").write_text(text)
    with pytest.raises(ExportError, match=cause):
        command("export", "out", "--format", "valhalla", "--way-edges", "edges.txt")
    assert not (tmp_path / "out").exists()


def test_the_real_valhalla_slows_a_route_as_predicted_in_that_direction_only(tables, command, tmp_path):
    if not (ROUTERS / "valhalla_build_tiles").exists():
        pytest.skip("needs Valhalla, whose wheels need Python 3.12; run scripts/install-routers")
    nodes = [GEOD.fwd(8, 50, 90, metres)[:2] for metres in (0, 1500, 3000)]
    Map().way(1, nodes, highway="primary", maxspeed="100").write(tmp_path / "roads.osm")
    with osmium.SimpleWriter(tmp_path / "roads.osm.pbf") as writer:
        for entity in osmium.FileProcessor(tmp_path / "roads.osm"):
            writer.add(entity)
    tables.way(1, length_m=3000)
    tables.vehicles(1, [30, 36, 90] * 4, turn=180)

    def run(program, *arguments):
        environment = os.environ | {"PATH": f"{ROUTERS}:{os.environ['PATH']}"}
        done = subprocess.run(
            [ROUTERS / program, *map(str, arguments)],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def ask():
        return json.loads(run("python", "-c", ASK, *nodes[-1]).splitlines()[-1])

    (tmp_path / "valhalla.json").write_text(
        run("valhalla_build_config", "--mjolnir-tile-dir", tmp_path / "tiles")
    )
    run("valhalla_build_tiles", "-c", "valhalla.json", "roads.osm.pbf")
    (east, west), edges = ask()
    assert east == west < 150

    # The wheel lacks valhalla_ways_to_edges.
    (tmp_path / "way_edges.txt").write_text("1," + ",".join(f"{forward:d},{edge}" for forward, edge in edges))
    command("export", ".", "--format", "valhalla")
    run("valhalla_add_predicted_traffic", "-c", "valhalla.json", "-t", "t_valhalla")
    assert ask()[0] == [east, pytest.approx(3000 / 10, rel=0.01)]
