"""The carriageway vote. A vote of 1 drives with its carriageway when read blue first, −1 against it."""

import numpy as np
import pytest
from pyproj import Transformer

from nibble_db.simulator import Swath
from nibble_db.worker.sensor import vote_band_order
from nibble_db.worker.sensor.track import track_bearing

CENTRE = np.array([500_000.0, 5_300_000.0])  # 47.9° N on the central meridian


def lonlat(xy, epsg=32632):
    return np.transpose(Transformer.from_crs(epsg, 4326, always_xy=True).transform(*xy.T))


def vote(votes, east_m=None, detector=0, certain=False):
    """Vehicles on a road running east, by default 100 m apart."""
    count = len(votes)
    xy = CENTRE + np.outer(100 * np.arange(count) if east_m is None else east_m, (1, 0))
    blue_first, source = vote_band_order(
        lonlat(xy), np.array(votes, float), np.broadcast_to(detector, count), np.broadcast_to(certain, count)
    )
    return blue_first.tolist(), source


@pytest.mark.parametrize("sign", [1, -1])
def test_neighbours_decide_for_a_wrong_way_driver_and_for_one_without_a_vote(sign):
    votes = sign * np.array([1, 1, 1, -1, 0, 1, 1, 1])
    assert vote(votes) == ([sign > 0] * 8, ["carriageway"] * 8)


def test_a_vehicle_or_two_only_give_a_guess():
    assert vote([-1]) == ([False], ["uncertain"])
    assert vote([-1, -1]) == ([False] * 2, ["uncertain"] * 2)
    assert vote([-1, -1, -1]) == ([False] * 3, ["carriageway"] * 3)


def test_a_tie_is_uncertain():
    assert set(vote([1, -1] * 6)[1]) == {"uncertain"}


def test_without_votes_the_guess_is_the_likeliest_detector_or_else_blue_first():
    assert vote([0, 0, np.nan], detector=[5, 6, 0]) == ([True, False, True], ["uncertain"] * 3)
    assert vote([]) == ([], [])


def test_votes_overrule_a_guessed_detector_but_not_a_certain_one():
    assert vote([-1] * 8, detector=5) == ([False] * 8, ["carriageway"] * 8)
    assert vote([-1] * 8, detector=5, certain=True) == ([True] * 8, ["detector"] * 8)


def test_votes_do_not_reach_across_a_stripe():
    _, source = vote([-1] * 10 + [0, 0], east_m=[*range(0, 1000, 100), 1500, 30_000])
    assert source[-2:] == ["carriageway", "uncertain"]


def scattered_traffic(seed, count=1500):
    """Over a whole tile; a tenth votes wrongly and a third not at all."""
    rng = np.random.default_rng(seed)
    xy = CENTRE + rng.uniform(-55_000, 55_000, (count, 2))
    swath = Swath(tuple(CENTRE + rng.uniform(-9000, 9000, 2)), track_deg=rng.uniform(193, 198))
    truth = swath.detector_at(xy) % 2 == 1
    return xy, truth, np.where(truth, 1, -1) * rng.choice([1.0, -1, 0], count, p=[0.57, 0.1, 0.33])


@pytest.mark.parametrize("seed", range(5))
def test_the_vote_finds_the_stripes_of_a_whole_tile(seed):
    xy, truth, votes = scattered_traffic(seed)
    blue_first, source = vote_band_order(lonlat(xy), votes, np.zeros(len(xy), int), np.zeros(len(xy), bool))
    decided = np.array(source) == "carriageway"
    assert decided.mean() > 0.9
    assert (blue_first == truth).mean() > 0.97
    assert (blue_first == truth)[decided].mean() > 0.99


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_the_records_makes_no_difference(seed):
    xy, _, votes = scattered_traffic(seed, count=300)
    rng = np.random.default_rng(seed)
    columns = lonlat(xy), votes * rng.random(300), rng.integers(0, 13, 300), np.zeros(300, bool)
    order = rng.permutation(300)
    straight, shuffled = vote_band_order(*columns), vote_band_order(*(column[order] for column in columns))
    assert np.array_equal(np.array(straight)[:, order], shuffled)


def test_the_vote_carries_over_the_antimeridian():
    places = np.array([(179.997, -16.8), (179.998, -16.8), (179.999, -16.8), (-179.999, -16.8)])
    blue_first, source = vote_band_order(
        places, np.array([-1.0, -1, -1, 0]), np.zeros(4, int), np.zeros(4, bool)
    )
    assert (blue_first[-1], source[-1]) == (False, "carriageway")


@pytest.mark.parametrize("latitude", [-55, 0, 48, 70])
def test_the_track_bearing_is_that_of_a_propagated_orbit(latitude):
    inclination = np.radians(98.62)
    from_node = np.pi - np.arcsin(np.sin(np.radians(latitude)) / np.sin(inclination)) + np.array([0, 1e-6])
    lat = np.arcsin(np.sin(inclination) * np.sin(from_node))
    lon = np.arctan2(np.cos(inclination) * np.sin(from_node), np.cos(from_node)) - from_node * 10 / 143
    east = np.diff(np.unwrap(lon)) * np.cos(lat[0])
    assert [track_bearing(lat[0])] == pytest.approx(np.arctan2(east, np.diff(lat)) % (2 * np.pi), abs=1e-4)
