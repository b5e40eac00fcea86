"""The traffic views: how right they are on simulated motorways, and how fast on a continent.

python benchmarks/traffic.py accuracy [STUDY_FOLDER ...]    # about two minutes
python benchmarks/traffic.py speed FOLDER [--whole]         # FOLDER is made by continent.py
"""

import argparse
import datetime as dt
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import psutil

from nibble_db import simulator as sim
from nibble_db.db.server.cluster import Cluster
from nibble_db.db.server.connection import connect, fetch_value

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.commands import Cli
from support.traffic_scores import CHANGE_DAY, score_traffic

PASSES = 24
TRUCKS = {"truck": 0.5, "dim_truck": 0.3, "rigid_truck": 0.1, "coloured_truck": 0.1}
CARS = {"van": 0.12, "car": 0.25, "dark_car": 0.63}
OF_ROAD = "way_id IN (SELECT way_id FROM road_ways WHERE road_id = {road})"
ONE_ROAD = {
    "one road of way_speeds": f"SELECT * FROM way_speeds WHERE {OF_ROAD}",
    "one road of road_traffic": "SELECT * FROM road_traffic WHERE ref = 'E {road}'",
    "one road of way_traffic": f"SELECT * FROM way_traffic WHERE {OF_ROAD}",
    "speed_change": "SELECT * FROM speed_change('E {road}', '2024-07-01')",
    "one way of way_traffic": "SELECT * FROM way_traffic"
    " WHERE way_id = (SELECT max(way_id) FROM road_ways WHERE road_id = {road})",
}
WHOLE = {
    f"all of {view}": f"EXPLAIN (ANALYZE, TIMING OFF) TABLE {view}"
    for view in ("way_traffic", "road_traffic")
}


class Motorway(NamedTuple):
    heavy_kmh: float
    light_kmh: float
    light_change_kmh: float
    works_kmh: float
    heavy_share: float
    bearing_deg: float
    road_dn: tuple[float, float, float] = sim.Scene.road_dn


MOTORWAYS = {
    "many trucks": Motorway(78, 132, -20, 60, 0.4, 15),
    "few trucks": Motorway(98, 108, 8, 80, 0.15, 120),
    "light asphalt": Motorway(90, 115, -15, 70, 0.3, 160, (1425, 1500, 1575)),
}


def write_motorway(folder, motorway, seed):
    """8 km with unmapped road works on one side, days that differ, and a cloud on every third pass."""
    rng = np.random.default_rng(seed)
    turn = np.exp(1j * np.radians(90 - motorway.bearing_deg))
    points = np.array([0, 2700 + 200j, 5400 - 100j, 8000 + 150j]) * turn + (500_000 + 5_400_000j)
    axis = sim.curve(np.c_[points.real, points.imag])
    roads = [sim.Road(line) for line in sim.carriageways(axis, 20)]
    mix = {kind: share * motorway.heavy_share for kind, share in TRUCKS.items()}
    mix |= {kind: share * (1 - motorway.heavy_share) for kind, share in CARS.items()}
    acquisitions = []
    for number in range(PASSES):
        day, day_kmh = CHANGE_DAY + dt.timedelta(days=5 * (number - PASSES // 2)), rng.normal(0, 1.5)

        def kmh(along_m, kind, works=False, day=day, day_kmh=day_kmh):
            if works and 3300 < along_m < 5500:
                return rng.normal(motorway.works_kmh, 5)
            if kind in TRUCKS:
                return rng.normal(motorway.heavy_kmh + day_kmh / 2, 4.4)
            return rng.normal(
                motorway.light_kmh + motorway.light_change_kmh * (day >= CHANGE_DAY) + day_kmh, 15
            )

        speeds = (kmh, lambda along_m, kind: kmh(along_m, kind, works=True))
        vehicles = [
            vehicle
            for road, speed in zip(roads, speeds, strict=True)
            for vehicle in sim.fleet(
                road, rng, speed, 0, spacing_m=70, min_gap_m=35, mix=mix, road_dn=motorway.road_dn
            )
        ]
        clouds = [sim.Cloud(tuple(rng.choice(axis)), 900)] if number % 3 == 0 else []
        scene = sim.realistic(
            sim.Scene(roads, vehicles, clouds=clouds, seed=seed + number, road_dn=motorway.road_dn)
        )
        acquisitions.append(sim.Acquisition(day, scene))
    sim.write_study(folder, roads, acquisitions, way_length_m=400)
    return folder


def accuracy(studies):
    scores = {}
    with TemporaryDirectory() as scratch:
        folders = {study.name: study.resolve() for study in studies}
        for seed, (name, motorway) in enumerate(MOTORWAYS.items()):
            folders[name] = write_motorway(Path(scratch) / str(seed), motorway, 100 * seed)
        for name, folder in folders.items():
            with Cli(scratch, NIBBLE_HOME=f"home of {name}") as cli:
                cli("init", "--config", folder / "nibble.yaml", "--allow-simulated")
                cli("work", timeout=3600)
                with connect(cli.cluster.start()) as connection:
                    scores[name] = score_traffic(connection, folder / "truth.csv")
    print("| Figure |", *(f"{name} |" for name in scores))
    print("|---" * (len(scores) + 1) + "|")
    for figure in next(iter(scores.values())):
        print(f"| {figure} |", *(f"{each[figure]:.2f} |" for each in scores.values()))


def speed(folder, whole):
    """The server's processor time does not depend on what else the machine does."""
    with connect(Cluster(folder).start()) as connection:
        connection.execute("SET max_parallel_workers_per_gather = 0")
        server = psutil.Process(fetch_value(connection, "SELECT pg_backend_pid()"))

        def timed(statement):
            began = np.array([sum(server.cpu_times()[:2]), time.perf_counter()])
            connection.execute(statement)
            return [sum(server.cpu_times()[:2]), time.perf_counter()] - began

        print(f"{fetch_value(connection, 'SELECT sum(kinematics) FROM tallies'):,} records")
        print("| Query | Processor, s | Slowest | Elapsed, s | × way_speeds |\n|---|---|---|---|---|")
        unit_s = None
        for name, statement in (ONE_ROAD | (WHOLE if whole else {})).items():
            times = [
                timed(statement.format(road=road)) for road in (range(4, 10) if name in ONE_ROAD else [0])
            ]
            (cpu_s, elapsed_s), slowest_s = np.median(times, axis=0), np.max(times, axis=0)[0]
            unit_s = unit_s or cpu_s
            print(
                f"| {name} | {cpu_s:.2f} | {slowest_s:.2f} | {elapsed_s:.2f} | {cpu_s / unit_s:.1f} |",
                flush=True,
            )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("accuracy").add_argument("studies", type=Path, nargs="*")
    timing = commands.add_parser("speed")
    timing.add_argument("folder", type=Path)
    timing.add_argument("--whole", action="store_true", help="also read each view whole, which takes minutes")
    arguments = parser.parse_args()
    if arguments.command == "accuracy":
        accuracy(arguments.studies)
    else:
        speed(arguments.folder, arguments.whole)


if __name__ == "__main__":
    main()
