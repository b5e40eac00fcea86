"""The direction of travel, from pixels and metadata through the real commands."""

import csv
import io
import json
import subprocess
import sys
from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
from scipy.spatial import KDTree

from nibble_db.simulator import (
    Acquisition,
    Grid,
    Road,
    Scene,
    Swath,
    carriageways,
    curve,
    times_of_detectors,
    traffic,
    write_study,
)
from nibble_db.simulator.granule import write_granule
from support.commands import Cli
from support.masks import add_masks

EPSG = 32632
SEAM_XY = (520_000, 5_400_000)
SWATH = Swath(SEAM_XY, detector=5)
GRIDS_DAY, BARE_DAY, MASKS_DAY = (date(2024, 6, day) for day in (1, 6, 11))
MASK_SEAMS_M = (513_000, 513_800)  # eastings, in B02 and B04: far from where the grids have a seam
MATCH_M = 15
RECORDS = """
    SELECT (acquisition_date AT TIME ZONE 'UTC')::date AS day,
           ST_X(ST_PointN(line, 2)) AS x, ST_Y(ST_PointN(line, 2)) AS y,
           degrees(ST_Azimuth(ST_StartPoint(line), ST_EndPoint(line))) AS line_azimuth,
           mean_azimuth, echo_azimuth_0, echo_azimuth_1, band_order, direction_source, detector,
           (echo_shift_0 + echo_shift_1) / speed AS delay_s
    FROM kinematics, ST_Transform(geometry, {epsg}) AS line ORDER BY 1, 2, 3
"""


def run(cli, config, *settings, epsg=EPSG, procs=1):
    cli("init", "--config", config, "--allow-simulated", *(f"--set={setting}" for setting in settings))
    cli("work", "--procs", procs)
    return list(csv.DictReader(io.StringIO(cli("sql", RECORDS.format(epsg=epsg)).stdout)))


def matched(records, acquisition, min_recall=0.8):
    """The record of each vehicle that was found, by column. `right`: all its bearings point its way."""
    vehicles = acquisition.scene.vehicles
    records = [record for record in records if record["day"] == str(acquisition.day)]
    xy = np.array([(record["x"], record["y"]) for record in records], float)
    distance_m, nearest = KDTree(xy).query([vehicle.xy for vehicle in vehicles])
    found = distance_m < MATCH_M
    assert found.mean() >= min_recall
    columns = {name: np.array([record[name] for record in records])[nearest[found]] for name in records[0]}
    heading_deg = np.array([vehicle.heading_deg for vehicle in vehicles])[found]
    azimuths = np.array([column for name, column in columns.items() if "azimuth" in name], float)
    right = (np.cos(np.radians(azimuths - heading_deg)) > 0).all(axis=0)
    return SimpleNamespace(**columns, xy=xy[nearest[found]], right=right)


def trucks(roads, seed, spacing_m):
    rng = np.random.default_rng(seed)
    return [truck for road in roads for truck in traffic(road, rng, spacing_m=spacing_m, mix={"truck": 1})]


def masked_detector(east_m, band=0):
    return np.where(east_m < MASK_SEAMS_M[band], 4, 5)


@pytest.fixture(scope="module")
def motorway(tmp_path_factory):
    """20 km across a seam: with angle grids, with no metadata, and with masks that contradict the grids."""
    folder = tmp_path_factory.mktemp("motorway")
    axis = curve(np.add(SEAM_XY, [(-10_000, 0), (0, 200), (10_000, -100)]))
    roads = [Road(line) for line in carriageways(axis, separation_m=24)]
    grid = Grid.around(axis)

    def scene(seed, timing):
        return Scene(roads, trucks(roads, seed, spacing_m=220), seed=seed, timing=timing)

    metadata = folder / "MTD_TL.xml"
    passes = {
        GRIDS_DAY: Acquisition(GRIDS_DAY, scene(1, SWATH), metadata=SWATH),
        BARE_DAY: Acquisition(BARE_DAY, scene(2, SWATH)),
        MASKS_DAY: Acquisition(
            MASKS_DAY, scene(3, lambda xy: times_of_detectors(masked_detector(xy[:, 0]))), metadata=metadata
        ),
    }
    write_granule(metadata, SWATH, grid, EPSG, passes[MASKS_DAY].sensed_at)
    east_m = grid.west_m + 10 * np.arange(grid.columns) + 5
    add_masks(metadata, grid, EPSG, masked_detector(east_m, 0), masked_detector(east_m, 1))
    config = write_study(folder, roads, list(passes.values()), epsg=EPSG, tiles={"32UNU": grid})
    with Cli(folder) as cli:
        records = run(cli, config)
    by_day = {day: matched(records, acquisition) for day, acquisition in passes.items()}
    return SimpleNamespace(config=config, passes=passes, records=records, by_day=by_day)


def test_angle_grids_decide_away_from_the_seam_and_the_vote_near_it(motorway):
    found = motorway.by_day[GRIDS_DAY]
    from_seam_m = np.abs(SWATH.across_m(found.xy) - SWATH.across_m(np.array(SEAM_XY)))
    by_detector = found.direction_source == "detector"
    assert by_detector[from_seam_m > 4000].all()
    assert not by_detector[from_seam_m < 1000].any()
    assert (found.direction_source[~by_detector] == "carriageway").mean() > 0.7
    assert found.right[by_detector].all()
    assert found.right.mean() >= 0.98


def test_band_order_and_delay_are_those_of_the_detector(motorway):
    found = motorway.by_day[GRIDS_DAY]
    for detector, band_order, delay_s in ((5, "BGR", 0.988), (6, "RGB", 0.994)):
        here = (found.direction_source == "detector") & (SWATH.detector_at(found.xy) == detector)
        assert set(found.detector[here]) == {str(detector)}
        assert set(found.band_order[here]) == {band_order}
        assert found.delay_s[here].astype(float) == pytest.approx(delay_s, abs=5e-4)


def test_without_metadata_the_vote_finds_the_seam(motorway):
    found = motorway.by_day[BARE_DAY]
    assert "detector" not in found.direction_source
    assert (found.direction_source == "carriageway").mean() > 0.9
    assert found.right.mean() >= 0.97
    assert found.delay_s.astype(float) == pytest.approx(1.005, abs=1e-5)


def test_the_mask_is_used_where_it_can_be_had(motorway):
    found = motorway.by_day[MASKS_DAY]
    assert set(found.direction_source) == {"detector"}
    whole = np.abs(found.xy[:, 0] - MASK_SEAMS_M[0]) > 30  # the simulator goes by the B03 position
    assert np.array_equal(found.detector[whole].astype(int), masked_detector(found.xy[whole, 0]))
    assert found.right[whole].all()


def test_a_vehicle_on_two_detectors_is_dropped(motorway):
    def between_seams(east_m):
        return sum(MASK_SEAMS_M[0] + 30 < float(x) < MASK_SEAMS_M[1] - 30 for x in east_m)

    assert between_seams(vehicle.xy[0] for vehicle in motorway.passes[MASKS_DAY].scene.vehicles) >= 4
    assert between_seams(record["x"] for record in motorway.records if record["day"] == str(MASKS_DAY)) == 0


def test_batching_makes_no_difference(cli, motorway):
    assert run(cli, motorway.config, "queue.batch_size=1", procs=2) == motorway.records
    assert cli.status()["segments"] > 3


def test_the_paper_method_is_turned_round_too_and_can_keep_its_fixed_delays(cli, motorway):
    records = run(cli, motorway.config, "detection.method=paper", "detection.delays=fixed")
    found = matched(records, motorway.passes[GRIDS_DAY], min_recall=0.3)
    assert set(found.band_order) == {"BGR", "RGB"}
    assert found.right.mean() >= 0.95
    assert found.delay_s.astype(float) == pytest.approx(1.005, abs=1e-5)


def test_real_backgrounds_without_metadata(cli, shared, tmp_path):
    study = shared / "studies/injected"
    run(cli, study / "nibble.yaml")
    cli("export", "out")
    score = subprocess.check_output([sys.executable, shared / "tools/score.py", study, tmp_path / "out"])
    assert json.loads(score)["direction_right"] >= 0.95


def test_a_two_way_road_across_a_real_tile_with_its_metadata_and_no_mask(cli, shared, tmp_path):
    folder = shared / "data/sensor/33TWM_20230810"
    with rasterio.open(folder / "MSK_DETFOO_B02.jp2") as mask:
        grid = Grid(mask.bounds.left, mask.bounds.top, mask.width, mask.height).window(
            0, 5440, mask.width, 100
        )
        detectors = mask.read(1, window=((5440, 5540), (0, mask.width))).astype(int)

    def timing(xy):
        columns, rows = grid.to_pixels(xy).round().astype(int).T
        return times_of_detectors(detectors[rows, columns])

    swath_edge = np.flatnonzero(detectors.all(axis=0))[0]
    ends = grid.to_map([(swath_edge + 10, 20), (grid.columns - 10, 80)])
    roads = [Road(curve(ends), oneway=False, highway="trunk")]
    scene = Scene(roads, trucks(roads, seed=0, spacing_m=120), timing=timing)
    acquisition = Acquisition(date(2023, 8, 10), scene, "S2B", metadata=folder / "granule_metadata.xml")
    config = write_study(tmp_path / "study", roads, [acquisition], epsg=32633, tiles={"33TWM": grid})

    found = matched(run(cli, config, epsg=32633), acquisition)
    assert found.right.mean() >= 0.97
    assert set(found.direction_source) == {"detector", "uncertain"}  # a two-way road has no vote
    true_order = np.where(timing(found.xy)[:, 0] < 0, "BGR", "RGB")
    assert (found.band_order == true_order)[found.direction_source == "detector"].all()
