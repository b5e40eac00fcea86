"""`export DIR`."""

import pytest
import shapely

from nibble_db.configs.loading import load_settings
from support.gis import features, sqlite_rows, summary, validate_geopackage

TABLE_1 = (
    "score echo_shift_0 echo_shift_1 mean_shift std_shift echo_azimuth_0 echo_azimuth_1 mean_azimuth "
    "bearing_consistency speed acquisition_date product"
)


def test_the_deposit_holds_the_papers_files(two_roads, cli, tmp_path):
    cli("export", "out", env={"PGTZ": "Pacific/Kiritimati"})
    out = tmp_path / "out"
    layers = {
        "t_kinematics_2023.gpkg": ("kinematics", "Line String", 3, "CC BY"),
        "t_kinematics_2024.gpkg": ("kinematics", "Line String", 5, "CC BY"),
        "t_segments.gpkg": ("segments", "Polygon", 2, "ODbL"),
        "t_centerlines.gpkg": ("centerlines", "Line String", 2, "ODbL"),
        "t_way_speeds.gpkg": ("way_speeds", "Line String", 3, "ODbL"),
        "t_way_traffic.gpkg": ("way_traffic", "Line String", 3, "ODbL"),
        "t_road_traffic.gpkg": ("road_traffic", "Multi Line String", 3, "ODbL"),
        "t_jams.gpkg": ("jams", "Multi Line String", 0, "ODbL"),
    }
    assert {file.name for file in out.iterdir()} == {*layers, "t_settings.yaml"}
    for name, (layer, shape, count, licence) in layers.items():
        info = summary(out / name, layer)
        for line in (
            f"Geometry: {shape}\n",
            f"Feature Count: {count}\n",
            f"LICENSE={licence}",
            'ID["EPSG",4326]',
        ):
            assert line in info
        assert "OpenStreetMap contributors" in info
    assert load_settings(out / "t_settings.yaml").name == "t"

    records = out / "t_kinematics_2023.gpkg"
    first = features(records, "kinematics")[0]
    assert " ".join(list(first)[1:13]) == TABLE_1
    assert float(first["speed"]) == pytest.approx(50 / 3.6)
    stored = two_roads.row("SELECT ST_AsText(geometry) FROM kinematics WHERE fid = 1")["st_astext"]
    assert shapely.from_wkt(first["WKT"]).equals_exact(shapely.from_wkt(stored), 1e-12)
    assert sqlite_rows(records, "SELECT min(fid), min(acquisition_date) FROM kinematics") == [
        (1, "2023-12-31T10:30:01.123Z")
    ]
    for name in layers:
        validate_geopackage(out / name)


def test_a_study_without_records_exports_its_roads_and_says_so(tables, command, tmp_path):
    tables.way(1)
    tables.task(1, "2024-06-03", state="pending")
    warnings = command("export", "out").stderr
    assert "0 of 1 tasks are done" in warnings
    assert "no record" in warnings
    assert len(features(tmp_path / "out/t_segments.gpkg", "segments")) == 1


def test_filters_narrow_the_deposit_and_earlier_years_are_pointed_out(two_roads, command, tmp_path):
    command("export", "out")
    warnings = command("export", "out", "--start", "2024-01-01", "--road", "e1").stderr
    assert "t_kinematics_2023.gpkg is from an earlier export" in warnings
    assert len(features(tmp_path / "out/t_kinematics_2024.gpkg", "kinematics")) == 3
    assert len(features(tmp_path / "out/t_segments.gpkg", "segments")) == 1


def test_a_token_in_an_address_stays_out_of_the_settings(two_roads, command, tmp_path):
    two_roads.setting("imagery.catalog", "http://user:hunter2@127.0.0.1/stac?token=hunter2")
    command("export", "out", "--format", "csv")
    assert "hunter2" not in (tmp_path / "out/t_settings.yaml").read_text()


def test_filters_reach_the_estimates(two_roads, command, tmp_path):
    def vehicles(view, *filters):
        command("export", "out", "--view", view, *filters)
        return sorted(
            int(row["unclassed_vehicles"]) for row in features(tmp_path / f"out/t_{view}.gpkg", view)
        )

    for view in ("way_traffic", "road_traffic"):
        assert vehicles(view) == [1, 2, 5]
        assert vehicles(view, "--start", "2024-01-01", "--road", "e1") == [1, 2]
        assert vehicles(view, "--area", "8.9,49,9.5,51") == [2]
