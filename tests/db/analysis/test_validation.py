"""The validation views, the Monte Carlo and `validate`."""

import json
from dataclasses import astuple

import numpy as np
import pytest
import shapely
from pyproj import Proj

from nibble_db.db.analysis.monte_carlo import table_2
from nibble_db.db.analysis.validation import validate_study
from nibble_db.db.server.connection import connect
from support.tables import GEOD, no_progress

# Adamiak, Fendrich, Psotta and Zipf: σp, speed, its error and bias, azimuth error, rejected share.
PAPERS_TABLE_2 = [
    (0.25, 20, 12.5, 17.3, 44.7, 5.2),
    (0.25, 40, 12.5, 9.3, 19.5, 2.1),
    (0.25, 70, 12.8, 4.8, 10.5, 0.2),
    (0.25, 100, 12.7, 3.3, 7.3, 0.0),
    (0.25, 130, 12.6, 2.4, 5.6, 0.5),
    (0.25, 160, 12.1, 0.7, 4.6, 9.0),
    (0.25, 180, 10.7, -3.1, 4.1, 35.1),
    (0.25, 200, 8.4, -11.6, 3.7, 77.5),
    (0.5, 20, 25.5, 46.3, 72.0, 1.8),
    (0.5, 40, 25.1, 33.1, 45.0, 1.6),
    (0.5, 70, 24.5, 20.1, 23.1, 2.1),
    (0.5, 100, 23.9, 11.9, 15.2, 6.2),
    (0.5, 130, 22.7, 4.7, 11.6, 18.8),
    (0.5, 160, 20.3, -4.6, 9.5, 44.2),
    (0.5, 180, 18.1, -13.4, 8.6, 65.4),
    (0.5, 200, 15.7, -24.8, 7.9, 84.1),
]


@pytest.mark.parametrize("seed", [0, 1])
def test_the_monte_carlo_reproduces_table_2(seed):
    errors = np.abs(np.array([astuple(row) for row in table_2(seed)]) - PAPERS_TABLE_2)
    assert (errors <= (0, 0, 0.3, 0.3, 0.5, 0.6)).all(), errors.round(2)


@pytest.mark.parametrize("stored", [{}, {"way_bearing": None}], ids=["stored", "from the way"])
def test_residuals_are_signed_modulo_180_and_against_true_north(tables, stored):
    tables.way(
        1, start=(11.9, 70), bearing=40
    )  # here grid north is 2.7° off, and degrees are far from square
    turns = {0: 0, 10: 10, -25: -25, 180: 0, 187: 7, 100: -80, -91: 89, 330: -30}
    for turn in turns:
        tables.vehicles(1, [90], turn=turn, **stored)
    residuals = [
        row["residual"] for row in tables.rows("SELECT residual FROM heading_residuals ORDER BY fid")
    ]
    assert residuals == pytest.approx(list(turns.values()), abs=0.02)


def test_the_pipelines_residuals_follow_the_local_bearing_on_the_ellipsoid(worked, dsn):
    with connect(dsn) as connection:
        rows = connection.execute(
            "SELECT residual, mean_azimuth, ST_AsBinary(ST_PointN(r.geometry, 2)), ST_AsBinary(ways.geometry)"
            " FROM heading_residuals r JOIN ways ON id = way_id"
        ).fetchall()
    utm, errors = Proj(32632), []
    for residual, azimuth, point, way in rows:
        point, way = (shapely.transform(shapely.from_wkb(it), utm, interleaved=False) for it in (point, way))
        behind, ahead = (way.interpolate(max(0, way.project(point) + step)).coords[0] for step in (-0.1, 0.1))
        bearing = GEOD.inv(*utm(*behind, inverse=True), *utm(*ahead, inverse=True))[0]
        errors.append(residual - ((azimuth - bearing + 90) % 180 - 90))
    assert len(errors) >= 5
    assert np.median(np.abs(errors)) < 0.01  # grid north is 3.6° off here
    assert np.abs(errors).max() < 1


def test_summaries_overall_and_by_speed_class(tables):
    tables.way(1)
    for speed, turn in ((20, 30), (39, -10), (41, 6), (101, 1), (150, 182), (120, -4)):
        tables.vehicles(1, [speed], turn=turn)
    overall = tables.row("TABLE heading_residual_summary")
    assert list(overall.values()) == pytest.approx([6, 5, 7.413])
    classes = tables.rows("SELECT records, median_abs_residual, dispersion FROM heading_residuals_by_speed")
    expected = [(2, 20, 29.652), (1, 6, 8.8956), (0, None, None), (3, 2, 2.9652)]
    assert [tuple(row.values()) for row in classes] == [pytest.approx(row) for row in expected]


def add_noisy_records(tables, speeds_kmh, sigma_px, rng):
    """Copies of one record on an eastward way, measured from three noisy positions."""
    tables.way(1)
    tables.vehicles(1, [90])
    east = np.outer(speeds_kmh / 3.6 * rng.choice([-1, 1], len(speeds_kmh)), [0, 0.527, 1.005])
    d_east, d_north = (np.diff(rng.normal(metres, 10 * sigma_px, east.shape)) for metres in (east, 0))
    azimuths = np.arctan2(d_east, d_north)
    mean_azimuth = np.degrees(np.arctan2(np.sin(azimuths).sum(axis=1), np.cos(azimuths).sum(axis=1))) % 360
    tables.database.execute(
        "WITH model AS (DELETE FROM kinematics RETURNING *) INSERT INTO kinematics SELECT copy.*"
        " FROM model, unnest(%s::float8[], %s::float8[]) WITH ORDINALITY AS new (speed, mean_azimuth, fid),"
        " jsonb_populate_record(model::text::kinematics, to_jsonb(new)) AS copy",
        [(np.hypot(d_east, d_north).sum(axis=1) / 1.005).tolist(), mean_azimuth.tolist()],
    )


@pytest.mark.parametrize(
    ("sigma_px", "slowest", "fastest"), [(0.08, 70, 140), (0.24, 20, 150), (0.45, 40, 90)]
)
def test_a_known_noise_is_recovered(tables, sigma_px, slowest, fastest):
    rng = np.random.default_rng(5)
    add_noisy_records(tables, rng.uniform(slowest, fastest, 8000), sigma_px, rng)
    found = validate_study(tables.database, no_progress)
    assert found.sigma_px == pytest.approx(sigma_px, rel=0.05)
    fullest = max(found.by_speed, key=lambda row: row.records)
    assert fullest.expected_dispersion_deg == pytest.approx(fullest.dispersion_deg, rel=0.1)


def test_headings_that_ignore_the_road_imply_no_noise_level(tables):
    tables.way(1)
    tables.vehicles(1, [120] * 25, turn=80)
    assert validate_study(tables.database, no_progress).sigma_px is None


def test_the_conservative_subset_follows_each_threshold(tables):
    tables.way(1)
    for change in ({"score": 1.0}, {"score": 1.1}, {"std_shift": 3.1}, {"bearing_consistency": 0.97}):
        tables.vehicles(1, [90], **change)
    kept = []
    for name, value in (("max_score", 2), ("max_std_shift_m", 4), ("min_bearing_consistency", 0.9)):
        kept.append([row["fid"] for row in tables.rows("TABLE conservative_kinematics ORDER BY fid")])
        tables.setting(f"conservative.{name}", value)
    assert kept == [[1], [1, 2], [1, 2, 3]]
    assert len(tables.rows("TABLE conservative_kinematics")) == 4


def test_validate_prints_the_figures_as_text_and_json(tables, command):
    tables.way(1, oneway=-1)
    tables.way(2, start=(9, 50))
    tables.vehicles(1, [110] * 15, turn=184)
    tables.vehicles(1, [110] * 5, turn=4)
    tables.vehicles(2, [110] * 2, turn=4)
    tables.vehicles(2, [110], turn=4, direction_source="uncertain")
    figures = json.loads(command("validate", "--json").stdout)
    assert figures["heading_residuals"]["dispersion_deg"] == pytest.approx(4 * 1.4826)
    assert [list(row.values()) for row in figures["against_carriageway"]] == [
        ["detector", 22, 20, 5, 0.25],
        ["uncertain", 1, 0, 0, None],
    ]
    assert len(figures["table_2"]) == 16
    text = command("validate").stdout
    for figure in ("4.00°", "5.93°", f"{figures['sigma_p_px']:.2f} px", "25.0%", "±2.7 km/h at 130", "44.7°"):
        assert figure in text


def test_validate_without_records(tables, command):
    assert "no records" in command("validate").stdout
