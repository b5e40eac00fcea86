"""`export --format parquet`, read back by GeoPandas and DuckDB."""

import datetime as dt

import duckdb
import geopandas
import pytest
import shapely

from nibble_db.db.export import parquet


def test_the_records_and_the_views_open(two_roads, command, tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "ROWS_PER_GROUP", 2)
    command("export", "out", "--format", "parquet")
    out = tmp_path / "out"

    records = geopandas.read_parquet(out / "t_kinematics_2023.parquet").sort_values("fid")
    assert records.crs.to_epsg() == 4326
    assert list(records.speed * 3.6) == pytest.approx([50, 60, 100])
    assert records.acquisition_date.iloc[0] == dt.datetime(2023, 12, 31, 10, 30, 1, 123_000, dt.UTC)
    stored = two_roads.row("SELECT ST_AsBinary(geometry) AS line FROM kinematics WHERE fid = 1")["line"]
    assert records.geometry.iloc[0] == shapely.from_wkb(stored)
    for view, rows in (
        ("way_traffic", 3),
        ("road_traffic", 3),
        ("way_speeds", 3),
        ("jams", 0),
        ("segments", 2),
    ):
        assert len(geopandas.read_parquet(out / f"t_{view}.parquet")) == rows

    with duckdb.connect(config={"autoinstall_known_extensions": False}) as duck:
        found = duck.sql(
            f"SELECT count(*), count(snr), max(speed) FROM '{out}/*kinematics*.parquet'"
        ).fetchall()
    assert found == [(8, 0, pytest.approx(130 / 3.6))]


def test_a_users_view_keeps_its_types_and_crs(two_roads, command, tmp_path):
    two_roads.database.execute(
        "CREATE VIEW mine AS SELECT id, 1.5 AS number, date '2024-06-03' AS day,"
        " 'infinity'::date AS never, tunnel, node_ids, 2.5::real AS small,"
        " ST_Transform(ST_Force3D(ST_Centroid(geometry)), 25832) AS spot FROM ways"
    )
    command("export", "out", "--view", "mine", "--format", "parquet")
    mine = geopandas.read_parquet(tmp_path / "out/t_mine.parquet").sort_values("id")
    assert mine.crs.to_epsg() == 25832
    assert mine.geometry.has_z.all()
    assert list(mine.iloc[0])[:7] == [1, 1.5, dt.date(2024, 6, 3), None, False, "[10,11,12]", 2.5]
