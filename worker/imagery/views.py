"""Layers made from a file's: its values as Sentinel-2's own numbers, and its pixels on another grid."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import numpy as np
from rasterio import band
from rasterio.transform import Affine
from rasterio.warp import Resampling, reproject

from .blocks import Block, Cut, Layer, Pixels
from .raster import Raster

WARPED_BLOCK_PX = 256
# The classes of SCL for the three bands of Level-1C's MSK_CLASSI: opaque cloud, cirrus and snow.
CLOUD_CLASSES = (9, 10, 11)
CLEAR_CLASS = 255  # not one of SCL's, so that no setting masks it


class Converted(Layer):
    """Another layer's blocks, each put through `convert`."""

    def __init__(self, layer: Layer, convert: Callable[[Pixels], Pixels]) -> None:
        self._layer, self._convert = layer, convert
        self.name, self.transform, self.dtype = layer.name, layer.transform, layer.dtype
        self.shape, self.block_shape = layer.shape, layer.block_shape

    def read(self, block: Block, cuts: Sequence[Cut] = ()) -> Pixels:
        return self._convert(self._layer.read(block, cuts))

    def prefetch(self, block: Block, cuts: Sequence[Cut] = ()) -> None:
        self._layer.prefetch(block, cuts)

    def locate(self, blocks: Collection[Block]) -> Iterator[None]:
        return self._layer.locate(blocks)

    def thumbnail(self) -> Pixels | None:
        pixels = self._layer.thumbnail()
        return None if pixels is None else self._convert(pixels)


class CloudClasses(Converted):
    """Level-1C's cloud mask as if it were SCL."""

    def __init__(self, flags: Sequence[Layer]) -> None:
        super().__init__(flags[0], np.asarray)
        self._flags = flags

    def read(self, block: Block, cuts: Sequence[Cut] = ()) -> Pixels:
        return np.select([flag.read(block) > 0 for flag in self._flags], CLOUD_CLASSES, CLEAR_CLASS)


class Warped(Layer):
    """A file's band on a north-up grid in `epsg`. Ground that the file lacks has its no-data value."""

    def __init__(
        self, raster: Raster, epsg: int, transform: Any, shape: tuple[int, int], resampling: Resampling
    ) -> None:
        self._raster, self._epsg, self._resampling = raster, epsg, resampling
        self.name, self.transform, self.dtype = raster.name, transform, raster.dtype
        self.shape, self.block_shape = shape, (WARPED_BLOCK_PX, WARPED_BLOCK_PX)

    def read(self, block: Block, cuts: Sequence[Cut] = ()) -> Pixels:
        rows, columns = self.extent(block)
        pixels = np.zeros((len(rows), len(columns)), self.dtype)
        grid = self.transform
        west, north = grid.c + grid.a * columns.start, grid.f + grid.e * rows.start
        with self._raster.through_gdal() as dataset:
            usual = np.nan if self.dtype.kind == "f" else 0
            no_data = usual if dataset.nodata is None else dataset.nodata
            reproject(
                band(dataset, self._raster.band),
                pixels,
                src_nodata=no_data,
                dst_nodata=no_data,
                dst_crs=f"EPSG:{self._epsg}",
                dst_transform=Affine(grid.a, 0, west, 0, grid.e, north),
                resampling=self._resampling,
                # Finer pixels hold no finer detail, so GDAL must not smooth them on the way back.
                XSCALE=1,
                YSCALE=1,
            )
        return pixels
