"""Studies of real imagery, run through the real commands and scored by the studies' own tools."""

import csv
import io
import json
import runpy
import sys
from dataclasses import dataclass
from unittest.mock import patch

import numpy as np
import rasterio
import shapely
import yaml

from nibble_db.simulator import Road, carriageways
from nibble_db.simulator.osm import write_osm

KINDS = ("truck", "dim_truck", "van", "car")
EPSG = 32632
RECORDS = """
    SELECT (acquisition_date AT TIME ZONE 'UTC')::date AS date, speed, speed_sigma, size_class, p_heavy,
           ST_X(ST_PointN(geometry, 2)) AS lon, ST_Y(ST_PointN(geometry, 2)) AS lat
    FROM kinematics
"""


@dataclass(frozen=True)
class Scored:
    figures: dict
    records: list[dict]
    pairs: list[tuple[dict, dict]]  # each true vehicle that was found, with its record
    clear_km: float

    def count(self, kind, size_class):
        return sum(true["kind"] == kind and found["size_class"] == size_class for true, found in self.pairs)

    def within_sigma(self, kind=None):
        return np.mean(
            [
                abs(float(found["speed"]) - float(true["speed_kmh"]) / 3.6) < float(found["speed_sigma"])
                for true, found in self.pairs
                if kind in (None, true["kind"])
            ]
        )


def score_tool(shared):
    return runpy.run_path(str(shared / "tools" / "score.py"))


def _figures(shared, study, export):
    with patch.object(sys, "path", [str(shared / "tools"), *sys.path]):  # one tool imports the other
        return runpy.run_path(str(shared / "tools" / "score_traffic.py"))["figures"](study, export)


def run_study(cli, shared, study, method="fit"):
    cli("init", "--config", study / "nibble.yaml", "--set", f"detection.method={method}")
    cli("work")
    cli("export", "out")
    tool = score_tool(shared)
    records = list(csv.DictReader(io.StringIO(cli("sql", RECORDS).stdout)))
    truth = list(csv.DictReader((study / "truth.csv").read_text().splitlines()))
    clear_km = float(cli("sql", "SELECT sum(clear_m) / 1000 FROM tasks").stdout.split()[-1])
    figures = _figures(shared, study, cli.folder / "out") if records else {"detections": 0}
    return Scored(figures, records, _pair(tool, truth, records), clear_km)


def _pair(tool, truth, records):
    def places(rows):
        xy = tool["metres"]([(float(row["lon"]), float(row["lat"])) for row in rows], f"EPSG:{EPSG}")
        return np.c_[xy, [np.datetime64(row["date"]).astype(int) * 1e3 for row in rows]]

    if not (truth and records):
        return []
    distance_m, nearest = tool["cKDTree"](places(records)).query(places(truth))
    return [(truth[i], records[nearest[i]]) for i in np.flatnonzero(distance_m <= tool["MATCH_M"])]


def made_up_roads(shared, name, folder, seed, count):
    """A study of random straight motorways over another's scenes, broken off near its real roads."""
    study = shared / "studies" / name
    item = json.loads((study / "items.json").read_text())["features"][0]
    epsg = item["properties"]["proj:epsg"]
    with rasterio.open(study / item["assets"]["blue"]["href"]) as raster:
        corners = np.reshape(raster.bounds, (2, 2))
    real = shapely.union_all(shapely.buffer(score_tool(shared)["read_ways"](study, f"EPSG:{epsg}")[0], 80))
    lines = shapely.linestrings(np.random.default_rng(seed).uniform(*corners, (count, 2, 2)))
    parts = shapely.get_parts(shapely.difference(lines, real))
    axes = map(shapely.get_coordinates, parts[shapely.length(parts) > 100])
    write_osm(folder / "roads.osm", [Road(xy) for axis in axes for xy in carriageways(axis)], epsg, 1000)
    config = yaml.safe_load((study / "nibble.yaml").read_text())
    config["imagery"]["catalog"] = str(study / "items.json")
    config["osm"] = {"extract": "roads.osm", "date": config["osm"]["date"]}
    (folder / "nibble.yaml").write_text(yaml.safe_dump({key: config[key] for key in ("osm", "imagery")}))
    (folder / "items.json").symlink_to(study / "items.json")
    (folder / "truth.csv").write_text("")
    return folder
