"""The right pixels, whatever the format, the route and the offset."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from nibble_db.common.errors import SceneError
from nibble_db.worker.imagery import Area
from support.rasters import BLOCK, NORTH, SIZE, WEST, read_chips, reader, square, write_raster, write_scene


@pytest.fixture
def copy(cog, tmp_path):
    shutil.copytree(cog.folder, tmp_path, dirs_exist_ok=True)
    return cog.at(tmp_path)


@pytest.mark.parametrize("kind", ["cog", "jp2", "strips"])
@pytest.mark.parametrize("route", ["disk", "ranges", "whole files"])
def test_chips_hold_the_pixels_of_the_files(request, server, kind, route):
    written = request.getfixturevalue(kind)
    server.folder, server.honours_ranges = written.folder, route == "ranges"
    random = np.random.default_rng(2)
    areas = [
        Area(*random.integers(-200, SIZE, 2).tolist(), random.random(random.integers(1, 400, 2)) < 0.5)
        for _ in range(20)
    ]
    areas += [
        square(-90, 5),
        square(5, SIZE),
        square(SIZE - 1, SIZE - 1),
        square(0, 0, 0),
        square(511, 511, 2),
    ]
    chips = read_chips(written.product if route == "disk" else written.at(server.url()), areas)
    assert sum(chip.valid.sum() for chip in chips) > 100_000
    for area, chip in zip(areas, chips, strict=True):
        written.assert_chip(area, chip)


def test_scene_describes_its_grid(cog):
    with reader() as images, images.open(cog.product) as scene:
        assert (scene.epsg, scene.shape) == (32632, (SIZE, SIZE))
        assert scene.transform[:6] == (10, 0, WEST, 0, -10, NORTH)


def test_scl_with_another_corner_is_matched_by_position(copy):
    scl = np.full((100, 100), 5, np.uint8)
    scl[:, 3] = 9  # 30 to 50 m east of the bands' edge
    write_raster(copy.assets["SCL"], scl, 20, west=WEST - 30)
    (chip,) = read_chips(copy, [square(0, 0, 7)])
    assert chip.valid[0].tolist() == [True, True, True, False, False, True, True]


@pytest.mark.parametrize("kind", ["cog", "strips"])
@pytest.mark.parametrize(("stored", "declared"), [(1000, 1000), (1000, None), (0, None)])
def test_offset_is_removed_also_where_only_the_pixels_tell(tmp_path, server, kind, stored, declared):
    written = write_scene(tmp_path, kind, stored)
    server.folder = tmp_path
    (chip,) = read_chips(written.at(server.url(), dn_offset=declared), [square(10, 10)])
    written.assert_chip(square(10, 10), chip)


def test_offset_is_judged_on_the_whole_file_not_on_the_batch(cog, copy):
    red = np.full((SIZE, SIZE), 400, np.uint16)
    red[:BLOCK, :BLOCK] = 2500
    write_raster(copy.assets["B04"], red)
    (chip,) = read_chips(replace(copy, dn_offset=None), [square(10, 10)])
    assert set(chip.bands[2, chip.valid]) == {2500}


def test_a_scene_too_bright_to_judge_keeps_its_contrasts(copy):
    desert = np.full((SIZE, SIZE), 2500, np.uint16)
    desert[0, :2] = 600, 900
    write_raster(copy.assets["B02"], desert)
    write_raster(copy.assets["B04"], desert)
    (chip,) = read_chips(replace(copy, dn_offset=None), [square(0, 0, 3)])
    assert np.diff(chip.bands[2, 0]).tolist() == [300, 1600]


def test_empty_and_saturated_pixels_are_invalid_and_negative_ones_clamped(copy):
    write_raster(copy.assets["SCL"], np.full((SIZE // 2, SIZE // 2), 5, np.uint8), 20)
    write_raster(copy.assets["B03"], np.resize(np.array([0, 65535, 900, 1500], np.uint16), (SIZE, SIZE)))
    (chip,) = read_chips(replace(copy, dn_offset=1000), [square(0, 0, 4)])
    assert chip.valid[0].tolist() == [False, False, True, True]
    assert chip.bands[1, 0, 2:].tolist() == [1, 500]


@pytest.mark.parametrize("remote", [False, True])
@pytest.mark.parametrize("layer", ["B03", "SCL"])
def test_corrupt_block_fails_only_the_areas_on_it(cog, copy, server, tmp_path, layer, remote, capfd):
    span = cog.block_span(layer, 0, 0)
    with Path(copy.assets[layer]).open("r+b") as file:
        file.seek(span.start)
        file.write(b"\xff" * len(span))
    server.folder = tmp_path
    areas = [square(10, 10), square(240, 240), square(900, 10)]
    first, second, spared = read_chips(cog.at(server.url()) if remote else copy, areas)
    assert isinstance(first, SceneError) and isinstance(second, SceneError)
    assert f"{layer}.tif is corrupt" in str(first)
    cog.assert_chip(areas[2], spared)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("remote", [False, True])
@pytest.mark.parametrize("kind", ["cog", "jp2", "strips"])
def test_truncated_file_fails_the_areas_in_its_lost_part(request, server, tmp_path, kind, remote):
    written = request.getfixturevalue(kind)
    shutil.copytree(written.folder, tmp_path, dirs_exist_ok=True)
    path = Path(written.at(tmp_path).assets["B04"])
    path.write_bytes(path.read_bytes()[:-20_000])
    server.folder = tmp_path
    (lost,) = read_chips(written.at(server.url() if remote else tmp_path), [square(950, 950)])
    assert isinstance(lost, SceneError)


SPOILERS = {
    "missing|404": lambda path: path.unlink(),
    "neither a GeoTIFF|empty": lambda path: path.write_bytes(b""),
    "neither a GeoTIFF": lambda path: path.write_text('<VRTDataset rasterXSize="9" rasterYSize="9"/>'),
    "corrupt": lambda path: path.write_bytes(path.read_bytes()[:100]),
    "pixels of 20 m": lambda path: write_raster(path, np.ones((9, 9), np.uint16), 20),
    "not on the same grid": lambda path: write_raster(path, np.ones((9, 9), np.uint16)),
    "a picture": lambda path: write_raster(path, np.ones((SIZE, SIZE), np.uint8)),
}


@pytest.mark.parametrize("remote", [False, True])
@pytest.mark.parametrize("cause", SPOILERS)
def test_unusable_file_is_named_with_its_cause(cog, copy, server, tmp_path, cause, remote, capfd):
    SPOILERS[cause](Path(copy.assets["B03"]))
    server.folder = tmp_path
    with pytest.raises(SceneError, match=rf"B03\.tif.*({cause})"):
        read_chips(cog.at(server.url()) if remote else copy, [square(0, 0)])
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("kind", ["cog", "jp2"])
def test_sample_reads_values_at_map_positions(request, server, kind):
    written = request.getfixturevalue(kind)
    server.folder = written.folder
    xy = [(WEST + 7005, NORTH - 15), (WEST - 1, NORTH - 5), (WEST + 1, NORTH - 9999), (np.nan, np.nan)]
    with reader() as images:
        values = images.sample(written.at(server.url()).assets["B02"], xy)
        assert values.tolist() == [written.bands[0, 1, 700], 0, written.bands[0, 999, 0], 0]
        assert images.sample(written.product.assets["B02"], np.empty((0, 2))).size == 0


@pytest.mark.parametrize("remote", [False, True])
def test_read_bytes_keeps_its_limit(server, tmp_path, remote):
    (tmp_path / "MTD_TL.xml").write_bytes(b"x" * 100)
    server.folder = tmp_path
    folder = server.url() if remote else tmp_path
    with reader() as images:
        assert images.read_bytes(f"{folder}/MTD_TL.xml", 100) == b"x" * 100
        with pytest.raises(SceneError, match="limit of 99 bytes"):
            images.read_bytes(f"{folder}/MTD_TL.xml", 99)
        with pytest.raises(SceneError, match=r"missing|404"):
            images.read_bytes(f"{folder}/other.xml", 100)
