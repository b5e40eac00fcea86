"""The files of a simulated study, read back with the libraries that users would take."""

import csv
import json
from datetime import date

import numpy as np
import osmium
import pystac
import pytest
import rasterio
from pyproj import Transformer

from nibble_db.simulator import Acquisition, Cloud, Road, Scene, Vehicle, write_demo, write_study


def truth_of(folder):
    return list(csv.DictReader((folder / "truth.csv").read_text().splitlines()))


def test_the_truth_lists_visible_vehicles_where_the_raster_shows_them(tmp_path):
    road = Road(np.array([(700_000.0, 5_400_000.0), (700_000.0, 5_402_500.0)]))
    seen, hidden = (Vehicle((700_005, north), 80, 0) for north in (5_400_505, 5_402_000))
    scene = Scene([road], [seen, hidden], clouds=[Cloud(hidden.xy, 200)])
    write_study(tmp_path, [road], [Acquisition(date(2024, 5, 1), scene, dn_offset=1000)])

    (row,) = truth_of(tmp_path)
    assert (row["date"], row["speed_kmh"]) == ("2024-05-01", "80.0")
    assert float(row["azimuth"]) == pytest.approx(2.05, abs=0.1)  # 2.72° off the meridian, at 48.7° north
    (item,) = json.loads((tmp_path / "items.json").read_text())["features"]
    xy = Transformer.from_crs(4326, 32632, always_xy=True).transform(float(row["lon"]), float(row["lat"]))
    with rasterio.open(tmp_path / item["assets"]["green"]["href"]) as green:
        assert green.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        pixels, (at_row, at_column) = green.read(1), green.index(*xy)
    assert pixels.min() > 1000
    assert pixels[at_row - 8 : at_row + 9, at_column].argmax() == 8
    assert len(list(osmium.FileProcessor(tmp_path / "roads.osm", osmium.osm.WAY))) == 3


def test_the_demo_has_named_roads_all_kinds_of_days_a_jam_and_cloud(tmp_path):
    first_day, last_day = write_demo(tmp_path)

    items = pystac.ItemCollection.from_file(tmp_path / "items.json")
    days = sorted(item.datetime.date() for item in items)
    assert (days[0], days[-1]) == (first_day, last_day)
    assert {day.weekday() for day in days} == set(range(7))
    assert len({day.month for day in days}) >= 5
    assert all(item.properties["nibble:simulated"] is True for item in items)
    assert 0 < max(item.properties["eo:cloud_cover"] for item in items) < 30
    assert all((tmp_path / asset.href).is_file() for item in items for asset in item.assets.values())
    relations = osmium.FileProcessor(tmp_path / "roads.osm", osmium.osm.RELATION)
    assert {relation.tags["ref"]: relation.tags["name"] for relation in relations} == {
        "E 901": "Simulated Motorway",
        "E 902": "Simulated Country Road",
        "E 903": "Simulated Bypass",
    }
    slow, fast = np.percentile([float(row["speed_kmh"]) for row in truth_of(tmp_path)], (5, 95))
    assert slow < 55 and fast > 120
