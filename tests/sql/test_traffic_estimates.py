"""The estimates against traffic that is known."""

import numpy as np
import pytest
from pytest import approx

from support.traffic import Traffic, days, observe

LENGTHS_M = [300, 1000, 50, 500, 100, 300] * 4
WAYS = range(1, len(LENGTHS_M) + 1)
IN_WORKS = np.isin(WAYS, range(11, 17))


def columns(tables, statement="SELECT * FROM way_traffic ORDER BY way_id"):
    rows = tables.rows(statement)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def test_ways_borrow_but_not_across_unmapped_road_works(tables):
    tables.chain(LENGTHS_M)
    truth = {"heavy": np.where(IN_WORKS, 60, 85), "light": np.where(IN_WORKS, 60, 125)}
    observe(tables, WAYS, Traffic(truth["heavy"], truth["light"]), days(40), seed=1)
    found = columns(tables)
    for name, kmh in truth.items():
        assert np.average(abs(found[f"{name}_kmh"] - kmh) < 5, weights=LENGTHS_M) > 0.92
    assert found["heavy_vehicles"][2] < 10
    assert 1000 < found["pooled_m"][2] < 5000
    assert max(found["pooled_m"][12:15]) <= np.sum(LENGTHS_M, where=IN_WORKS) + 100


def test_intervals_hold_the_truth_though_the_vehicles_of_a_pass_are_alike(tables):
    tables.chain([400] * 6)
    held = []
    for seed in range(40):
        tables.database.execute("DELETE FROM kinematics; DELETE FROM tasks")
        busy = Traffic(heavy_per_km=10, light_per_km=30, day_sigma_kmh=7)
        observe(tables, range(1, 7), busy, days(10), seed)
        held += tables.database.execute(
            " UNION ALL ".join(
                "(SELECT 85 BETWEEN heavy_low_kmh AND heavy_high_kmh,"
                f" 120 BETWEEN light_low_kmh AND light_high_kmh FROM {source})"
                for source in ("way_traffic WHERE way_id = 3", "road_traffic")
            )
        ).fetchall()
    assert 0.88 < np.mean(held[::2]) < 1
    assert 0.88 < np.mean(held[1::2]) < 1


@pytest.mark.parametrize(("heavy_per_km", "light_per_km", "shift"), [(6, 4, 0), (1.5, 15, 0), (3, 12, 1)])
def test_a_road_is_unmixed_and_its_flow_allows_for_clouds(tables, heavy_per_km, light_per_km, shift):
    tables.chain([2000] * 6)
    traffic = Traffic(
        80, 130, heavy_per_km, light_per_km, day_sigma_kmh=0, clouded_share=0.5, p_heavy_shift=shift
    )
    observe(tables, range(1, 7), traffic, days(100), seed=2)
    road = tables.row("TABLE road_traffic")
    assert (road["heavy_kmh"], road["light_kmh"]) == (approx(80, abs=1.5), approx(130, abs=2))
    assert road["heavy_per_hour"] == approx(80 * heavy_per_km, rel=0.08)
    assert road["all_kmh"] == approx(np.average([80, 130], weights=[heavy_per_km, light_per_km]), abs=1.5)
    assert np.mean(columns(tables)["heavy_per_hour"]) == approx(80 * heavy_per_km, rel=0.08)


def test_a_change_is_found_in_the_class_that_changed(tables):
    tables.chain([2000] * 4)
    observe(tables, range(1, 5), Traffic(), days(20), seed=3)
    observe(tables, range(1, 5), Traffic(light_kmh=105), days(20, "2024-07-01"), seed=4)
    heavy, light = tables.rows("SELECT * FROM speed_change('e1', '2024-07-01')")
    assert (heavy["heading"], heavy["size_class"], light["size_class"]) == ("E", "heavy", "light")
    assert heavy["change_low_kmh"] < 0 < heavy["change_high_kmh"] < 4
    assert light["change_low_kmh"] < -15 < light["change_high_kmh"] < 0
    assert (light["before_passes"], light["after_passes"]) == (20, 20)
    no_after = tables.rows("SELECT change_kmh, after_vehicles FROM speed_change('E 1', '2030-01-01')")
    assert no_after == [{"change_kmh": None, "after_vehicles": 0}] * 2


def test_seeing_more_of_a_slow_stretch_is_no_change(tables):
    end = tables.chain([3000], maxspeed="130")
    tables.chain([3000], first_id=2, start=end, maxspeed="60")
    for way_id, kmh, before, after in ((1, 90, 20, 5), (2, 60, 5, 20)):
        traffic = Traffic(kmh, kmh, day_sigma_kmh=0, clouded_share=0)
        observe(tables, [way_id], traffic, days(before) + days(after, "2024-07-01"), seed=way_id)
    heavy, _ = tables.rows("SELECT * FROM speed_change('E 1', '2024-07-01')")
    assert heavy["change_kmh"] == approx(0, abs=3)
