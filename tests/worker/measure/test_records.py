"""Table 1, against values worked out by hand and by PostGIS."""

import datetime as dt

import numpy as np
import pytest
import shapely
from affine import Affine

from nibble_db.worker.measure import corridor
from nibble_db.worker.measure.layout import Grid
from nibble_db.worker.measure.records import make_records
from nibble_db.worker.measure.sightings import Sightings
from nibble_db.worker.sensor import Detectors
from support.studies import CLOUDY_DAY, initialise, rows, value


@pytest.mark.parametrize(("detector", "order"), [(3, "BGR"), (4, "RGB")])
def test_the_fields_of_one_track(detector, order):
    # On the central meridian grid north is true north. The legs are 3-4-5 and 5-12-13 triangles.
    xy = np.array([[(499_994.0, 4_999_992), (500_000, 5_000_000), (500_012, 5_000_005)]])
    one = np.ones(1)
    seen = Sightings(
        xy,
        one / 4,
        one * 9,
        one * 2,
        np.array([2]),
        *np.array([[5], [6], [7]]),
        np.array([[-1.0, 0]]),
        one,
        one,
    )
    detectors = Detectors(np.array([detector]), np.array([True]), np.array([False]))
    scene = dt.datetime(2024, 5, 1, tzinfo=dt.UTC), "product", 8
    (record,) = make_records(seen, Grid(32632, Affine.identity()), detectors, one * 1.005, scene)

    turn = 0 if order == "BGR" else 180
    assert record[1:5] == pytest.approx((36.8699 - turn, 67.3801 - turn, 52.1250 + turn, 0.96476), abs=1e-3)
    assert record[5:7] == (order, "detector")
    assert record[7:15] == pytest.approx((0.25, 10, 13, 11.5, 1.5, 23 / 1.005, 9, 2 / 1.005))
    assert record[15:] == ("heavy", detector, 5, 6, 7, pytest.approx(270), 1, 1, None, *scene)
    start, middle, _ = shapely.from_wkb(record[0]).coords
    assert middle == pytest.approx((9, 45.1534772))
    assert (start[0] < 9) == (order == "BGR")


def test_stored_records_agree_with_postgis(cli, dsn, motorway):
    initialise(dsn, motorway)
    cli("work")
    worst = rows(
        dsn,
        """
        SELECT max(abs(echo_shift_0 - ST_Distance(ST_Transform(blue, 32632), ST_Transform(green, 32632)))),
               max(abs(echo_shift_1 - ST_Distance(ST_Transform(red, 32632), ST_Transform(green, 32632)))),
               max(abs(speed - ST_Length(ST_Transform(k.geometry, 32632)) / 1.005)),
               max(abs(sin(radians(CASE band_order WHEN 'BGR' THEN echo_azimuth_0 ELSE echo_azimuth_1 END / 2)
                           - ST_Azimuth(first::geography, green::geography) / 2))),
               max(abs(way_distance - ST_Distance(ST_Transform(ways.geometry, 32632),
                                                  ST_Transform(green, 32632)))) / 1e4
        FROM kinematics AS k JOIN ways ON ways.id = way_id,
             ST_PointN(k.geometry, 1) AS first, ST_PointN(k.geometry, 2) AS green,
             ST_PointN(k.geometry, CASE band_order WHEN 'BGR' THEN 1 ELSE 3 END) AS blue,
             ST_PointN(k.geometry, CASE band_order WHEN 'BGR' THEN 3 ELSE 1 END) AS red
        """,
    )[0]
    assert max(worst) < 1e-5
    assert value(
        dsn,
        "SELECT bool_and(ST_Intersects(segments.geometry, ST_PointN(k.geometry, 2)))"
        " FROM kinematics AS k JOIN segments ON segments.id = segment_id",
    )
    assert rows(dsn, "SELECT DISTINCT tableoid::regclass::text FROM kinematics ORDER BY 1") == [
        ("kinematics_2023",),
        ("kinematics_2024",),
    ]

    # The cloud is 1000 m across, over two carriageways.
    road_m = value(dsn, "SELECT sum(length_m) FROM ways")
    clear_m = dict(
        rows(
            dsn,
            "SELECT acquired_at::date, sum(clear_m) FROM tasks JOIN products ON id = product_id GROUP BY 1",
        )
    )
    assert clear_m.pop(CLOUDY_DAY) == pytest.approx(road_m - 2000, abs=100)
    assert list(clear_m.values()) == pytest.approx([road_m] * 7, abs=1)


def test_no_vehicle_is_lost_or_doubled_at_a_cut(cli, dsn, motorway):
    # Whether a faint vehicle is found at all can hang on the search's grid, which moves with the cut.
    places = "SELECT ST_AsBinary(ST_Transform(ST_PointN(geometry, 2), 32632)), snr > 15 FROM kinematics"
    found = []
    for area_km2 in (5, 0.02):
        initialise(
            dsn, motorway, "imagery.end=2023-12-02", f"segments.max_area_km2={area_km2}", reprocess=True
        )
        cli("work")
        wkbs, distinct = zip(*rows(dsn, places), strict=True)
        found.append((shapely.from_wkb(wkbs), np.array(distinct)))
    assert value(dsn, "SELECT count(*) FROM segments") > 50
    for (points, distinct), (others, _) in (found, found[::-1]):
        matches = shapely.dwithin(points[:, None], others, 3).sum(axis=1)
        assert distinct.sum() > 25
        assert (matches[distinct] == 1).all()
        assert (matches != 1).sum() <= 2


def test_the_corridor_is_the_pixels_within_the_radius():
    edges = np.random.default_rng(0).uniform(-10, 70, (6, 4))
    edges[0, 3] = edges[0, 1]
    rows_, columns = np.mgrid[:50, :60]
    distances = shapely.distance(
        shapely.multilinestrings(edges.reshape(-1, 2, 2)), shapely.points(columns, rows_)
    )
    assert (corridor.corridor_mask(edges, 50, 60, 5.0) == (distances <= 5)).all()


def test_at_a_bridge_a_vehicle_belongs_to_the_way_along_its_track():
    edges = np.array([[5.0, -9, 5, 9], [0, 1, 9, 1], [9, 3, 0, 3]])
    track = np.array([[(4.0, 0.3), (5.1, 0.3), (6.1, 0.3)]])
    nearest, figures = corridor.nearest_edges(edges, np.array([0, 1, 1]), track)
    assert (nearest[0], *figures[0]) == pytest.approx((1, 0.7, 1, 2.7))
