"""Reading less of a block must give exactly the same pixels."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from nibble_db.common.errors import SceneError
from nibble_db.worker.imagery import Area, raster
from nibble_db.worker.imagery.precincts import thinned
from support.downloads import save
from support.rasters import AS_ESA, read_chips, reader, square

NOISE = np.random.default_rng(0).integers(200, 3000, (700, 1100), np.uint16)
TILED = {"tiled": True, "blockxsize": 512, "blockysize": 512, "compress": "deflate"}


def product_of(cog, path, server=None):
    href = f"{server.url().rstrip('/')}/{path.name}" if server else str(path)
    return replace(cog.product, assets=dict.fromkeys(("B02", "B03", "B04"), f"{href}#band=1"))


def assert_same(area, chip, pixels):
    rows, columns = np.nonzero(area.mask)
    np.testing.assert_array_equal(chip.valid, area.mask)
    np.testing.assert_array_equal(
        chip.bands[2, rows, columns], pixels[rows + area.row, columns + area.column]
    )


def bytes_and_requests(server):
    blocks = [request for request in server.requests("a.") if request.span.start]
    return sum(len(request.span) for request in blocks) / 3, len(blocks) / 3


@pytest.mark.parametrize("predictor", [1, 2])
@pytest.mark.parametrize("last_row", [40, 255, 400])
def test_a_block_is_fetched_only_down_to_the_last_row_needed(cog, server, tmp_path, predictor, last_row):
    path, server.folder = save(tmp_path / "a.tif", NOISE, predictor=predictor, **TILED), tmp_path
    area = Area(last_row - 9, 520, np.arange(200)[:, None] + np.zeros(50) < 10)
    assert_same(area, *read_chips(product_of(cog, path, server), [area]), NOISE)
    fetched, requests = bytes_and_requests(server)
    with raster.gdal_environment(), closing(raster.Raster("", path)) as band:
        assert fetched / band.dataset.block_size(1, 0, 1) == pytest.approx(last_row / 512 + 0.03, abs=0.02)
    assert requests == 1


@pytest.mark.parametrize("flat_rows", [slice(0, 200), slice(280, None), slice(120, None)])
def test_rows_that_compress_unevenly_cost_at_most_two_more_requests(cog, server, tmp_path, flat_rows):
    pixels = NOISE.copy()
    pixels[flat_rows] = 500
    path, server.folder = save(tmp_path / "a.tif", pixels, predictor=2, **TILED), tmp_path
    area = square(200, 600, 50)
    assert_same(area, *read_chips(product_of(cog, path, server), [area]), pixels)
    assert bytes_and_requests(server)[1] <= 3


def test_values_beyond_the_sensors_are_proved_by_the_checksum(cog, tmp_path):
    path = save(tmp_path / "a.tif", NOISE * 20, predictor=2, **TILED)
    assert_same(square(9, 9), *read_chips(product_of(cog, path), [square(9, 9)]), NOISE * 20)


@pytest.mark.parametrize("seed", range(8))
def test_a_hole_above_the_last_row_is_an_error_without_the_checksum(cog, tmp_path, seed):
    path = save(tmp_path / "a.tif", NOISE, predictor=2, **TILED)
    random = np.random.default_rng(seed)
    with path.open("r+b") as file:
        file.seek(random.integers(5000, 150_000))
        file.write(random.bytes(512) if seed % 2 else bytes(512))
    (chip,) = read_chips(product_of(cog, path), [square(300, 9)])
    assert isinstance(chip, SceneError)


@pytest.mark.parametrize(
    "layout",
    [{}, {"reversible": "NO", "quality": 40}, {"blockxsize": 400, "blockysize": 300}, {"tlm": "YES"}],
    ids=str,
)
def test_a_thinned_jpeg_2000_tile_has_the_same_pixels_under_the_mask(cog, tmp_path, monkeypatch, layout):
    small_precincts = {"precincts": ",".join(["{64,64}"] * 5), "codeblock_width": 32, "codeblock_height": 32}
    path = save(
        tmp_path / "a.jp2",
        NOISE[:400, :600],
        **AS_ESA | small_precincts | {"blockxsize": 512, "blockysize": 256} | layout,
    )
    with raster.gdal_environment(), closing(raster.Raster("", path)) as band:
        pixels = band.dataset.read(1)
    shares = []

    def measured(tile, *arguments):
        shares.append(len(thinner := thinned(tile, *arguments)) / len(tile))
        return thinner

    monkeypatch.setattr(raster, "thinned", measured)
    # At every distance from a precinct's edge.
    for area in [square(64 + gap, 128 + gap, 64 - 2 * gap) for gap in range(8, 13)] + [square(390, 590, 10)]:
        assert_same(area, *read_chips(product_of(cog, path), [area]), pixels)
    assert min(shares) < 0.5


@pytest.mark.parametrize(("index", "first_time"), [("NO", 15), ("YES", 0)])
def test_jpeg_2000_tiles_are_found_once_for_all_batches(cog, server, tmp_path, index, first_time):
    layout = AS_ESA | {"blockxsize": 256, "blockysize": 256, "tlm": index}
    path, server.folder = save(tmp_path / "a.jp2", NOISE, **layout), tmp_path
    area, searches = square(600, 1040), []
    with reader() as images:
        for _ in range(2):
            server.log.clear()
            with images.open(product_of(cog, path, server)) as scene:
                assert_same(area, next(scene.chips([area]))[1], NOISE)
            searches.append(
                len({request.span for request in server.requests("a.") if len(request.span) == 12})
            )
    assert searches == [max(0, first_time - 1), 0]
