"""The linker: worked examples, then properties over seeded random peaks."""

from itertools import product

import numpy as np
import pytest

from nibble_db.configs.paper import PaperSettings
from nibble_db.worker.detect.model import Roads
from nibble_db.worker.detect.paper.centerline import road_direction
from nibble_db.worker.detect.paper.linking import link

DEFAULTS = PaperSettings()
GAPS_S = (0.527, 0.478)
SEEDS = range(25)


def linked(*bands, gaps=(1, 1), road=None, **settings):
    peaks = [np.reshape(band, (-1, 2)).astype(float) for band in bands]
    centerline = None if road is None else lambda _: np.array(road, float)
    return link(peaks, gaps, PaperSettings(**settings), centerline)


def test_constant_speed_costs_nothing():
    xy, cost = linked((0, 0), (2.108, 0), (4.02, 0), gaps=GAPS_S)  # 4 px/s
    assert xy.tolist() == [[[0, 0], [2.108, 0], [4.02, 0]]]
    assert cost == pytest.approx([0])


def test_the_cost_is_the_prediction_error_and_the_turn_penalty():
    # Predicted at (4, 0), found at (4, 1): 1 px off, after a turn of atan(1/2) = 26.565°.
    assert linked((0, 0), (2, 0), (4, 1))[1] == pytest.approx([1 + 0.5 * 26.565 / 35], abs=1e-5)
    assert linked((0, 0), (2, 0), (4, 1), turn_penalty=0)[1] == pytest.approx([1])


@pytest.mark.parametrize(
    ("kept", "discarded"),
    [
        pytest.param([(0.11, 0), (0.3, 0)], [(0.09, 0), (0.3, 0)], id="short seed"),
        pytest.param([(3, 0), (5, 0)], [(3.01, 0), (5, 0)], id="long seed"),
        pytest.param([(0.5, 0), (2.9, 0)], [(0.5, 0), (3.1, 0)], id="capture radius"),
        pytest.param([(1, 0), (1.11, 0)], [(1, 0), (1.09, 0)], id="short step"),
        pytest.param([(2, 0), (4.9, 0)], [(2, 0), (5.1, 0)], id="long step"),
        pytest.param([(1, 0), (2, 0.69)], [(1, 0), (2, 0.71)], id="turn"),  # tan 35° = 0.7002
        pytest.param([(0.5, 0), (0.7, 0)], [(0.5, 0), (0.3, 0)], id="backward step"),
    ],
)
def test_each_condition_holds_at_its_limit(kept, discarded):
    assert len(linked((0, 0), *kept)[0]) == 1
    assert len(linked((0, 0), *discarded)[0]) == 0


def test_the_step_is_normalised_by_time():
    # 3 px per 0.527 s is 2.721 px in 0.478 s.
    assert len(linked((0, 0), (2.9, 0), (2.9 + 2.71, 0), gaps=GAPS_S)[0]) == 1
    assert len(linked((0, 0), (2.9, 0), (2.9 + 2.73, 0), gaps=GAPS_S)[0]) == 0


def test_only_the_nearest_peak_is_tried():
    assert len(linked((0, 0), (1, 0), [(3, 0)])[0]) == 1
    assert len(linked((0, 0), (1, 0), [(3, 0), (1.5, 0.6)])[0]) == 0


@pytest.mark.parametrize("sense", [1, -1])
def test_the_centerline_makes_the_turn_test_stricter_in_either_sense(sense):
    straight_across = (0, 0), (1, 1), (2, 2)
    assert len(linked(*straight_across)[0]) == 1
    assert len(linked(*straight_across, road=(sense, 0))[0]) == 0
    bent_onto_the_road = (0, 0), (1, 1), (2, 1)
    assert len(linked(*bent_onto_the_road)[0]) == 0
    assert len(linked(*bent_onto_the_road, road=(sense, 0))[0]) == 0
    # The turn that costs is the one from the road: none here, so only the prediction error is left.
    assert linked((0, 0), (2, 1), (4, 1), road=(sense, 0))[1] == pytest.approx([1])


def test_the_cheaper_of_two_rivals_gets_the_peak():
    xy, _ = linked([(-0.5, 0), (0, 0)], (2, 0), (4, 0))
    assert xy[:, 0].tolist() == [[0, 0]]


def test_errors_add_up_over_four_bands():
    # At 1 px per gap, 3 is predicted and 3.5 found; at the new 1.25 px per gap, 4.125 and 4.
    assert linked((0, 0), (1, 0), (3.5, 0), (4, 0), gaps=(1, 2, 0.5))[1] == pytest.approx([0.625])


@pytest.mark.parametrize("empty", range(3))
def test_a_band_without_peaks_gives_no_trajectory(empty):
    xy, cost = linked(*([] if band == empty else (band, 0) for band in range(3)))
    assert (xy.shape, cost.shape) == ((0, 3, 2), (0,))


@pytest.mark.parametrize(("bands", "gaps"), [(1, ()), (3, (1,)), (3, (1, 0))])
def test_gaps_must_fit_the_bands(bands, gaps):
    with pytest.raises(ValueError, match="two or more bands"):
        linked(*[(0, 0)] * bands, gaps=gaps)


def test_the_road_direction_is_that_of_the_nearest_edge():
    xy = np.array([(0, 0), (10, 0), (10, 0), (10, 10), (30, 10), (20, 20)], float)
    roads = Roads(xy, np.array([0, 4, 6]), np.zeros(2, np.int8))
    assert road_direction(roads, np.array([4, 1.0])).tolist() == [10, 0]
    assert road_direction(roads, np.array([14, 10.0])).tolist() == [0, 10]  # between the two pieces
    assert road_direction(roads, np.array([40, 0.0])).tolist() == [-10, 10]
    assert road_direction(Roads(xy[:0], np.array([0]), np.zeros(0, np.int8)), xy[0]) is None


def crowd(seed):
    """Two to five bands of noisy vehicles among stray peaks, dense enough for rivalry."""
    rng = np.random.default_rng(seed)
    gaps = rng.uniform(0.3, 0.7, 1 + seed % 4)
    starts, velocities = rng.uniform(0, 14, (12, 2)), rng.uniform(-2, 2, (12, 2)) / gaps[0]
    peaks = [
        np.vstack([rng.normal(starts + time * velocities, 0.15), rng.uniform(0, 14, (5, 2))])
        for time in np.cumsum([0, *gaps])
    ]
    return rng, peaks, gaps


def cost_by_complex_numbers(path, peaks, gaps):
    """The paper's conditions on a whole path, written independently. None if one fails."""
    points = [complex(*xy) for xy in path]
    velocities = np.diff(points) / gaps * gaps[0]
    if not all(0.1 <= abs(velocity) <= 3 for velocity in velocities):
        return None
    cost = 0
    for band in range(2, len(points)):
        predicted = points[band - 1] + velocities[band - 2] * gaps[band - 1] / gaps[0]
        error = abs(points[band] - predicted)
        turn = abs(np.angle(velocities[band - 1] / velocities[band - 2], deg=True))
        if error > 2 or turn > 35 or error > abs(peaks[band] @ (1, 1j) - predicted).min() + 1e-9:
            return None
        cost += error + turn / 70
    return cost


@pytest.mark.parametrize("seed", SEEDS)
def test_trajectories_are_admissible_share_no_peak_and_leave_out_none_that_is_cheaper(seed):
    _, peaks, gaps = crowd(seed)
    xy, cost = link(peaks, gaps, DEFAULTS)
    assert len(xy) >= 2
    assert cost == pytest.approx([cost_by_complex_numbers(path, peaks, gaps) for path in xy])
    assert all(len(np.unique(band, axis=0)) == len(xy) for band in xy.swapaxes(0, 1))

    paths = [[peak] for peak in peaks[0]]
    for band in peaks[1:]:
        longer = ([*path, peak] for path, peak in product(paths, band))
        paths = [p for p in longer if cost_by_complex_numbers(p, peaks, gaps[: len(p) - 1]) is not None]
    for path in paths:
        rivals = (xy == path).all(axis=2).any(axis=1)
        assert cost[rivals].min() <= cost_by_complex_numbers(path, peaks, gaps) + 1e-9


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if seed % 4])  # with two bands all costs tie
def test_order_place_rotation_and_the_unit_of_time_make_no_difference(seed):
    rng, peaks, gaps = crowd(seed)
    angle, shift = rng.uniform(0, 2 * np.pi), rng.uniform(-1000, 1000, 2)
    rotation = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    xy, cost = link(peaks, gaps, DEFAULTS)
    moved = [rng.permutation(band) @ rotation + shift for band in peaks]
    moved_xy, moved_cost = link(moved, 1000 * gaps, DEFAULTS)
    assert moved_xy == pytest.approx(xy @ rotation + shift)
    assert moved_cost == pytest.approx(cost)


@pytest.mark.parametrize("seed", SEEDS)
def test_vehicles_far_apart_are_all_found(seed):
    rng, _, gaps = crowd(seed)
    headings = rng.uniform(0, 2 * np.pi, 10)
    steps = rng.uniform(0.11, 2.99, (10, 1)) * np.c_[np.cos(headings), np.sin(headings)]
    tracks = 60 * np.arange(10)[:, None, None] + steps[:, None] * np.cumsum([0, *gaps])[:, None] / gaps[0]
    xy, _ = link([rng.permutation(band) for band in tracks.swapaxes(0, 1)], gaps, DEFAULTS)
    assert xy[xy[:, 0, 0].argsort()] == pytest.approx(tracks)
