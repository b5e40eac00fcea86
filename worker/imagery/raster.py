"""One band of one file, read block by block."""

import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.errors import NotGeoreferencedWarning
from rasterio.io import MemoryFile
from rasterio.windows import Window

from ...common.archives import read_start, stored_at
from ...common.errors import SceneError
from ...common.http import describe_failure
from ...common.rasters import GDAL_ERRORS, driver_of, gdal_environment, open_raster
from .blocks import Block, Cut, Floats, Layer, Pixels
from .inflate import BlockTop, inflate_block, is_sound, likely_bytes
from .jpeg2000 import COD, TileIndex, read_index
from .precincts import thinned
from .remote import Opener, RemoteFile
from .sources import LocalFile, Source, fetch
from .tiff import block_spans, deflate_predictor, read_top

__all__ = ["Block", "Floats", "Pixels", "Raster", "gdal_environment", "unreadable"]

WHOLE_FILE_BYTES = 16 * 2**20
STRIP_ROWS = 128  # a TIFF in thin strips is read about this many rows at a time
MOST_ROWS = 0.95  # of a block; for more, the whole of it is read, which also proves its checksum


class Raster(Layer):
    """Use inside `gdal_environment()`. `band` may be changed before the first read."""

    def __init__(self, name: str, source: Path | RemoteFile) -> None:
        self.name = name
        self.band = 1
        self._opener = Opener("raster", source) if isinstance(source, RemoteFile) else None
        with self._decoding():
            mark = source.read(0, 2) if isinstance(source, RemoteFile) else read_start(source, 2)
            if (driver := driver_of(source, mark)) is None:
                raise SceneError(f"{name} is neither a GeoTIFF nor a JPEG 2000 file")
            path = source if isinstance(source, Path) else "raster"
            self.dataset = open_raster(path, driver, self._opener)
            self.transform = self.dataset.transform
            self._source = _bytes_of(source)
        self.shape = self.dataset.shape
        self.dtype = np.dtype(self.dataset.dtypes[0])
        self._is_tiff = driver == "GTiff"
        rows, columns = self.dataset.block_shapes[0]
        self._strips = max(1, STRIP_ROWS // rows) if columns == self.shape[1] else 1
        self.block_shape = (rows * self._strips, columns)
        self._predictor = deflate_predictor(self.dataset, mark) if self._source else None
        self.tiles: TileIndex | None = None
        if driver == "JP2OpenJPEG" and self._source:
            # Finding a tile costs a request for each before it, and a file of classes is small.
            if self.dtype.itemsize == 1 and self._source.size <= WHOLE_FILE_BYTES:
                self._source.prefetch([range(self._source.size)])
            elif (tiles := read_index(self._source)) and tiles.tile_shape == self.block_shape:
                self.tiles = tiles

    @property
    def is_remote(self) -> bool:
        return self._opener is not None

    def epsg(self) -> int | None:
        with self._decoding():
            return self.dataset.crs.to_epsg() if self.dataset.crs else None

    def locate(self, blocks: Collection[Block]) -> Iterator[None]:
        return self.tiles.walk(self._source, blocks) if self.tiles and self._source else iter(())

    def prefetch(self, block: Block, cuts: Sequence[Cut] = ()) -> None:
        if self._opener:
            spans = self._spans(block)
            top = self._top(block, spans, cuts)
            self._opener.file.prefetch([top[1]] if top else spans)

    def read(self, block: Block, cuts: Sequence[Cut] = ()) -> Pixels:
        rows, columns = self.extent(block)
        window = Window(columns.start, rows.start, len(columns), len(rows))
        spans = self._spans(block)
        if self._source and len(spans) == 1:
            with self._decoding():
                if self.tiles:
                    pixels = self._read_tile(fetch(self._source, spans[0]), self.tiles, block, window, cuts)
                else:
                    pixels = self._inflate(self._source, block, spans[0], cuts)
            if pixels is not None:  # otherwise GDAL reads it, or names the fault
                return pixels[: len(rows), : len(columns)]
        with self.through_gdal(spans) as dataset:
            return np.asarray(dataset.read(self.band, window=window))

    def thumbnail(self) -> Pixels | None:
        """The smallest overview. That of a JPEG 2000 is spread over the whole file."""
        with self.through_gdal() as dataset:
            if (self.is_remote and not self._is_tiff) or not (factors := dataset.overviews(self.band)):
                return None
            shape = tuple(max(1, size // factors[-1]) for size in self.shape)
            return np.asarray(dataset.read(self.band, out_shape=shape))

    @contextmanager
    def through_gdal(self, spans: Sequence[range] = ()) -> Iterator[Any]:
        """The dataset, with these bytes at hand. What it fetches meanwhile is forgotten afterwards."""
        try:
            if self._opener:
                self._opener.file.prefetch(spans)
                self._opener.file.wait(spans)
            with self._decoding():
                yield self.dataset
        finally:
            if self._opener:
                self._opener.file.release(spans)

    def close(self) -> None:
        self.dataset.close()

    def _spans(self, block: Block) -> list[range]:
        """Where the file stores the block, if that is of use and can be told."""
        with self._decoding():
            if self.tiles:
                for _ in self.locate([block]):
                    pass
                return [self.tiles.spans[block]] if block in self.tiles.spans else []
            if self._is_tiff and (self._opener or self._predictor == 2):
                return block_spans(self.dataset, self.band, block, self._strips)
        return []

    def _top(self, block: Block, spans: list[range], cuts: Sequence[Cut]) -> tuple[int, range] | None:
        """The rows that the cuts need and the bytes likely to hold them, unless that is the whole block."""
        if not (self._predictor and cuts and len(spans) == 1 and self.dtype == np.uint16):  # SCL is small
            return None
        rows = int(max(cut.rows[-1] for cut in cuts)) + 1
        share = rows / len(self.extent(block)[0])
        return (rows, spans[0][: likely_bytes(len(spans[0]), share)]) if share <= MOST_ROWS else None

    def _inflate(self, source: Source, block: Block, span: range, cuts: Sequence[Cut]) -> Pixels | None:
        stored = b""
        if top := self._top(block, [span], cuts):
            rows, first = top
            pixels, stored = read_top(
                source, span, first, BlockTop(rows, self.block_shape[1], self._predictor == 2)
            )
            if pixels is not None:
                return pixels
        elif self._predictor != 2:
            return None
        if rest := span[len(stored) :]:
            stored += fetch(source, rest)
        pixels = inflate_block(stored, self.block_shape, self.dtype) if self._predictor == 2 else None
        # GDAL would take a damaged block that yields too many bytes.
        if pixels is None and not is_sound(stored, self.block_shape):
            raise SceneError(f"{self.name} is corrupt or unreadable (a block fails its checksum)")
        return pixels

    def _read_tile(
        self, tile: bytes, tiles: TileIndex, block: Block, window: Window, cuts: Sequence[Cut]
    ) -> Pixels | None:
        if not tiles.holds(block, tile):
            return None
        if cuts:
            tile = thinned(tile, tiles.markers[COD], self.extent(block), cuts)
        with (
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
            MemoryFile(tiles.alone(tile), ext="j2k") as file,
            file.open(driver="JP2OpenJPEG") as dataset,
        ):
            return np.asarray(dataset.read(1, window=window))

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        """GDAL takes a failed download for a corrupt file, so the download's own error wins."""
        try:
            yield
        except GDAL_ERRORS as error:
            raise unreadable(self.name, error) from None
        finally:
            if self._opener and (failure := self._opener.failure):
                self._opener.failure = None
                raise failure from None


def unreadable(name: str, error: Exception) -> SceneError:
    if isinstance(error, FileNotFoundError):
        return SceneError(f"{name} is missing")
    return SceneError(f"{name} is corrupt or unreadable ({' '.join(describe_failure(error).split())})")


def _bytes_of(source: Path | RemoteFile) -> Source | None:
    if isinstance(source, RemoteFile):
        return source
    stored = stored_at(source)
    return LocalFile(*stored) if stored else None
