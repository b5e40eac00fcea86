"""The `fit` method on what real road networks hold."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import shapely

from nibble_db.simulator import Scene, clutter
from nibble_db.worker.detect.fit.chains import chain_pieces
from support.fit_scenes import CASES, both_carriageways, motorway, vehicle_on
from support.fit_trials import as_roads, compare, detect, photograph, pieces_of, pooled, seeded

SEEDS = range(3)
LEAST_RECALL = {
    "both carriageways": 0.97,
    "two-way road": 0.88,
    "ramps": 0.88,
    "junctions": 0.88,
    "bridges": 0.93,
    "roadside clutter": 0.9,
    "roundabouts": 0.75,
    "cloud holes": 0.9,
    "10 m off the line": 0.95,
    "sharper blur": 0.97,
    "wider blur": 0.95,
    "convoys of 3": 0.93,
    "convoys of 12": 0.88,
    "queues at 30 km/h": 0.8,
}


@pytest.mark.parametrize("case", LEAST_RECALL)
def test_trucks_are_found_once_at_their_speed(case):
    result = pooled(CASES[case], SEEDS)
    assert result.vehicles >= 35
    assert result.recall >= LEAST_RECALL[case]
    assert result.extra <= 0.025 * result.vehicles
    assert np.mean(np.abs(result.errors_kmh) < 10) >= 0.93
    assert abs(np.median(result.errors_kmh)) < 2


def test_a_queue_too_dense_to_resolve_is_undercounted_but_still_slow():
    result = pooled(CASES["queues nose to tail"], SEEDS)
    assert len(result.errors_kmh) >= 20
    assert abs(np.median(result.errors_kmh)) < 3


@pytest.mark.parametrize("kmh", [50, 85, 120])
def test_identical_trucks_30_m_apart_do_not_alias_to_another_speed(kmh):
    def platoon(rng):
        roads = motorway(rng)
        return Scene(roads, [vehicle_on(roads[0], 500 + 30 * place, kmh) for place in range(8)])

    result = pooled(platoon, SEEDS)
    assert (result.recall, result.extra) == (1, 0)
    assert np.abs(result.errors_kmh).max() < 12


def test_trucks_passing_each_other_keep_their_own_directions():
    def passing(rng):
        there, back = motorway(rng)
        shares = np.linspace(0.1, 0.9, 8)
        trucks = [vehicle_on(there, share * there.length_m, 70) for share in shares]
        return Scene([there, back], trucks + [vehicle_on(back, (1 - s) * back.length_m, 100) for s in shares])

    result = pooled(passing, SEEDS)
    assert (result.recall, result.extra) == (1, 0)
    assert result.rmse_kmh < 5


def test_glaring_trucks_on_quiet_ground_leave_no_ghosts():
    def glaring(rng):
        scene = both_carriageways(rng)
        trucks = [replace(truck, contrast_dn=(8000, 8000, 8000)) for truck in scene.vehicles]
        return replace(scene, vehicles=trucks, noise_dn=5, texture_dn=10)

    result = pooled(glaring, SEEDS)
    assert (result.recall, result.extra) == (1, 0)


def test_static_objects_are_not_vehicles_even_with_the_bands_2_m_apart():
    def parked(rng):
        roads = motorway(rng)
        things = [thing for road in roads for thing in clutter(road, rng, per_km=10, reach_m=15)]
        return Scene(roads, clutter=things, band_shift_m=((1, 0), (0, 0), (-1, 0)))

    assert pooled(parked, SEEDS).extra <= 1  # of about 100 objects


def test_an_aircraft_along_the_road_is_not_a_vehicle():
    def flight(rng):
        roads = motorway(rng)
        plane = {"length_m": 35, "width_m": 12, "contrast_dn": (5000, 5000, 5000)}
        return Scene(roads, clutter=[vehicle_on(roads[0], 800, rng.uniform(400, 900), **plane)])

    assert pooled(flight, SEEDS).extra == 0


def test_traffic_on_an_unmapped_road_30_m_away_is_left_out():
    def beside(rng):
        road = motorway(rng)[0]
        return Scene([road], [vehicle_on(road, metres, aside_m=30) for metres in range(100, 1500, 100)])

    result = pooled(beside, SEEDS)
    assert (result.recall, result.extra) == (0, 0)


def test_a_truck_with_an_echo_under_a_mask_is_dropped_rather_than_guessed():
    chip, roads, tracks = photograph(seeded(both_carriageways, 0))
    for column, row in tracks[::2, 0].astype(int):
        chip.valid[row : row + 2, column : column + 2] = False
    result = compare(tracks[1::2], detect(chip, roads).xy)
    assert result.recall > 0.9
    assert result.extra == 0


def test_ways_of_a_few_metres_in_any_order_and_sense_give_the_same_vehicles():
    chip, roads, _ = photograph(seeded(both_carriageways, 0))
    rng = np.random.default_rng(0)
    dense = [shapely.get_coordinates(shapely.LineString(xy).segmentize(0.4)) for xy in pieces_of(roads)]
    ways = [np.array(ends)[:: rng.choice([-1, 1])] for xy in dense for ends in pairwise(xy)]
    rng.shuffle(ways)
    assert len(chain_pieces(as_roads(ways))) == 2
    result = compare(detect(chip, roads).xy, detect(chip, as_roads(ways)).xy)
    assert (result.recall, result.extra) == (1, 0)
    assert result.rmse_kmh < 1


def test_a_way_mapped_twice_counts_its_vehicles_once():
    chip, roads, tracks = photograph(seeded(both_carriageways, 0))
    result = compare(tracks, detect(chip, as_roads(pieces_of(roads) * 2)).xy)
    assert (result.recall, result.extra) == (1, 0)


def test_the_straightest_pair_joins_at_a_fork():
    stem, straight, branch = (
        np.array(xy, float) for xy in ([(0, 0), (9, 0)], [(9, 0), (20, 1)], [(9, 0), (20, 5)])
    )
    chains = chain_pieces(as_roads([branch, stem, straight]))
    assert sorted(sorted(chain.tolist()) for chain in chains) == [
        [[0, 0], [9, 0], [20, 1]],
        [[9, 0], [20, 5]],
    ]
