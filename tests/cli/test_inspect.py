"""`inspect`, on a simulated scene."""

import numpy as np
import pytest
from matplotlib.image import imread

from nibble_db.cli.picture import draw, subject_of
from nibble_db.common.errors import NibbleError
from nibble_db.db.analysis.inspection import inspect_record
from nibble_db.db.server.connection import connect, fetch_row
from nibble_db.db.study import load_study
from nibble_db.worker.measure.cutout import read_cutout


def test_each_ring_lies_on_its_bands_colour_and_the_arrow_points_ahead(worked, dsn):
    with connect(dsn) as connection:
        fid, order, azimuth = fetch_row(
            connection, "SELECT fid, band_order, mean_azimuth FROM kinematics ORDER BY snr DESC LIMIT 1"
        )
        settings, inspection = load_study(dsn, connection).settings, inspect_record(connection, fid)
    assert order == "RGB"
    cutout = read_cutout(settings, inspection.product, *subject_of(inspection))
    positions, trajectories = draw(inspection, cutout).axes
    number = inspection.tracks.index(inspection.chosen)
    rings, image = positions.collections[number], positions.images[0].get_array()
    for (x, y), colour in zip(rings.get_offsets().round().astype(int), rings.get_edgecolors(), strict=True):
        assert image[y, x].argmax() == colour[:3].argmax()
    heads = [line.get_marker() for line in trajectories.lines if isinstance(line.get_marker(), tuple)]
    assert -heads[number][2] % 360 == pytest.approx(azimuth + 3.6, abs=3)  # the image is grid north up
    assert f"{inspection.chosen.speed_kmh:.0f}" in [text.get_text() for text in trajectories.texts]


def test_the_command_draws_a_segment_or_a_record(worked, command, tmp_path):
    assert "segment 1 in S2A_" in command("inspect", "--segment", 1, "--scene", "2024-06-03").stdout
    assert "record 2" in command("inspect", "one.png", "--record", 2).stdout
    for name in ("inspect.png", "one.png"):
        picture = imread(tmp_path / name)
        assert picture.shape[1] > 1000
        assert np.mean(picture[..., :3].min(axis=2) < 0.9) > 0.4


def test_what_cannot_be_drawn_is_named(two_roads, command, tmp_path):
    two_roads.database.execute(
        """UPDATE products SET assets = '{"B02": "gone", "B03": "gone", "B04": "gone", "SCL": "gone"}'"""
    )
    with pytest.raises(NibbleError, match="no record 99"):
        command("inspect", "--record", 99)
    with pytest.raises(NibbleError, match="no task for segment 2 and for scene 2023-12-31"):
        command("inspect", "--segment=2", "--scene=2023-12-31")
    with pytest.raises(NibbleError, match="gone"):
        command("inspect")
    assert not list(tmp_path.glob("*.png"))


def test_a_place_that_two_tiles_saw_is_shown_in_both(worked, dsn, command, tmp_path):
    command("inspect", "one.png", "--record", 2)
    with connect(dsn) as connection:
        connection.execute(
            """INSERT INTO products (name, tile, item_id, assets, geometry,
                                     platform, acquisition, baseline, acquired_at, dn_offset)
               SELECT other, other, other, assets || files::jsonb, ST_Translate(geometry, east, 0),
                      platform, acquisition, baseline, acquired_at, dn_offset
               FROM products, (VALUES ('NEXT', '{}', 0), ('LOST', '{"B03": "gone"}', 0), ('FAR', '{}', 5))
                              AS tiles (other, files, east)"""
        )
    result = command("inspect", "two.png", "--record", 2)
    assert result.stdout.endswith("record 2; also in NEXT\n")
    assert "tile LOST saw the place too, but is left out" in result.stderr
    one, two = imread(tmp_path / "one.png"), imread(tmp_path / "two.png")
    panel, step = slice(84, 684), 630
    np.testing.assert_allclose(two[step:][panel], one[panel], atol=0.05)
    assert "; also in NEXT" in command("inspect", "--scene", "NEXT").stdout  # which has no task of its own


def test_a_record_without_a_scene_or_a_road(worked, dsn, command):
    with connect(dsn) as connection:
        connection.execute("UPDATE kinematics SET segment_id = NULL, way_id = NULL WHERE fid IN (1, 2)")
        connection.execute("UPDATE kinematics SET product_id = NULL, origin = 'a.gpkg' WHERE fid = 1")
    assert "record 2" in command("inspect", "--record", 2).stdout
    with pytest.raises(NibbleError, match=r"imported from a\.gpkg, so it has no pixels"):
        command("inspect", "--record", 1)
