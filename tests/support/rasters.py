"""Small products with known pixels, and reading them."""

import datetime as dt
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import Affine

from nibble_db.common.product import BANDS, Product
from nibble_db.configs.settings import ImagerySettings
from nibble_db.worker.imagery import Area, Reader

SIZE, BLOCK = 1000, 256
WEST, NORTH = 500_000, 5_300_000
CLOUD = 9
FORMATS = {
    "cog": {"driver": "COG", "compress": "DEFLATE", "blocksize": BLOCK},
    "strips": {"driver": "GTiff"},
    "jp2": {
        "driver": "JP2OpenJPEG",
        "reversible": "YES",
        "quality": 100,
        "blockxsize": BLOCK,
        "blockysize": BLOCK,
    },
}
# The layout of ESA's files.
AS_ESA = FORMATS["jp2"] | {
    "blockxsize": 1024,
    "blockysize": 1024,
    "resolutions": 5,
    "precincts": ",".join(["{256,256}"] * 5),
    "plt": "YES",
    "nbits": 15,
}


def write_raster(path, pixels, pixel_m=10, kind="cog", west=WEST, crs="EPSG:32632"):
    grid = {"transform": Affine(pixel_m, 0, west, 0, -pixel_m, NORTH), "crs": crs}
    size = {"height": pixels.shape[0], "width": pixels.shape[1], "count": 1, "dtype": pixels.dtype}
    with rasterio.open(path, "w", **grid, **size, **FORMATS[kind]) as file:
        file.write(pixels, 1)


@dataclass
class Written:
    folder: Path
    product: Product
    bands: np.ndarray  # without the offset
    scl: np.ndarray

    def at(self, prefix, **changes):
        assets = {layer: f"{prefix}/{Path(href).name}" for layer, href in self.product.assets.items()}
        return replace(self.product, assets=assets, **changes)

    def block_span(self, layer, row, column):
        with rasterio.open(self.product.assets[layer]) as file:
            start = int(file.get_tag_item(f"BLOCK_OFFSET_{column}_{row}", "TIFF", bidx=1))
            return range(start, start + file.block_size(1, row, column))

    def assert_chip(self, area, chip):
        rows, columns = np.indices(area.mask.shape) + np.reshape([area.row, area.column], (2, 1, 1))
        inside = (rows >= 0) & (rows < SIZE) & (columns >= 0) & (columns < SIZE)
        rows, columns = rows.clip(0, SIZE - 1), columns.clip(0, SIZE - 1)
        valid = area.mask & inside & (self.scl[rows // 2, columns // 2] != CLOUD)
        np.testing.assert_array_equal(chip.valid, valid)
        np.testing.assert_array_equal(chip.bands[:, valid], self.bands[:, rows[valid], columns[valid]])


def write_scene(folder, kind="cog", offset=0):
    """Noise, with the whole block at row 2, column 2 under cloud, and scattered cloud elsewhere."""
    random = np.random.default_rng(1)
    bands = random.integers(200, 3000, (3, SIZE, SIZE), np.uint16)
    bands[:, 400:600] //= 5  # a forest
    scl = np.where(random.random((SIZE // 2, SIZE // 2)) < 0.1, CLOUD, 5).astype(np.uint8)
    scl[BLOCK : BLOCK * 3 // 2, BLOCK : BLOCK * 3 // 2] = CLOUD
    assets = {
        layer: str(folder / f"{layer}.{'jp2' if kind == 'jp2' else 'tif'}") for layer in (*BANDS, "SCL")
    }
    for band, pixels in zip(BANDS, bands, strict=True):
        write_raster(assets[band], pixels + np.uint16(offset), kind=kind)
    write_raster(assets["SCL"], scl, 20, kind)
    taken = dt.datetime(2024, 6, 1, tzinfo=dt.UTC)
    product = Product("name", "id", "S2A", "pass", None, None, "05.00", taken, 0, None, assets, offset, True)
    return Written(folder, product, bands, scl)


def square(row, column, size=40):
    return Area(row, column, np.ones((size, size), bool))


def reader(**imagery):
    return closing(Reader(ImagerySettings(**imagery), [CLOUD]))


def read_chips(product, areas, **imagery):
    with reader(**imagery) as images, images.open(product) as scene:
        results = list(scene.chips(areas))
    assert sorted(index for index, _ in results) == list(range(len(areas)))
    return [chip for _, chip in sorted(results, key=lambda result: result[0])]
