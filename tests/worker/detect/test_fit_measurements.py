"""What the `fit` method reports of a vehicle, and what must not change it."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from pydantic import ValidationError

from nibble_db.configs.fit import FitSettings
from nibble_db.simulator import Scene, red_first
from nibble_db.worker.detect import fit
from nibble_db.worker.detect.model import Chip
from support.fit_scenes import at_speed, blurred, both_carriageways, mixed_traffic, motorway, vehicle_on
from support.fit_trials import (
    as_roads,
    detect,
    match,
    photograph,
    pieces_of,
    pooled,
    recut,
    seeded,
    speeds_kmh,
)


@pytest.fixture(scope="module")
def sample():
    return photograph(seeded(mixed_traffic, 0))


def assert_same(echoes, others):
    assert len(echoes.xy) > 20
    for column, other in zip(astuple(echoes), astuple(others), strict=True):
        np.testing.assert_array_equal(column, other)


@pytest.mark.parametrize("kmh", [20, 27, 45, 63, 99, 153, 207, 250])
def test_no_speed_is_preferred_or_snapped_to_the_search_grid(kmh):
    result = pooled(at_speed(kmh), range(2))
    assert result.recall >= 0.85
    assert abs(result.bias_kmh) < 1.5
    assert result.rmse_kmh < 4


def test_the_heading_is_measured_and_not_taken_from_the_road():
    roads = motorway(np.random.default_rng(0))
    swerves_deg = [-12, 0, 12] * 4
    trucks = [vehicle_on(roads[0], 100 + 120 * n, swerve_deg=deg) for n, deg in enumerate(swerves_deg)]
    chip, mapped, tracks = photograph(Scene(roads, trucks))
    found = detect(chip, mapped).xy
    true, matched = match(tracks, found)
    chords = [(xy[:, 2] - xy[:, 0]) @ (1, 1j) for xy in (tracks[true], found[matched])]
    assert len(true) == len(trucks)
    assert np.abs(np.angle(chords[1] / chords[0], deg=True)).max() < 5


def test_each_band_is_placed_on_its_own():
    """With B03 moved 3 m east, its echo must leave the line between the other two by as much."""
    scene = replace(seeded(both_carriageways, 0), band_shift_m=((0, 0), (3, 0), (0, 0)))
    echoes = detect(*photograph(scene)[:2])
    blue, green, red = echoes.xy.transpose(1, 0, 2)
    miss_px = green - (0.478 * blue + 0.527 * red) / 1.005
    assert np.median(miss_px, axis=0) == pytest.approx((0.3, 0), abs=0.07)
    assert np.median(echoes.score) > 0.4


def test_speed_is_signed_so_the_reversed_band_order_reads_as_well():
    result = pooled(lambda rng: replace(both_carriageways(rng), timing=red_first), range(2))
    assert result.recall > 0.97
    assert result.rmse_kmh < 4


def test_oneway_plays_no_part(sample):
    chip, roads, _ = sample
    for oneway in (0, -1):
        assert_same(detect(chip, roads), detect(chip, as_roads(pieces_of(roads), oneway)))


def test_a_constant_offset_changes_nothing(sample):
    chip, roads, _ = sample
    for offset in (1000, -1500):
        assert_same(detect(chip, roads), detect(Chip(chip.bands + offset, chip.valid), roads))


def test_masked_pixels_are_never_read(sample):
    chip, roads, _ = sample
    valid = chip.valid & (np.random.default_rng(0).random(chip.valid.shape) > 0.01)
    spoilt = np.where(valid, chip.bands, np.nan)
    assert_same(detect(Chip(chip.bands, valid), roads), detect(Chip(spoilt, valid), roads))


def test_where_the_chip_is_cut_matters_far_less_than_the_noise():
    result = recut(mixed_traffic, range(16))  # one vehicle counts once per cut, so few scenes are noisy
    assert result.vehicles > 200
    assert result.recall >= 0.98
    assert result.extra <= 0.02 * result.vehicles
    assert np.quantile(np.abs(result.errors_kmh), 0.95) < 1.5


def test_settings_bound_what_is_reported(sample):
    chip, roads, _ = sample
    every = detect(chip, roads)
    assert detect(chip, roads, min_snr=20).snr.tolist() == every.snr[every.snr >= 20].tolist()
    kmh = speeds_kmh(detect(chip, roads, min_speed_kmh=80, max_speed_kmh=110).xy)
    assert 5 < len(kmh) < len(every.xy)
    assert kmh.min() > 79 and kmh.max() < 111
    with pytest.raises(ValidationError, match="max_speed_kmh is not above min_speed_kmh"):
        FitSettings(min_speed_kmh=100, max_speed_kmh=50)


@pytest.mark.parametrize("blur_m", [4, 8, 9])
def test_stating_the_true_blur_loses_no_vehicles(blur_m):
    outcome = pooled(blurred(blur_m / 10), range(2), blur_m=blur_m)
    assert outcome.recall > 0.95 and abs(outcome.bias_kmh) < 2


@pytest.mark.parametrize(("kmh", "least_recall"), [(8, 0.4), (380, 0.95)])
def test_the_whole_range_of_speeds_that_can_be_set_is_found(kmh, least_recall):
    outcome = pooled(at_speed(kmh), range(2), min_speed_kmh=5, max_speed_kmh=400)
    assert outcome.recall > least_recall and abs(outcome.bias_kmh) < 2


@pytest.mark.parametrize(
    "pieces",
    [
        [],
        [[(3, 3)]],
        [[(3, 3), (3, 3)]],
        [[(0, 0), (0.01, 0)]],
        [[(-90, -90), (-50, -60)]],
        [[(0, 0), (9, 9), (0, 0)]],
    ],
    ids=["none", "a point", "no length", "10 cm", "outside", "doubling back"],
)
@pytest.mark.parametrize(("size", "clear"), [(1, True), (12, True), (12, False)])
def test_degenerate_input_gives_no_vehicles(pieces, size, clear):
    chip = Chip(np.full((3, size, size), 900, np.float32), np.full((size, size), clear))
    echoes = fit.detect(chip, as_roads([np.array(xy, float) for xy in pieces]), 0.5, FitSettings())
    assert echoes.xy.shape == (0, 3, 2)
