"""`export --format osrm`."""

import subprocess

import pytest

from nibble_db.common.errors import ExportError
from support import ROOT
from support.osm import Map
from support.tables import GEOD

OSRM = ROOT / ".tools/osrm"
ROUTE = """
import sys, osrm
engine = osrm.OSRM(storage_config=sys.argv[1], algorithm="MLD", use_shared_memory=False)
ends = [(8.0, 50.0), tuple(map(float, sys.argv[2:]))]
for coordinates in (ends, ends[::-1]):
    print(engine.Route(osrm.RouteParameters(coordinates=coordinates))["routes"][0]["duration"])
"""


def test_rows_follow_the_direction_the_statistic_and_the_sample_size(tables, command, tmp_path):
    tables.way(1)
    tables.vehicles(1, [50, 60, 100])
    tables.vehicles(1, [30, 40], turn=180)
    tables.vehicles(1, [200] * 5, direction_source="uncertain")
    tables.way(2, start=(9, 50), oneway=-1)
    tables.vehicles(2, [0.1] * 3, turn=180)  # 0 would close the road
    tables.vehicles(2, [90] * 3)  # against the one-way

    def lines(*options):
        warnings = command("export", "out", "--format", "osrm", *options).stderr
        rows = (tmp_path / "out/t_osrm.csv").read_text().split()
        assert ("--min-vehicles" in warnings) == (not rows)
        return " ".join(rows)

    assert lines() == ""
    assert lines("--min-vehicles", 3) == "10,11,60 11,12,60 21,20,1 22,21,1"
    assert lines("--min-vehicles", 2, "--statistic", "mean", "--area", "7,49,8.5,51") == (
        "10,11,70 11,10,35 11,12,70 12,11,35"
    )


def test_the_real_osrm_slows_a_route_as_predicted_in_that_direction_only(tables, command, tmp_path):
    if not (OSRM / "version").exists():
        pytest.skip("needs OSRM, whose wheels need Python 3.12; run scripts/install-routers")
    nodes = [GEOD.fwd(8, 50, 90, metres)[:2] for metres in (0, 1500, 3000)]
    Map().way(1, nodes, highway="primary", maxspeed="100").write(tmp_path / "roads.osm")
    tables.way(1, length_m=3000, node_ids=[1, 2, 3])
    tables.vehicles(1, [30, 36, 90] * 4, turn=180)
    command("export", ".", "--format", "osrm")

    def python(*arguments):
        result = subprocess.run(
            [OSRM / "bin/python", *map(str, arguments)], cwd=tmp_path, capture_output=True
        )
        assert result.returncode == 0, result.stderr
        return result.stdout

    def durations_s(*options):
        python("-m", "osrm", "customize", "roads.osrm", "--threads=1", *options)
        return [float(line) for line in python("-c", ROUTE, "roads.osrm", *nodes[-1]).split()]

    python("-m", "osrm", "extract", "roads.osm", "--threads=1", "-p", next(OSRM.rglob("profiles/car.lua")))
    python("-m", "osrm", "partition", "roads.osrm", "--threads=1")
    east, west = durations_s()
    assert east == west < 150
    assert durations_s("--segment-speed-file", "t_osrm.csv") == [east, pytest.approx(3000 / 10, rel=0.01)]


def test_only_true_node_ids_are_written(tables, command, tmp_path):
    tables.way(1, node_ids=[])
    tables.vehicles(1, [50] * 10)
    with pytest.raises(ExportError, match=r"node ids.*--update-roads"):
        command("export", "out", "--format", "osrm")

    tables.way(2, start=(9, 50), node_ids=[7, 8, -3, 0, 9])
    tables.vehicles(2, [60] * 10)
    assert "1 ways have no OSM node ids" in command("export", "out", "--format", "osrm").stderr
    assert (tmp_path / "out/t_osrm.csv").read_text() == "7,8,60\n"


def test_the_estimates_for_cars_and_for_trucks(tables, command, tmp_path):
    tables.way(1, oneway=1)
    for day in range(1, 7):
        tables.vehicles(1, [84, 86] * 3, day=f"2024-06-0{day}", size_class="heavy", p_heavy=1)
        tables.vehicles(1, [118, 122] * 3, day=f"2024-06-0{day}", size_class="light", p_heavy=0)
    for vehicle, kmh in (("truck", 85), ("car", 120)):
        command("export", "out", "--format", "osrm", "--vehicle", vehicle)
        assert (tmp_path / "out/t_osrm.csv").read_text().split() == [f"10,11,{kmh}", f"11,12,{kmh}"]
