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
