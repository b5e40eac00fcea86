"""The speed and memory of `import`, on generated files with the fields of the paper's Table 1.

python benchmarks/importing.py [--records 100000 1000000]
"""

import argparse
import json
import os
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas
import numpy as np
import pandas
import shapely

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.commands import Cli
from support.osm import Map

ROADS, WAYS, WAY_DEGREES = 10, 100, 0.01
RECORDS_PER_PRODUCT = 70  # about the paper's
METRE = np.array([1 / 71_700, 1 / 111_200])  # in degrees, at 50° north


def write_roads(path):
    """Dual carriageways from west to east, of 72 km each."""
    roads = Map()
    for road in range(ROADS):
        for way in range(WAYS):
            line = [(8 + WAY_DEGREES * (way + step / 10), 50 + road / 10) for step in range(11)]
            for side, nodes in enumerate((line, np.add(line, METRE * (0, 22))[::-1].tolist())):
                roads.way(
                    1 + 2 * (road * WAYS + way) + side,
                    list(map(tuple, nodes)),
                    highway="motorway",
                    ref=f"A {road}",
                )
    roads.write(path)


def write_records(path, count, rng):
    product = rng.integers(0, count // RECORDS_PER_PRODUCT, count)
    day, road = np.divmod(product, ROADS)
    westbound = rng.integers(0, 2, count)
    middle = np.column_stack([8 + rng.uniform(0, WAYS * WAY_DEGREES, count), 50 + road / 10])
    middle[:, 1] += METRE[1] * (22 * westbound + rng.normal(0, 2, count))
    eastward = np.where(
        (westbound == 0) == (middle[:, 0] // 0.35 % 2 == 0), 1, -1
    )  # every second stripe in reverse
    speed = rng.normal(26, 4, count)
    step = np.column_stack([eastward * speed / 2 * METRE[0], np.zeros(count)])
    fields = dict.fromkeys(("echo_shift_0", "echo_shift_1", "mean_shift"), speed / 2)
    fields |= dict.fromkeys(("echo_azimuth_0", "echo_azimuth_1"), 90.0 * eastward)
    fields |= {"score": 0.2, "std_shift": 0.3, "bearing_consistency": 1.0, "speed": speed}
    fields |= {
        "mean_azimuth": 90.0 * eastward % 360,
        "product": [f"S2A_MSIL2A_{each:049}" for each in product],
    }
    fields["acquisition_date"] = pandas.Timestamp("2022-06-01 10:30Z") + pandas.to_timedelta(day, "D")
    tracks = shapely.linestrings(np.stack([middle - step, middle, middle + step], axis=1))
    geopandas.GeoDataFrame(fields, geometry=tracks, crs=4326).to_file(path, layer="kinematics")


def timed(cli, *arguments):
    """Seconds, and the command's peak memory in MB."""
    began, process, peak_kb = time.perf_counter(), cli.start(*arguments), 0
    while process.poll() is None:
        status = Path(f"/proc/{process.pid}/status").read_text()
        peak_kb = max([peak_kb, *(int(line.split()[1]) for line in status.splitlines() if "VmHWM" in line)])
        time.sleep(0.05)
    cli.finish(process)
    return time.perf_counter() - began, peak_kb / 1000


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, nargs="+", default=[100_000, 1_000_000])
    print(f"{os.cpu_count()} cores")
    print(
        "| Records | Added | Records a second | Time over `export`'s | Peak memory, MB |\n" + "|---" * 5 + "|"
    )
    for count in parser.parse_args().records:
        with TemporaryDirectory() as name, Cli(name) as cli:
            folder = Path(name)
            write_roads(folder / "roads.osm")
            write_records(folder / "records.gpkg", count, np.random.default_rng(0))
            (folder / "none.json").write_text(json.dumps({"type": "FeatureCollection", "features": []}))
            settings = ("osm.extract=roads.osm", "osm.select=major-roads", "imagery.catalog=none.json")
            cli("init", *(f"--set={setting}" for setting in settings))
            seconds, peak_mb = timed(cli, "import", "records.gpkg")
            export_s, _ = timed(cli, "export", "out", "--view", "kinematics")
            added = cli.status()["kinematics"]
            cells = f"{count / seconds:,.0f} | {seconds / export_s:.1f} | {peak_mb:.0f}"
            print(f"| {count:,} | {added:,} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
