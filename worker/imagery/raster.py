"""One band's file, read block by block."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio._err import CPLE_BaseError
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.session import DummySession
from rasterio.windows import Window

from ...common.errors import SceneError
from ...common.http import describe_failure
from .inflate import inflate_block
from .remote import Opener, RemoteFile

Block = tuple[int, int]  # row and column in the file's grid of blocks
Pixels = NDArray[Any]
Floats = NDArray[np.float64]

WHOLE_FILE_BYTES = 16 * 2**20
STRIP_ROWS = 128  # a TIFF in thin strips is read about this many rows at a time
# Naming the driver keeps out formats, such as VRT, that would make GDAL open further addresses.
_DRIVERS = {b"II": "GTiff", b"MM": "GTiff", b"\0\0": "JP2OpenJPEG"}


def gdal_environment() -> Any:
    return rasterio.Env(
        session=DummySession(),
        GDAL_CACHEMAX=8 * 2**20,  # no block is read twice
        GDAL_NUM_THREADS="1",
        GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR",
        GDAL_PAM_ENABLED="NO",
    )


class Raster:
    """Use inside `gdal_environment()`. `name` is how messages call the file."""

    def __init__(self, name: str, source: Path | RemoteFile) -> None:
        self.name = name
        self._source = source
        self._opener = Opener("raster", source) if isinstance(source, RemoteFile) else None
        with self._decoding(), warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
            mark = _read(source, range(2))
            driver = _DRIVERS.get(mark)
            if driver is None:
                raise SceneError(f"{name} is neither a GeoTIFF nor a JPEG 2000 file")
            path = self._opener.name if self._opener else source
            self._dataset = rasterio.open(path, driver=driver, opener=self._opener)
            self.transform = self._dataset.transform
        self.shape: tuple[int, int] = self._dataset.shape
        self._is_tiff = driver == "GTiff"
        rows, columns = self._dataset.block_shapes[0]
        self._strips = max(1, STRIP_ROWS // rows) if columns == self.shape[1] else 1
        self.block_shape: tuple[int, int] = (rows * self._strips, columns)
        self.dtype = np.dtype(self._dataset.dtypes[0])
        self._can_inflate = mark == b"II" and sys.byteorder == "little" and _holds_differences(self._dataset)
        # JPEG 2000 costs a request per tile before the wanted one, and a file of classes is small.
        is_classes = not self._is_tiff and self.dtype.itemsize == 1
        if is_classes and isinstance(source, RemoteFile) and source.size <= WHOLE_FILE_BYTES:
            source.prefetch([range(source.size)])

    def epsg(self) -> int | None:
        with self._decoding():
            return self._dataset.crs.to_epsg() if self._dataset.crs else None

    def extent(self, block: Block) -> tuple[range, range]:
        """The block's rows and columns of pixels."""
        rows, columns = (
            range(index * size, min((index + 1) * size, end))
            for index, size, end in zip(block, self.block_shape, self.shape, strict=True)
        )
        return rows, columns

    def pixels_at(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The rows at northings `y` and the columns at eastings `x`, of a north-up raster."""
        grid = self.transform
        return np.floor((y - grid.f) / grid.e), np.floor((x - grid.c) / grid.a)

    def prefetch(self, block: Block) -> None:
        """Start downloading a block that `read` will be asked for."""
        if self._opener:
            self._opener.file.prefetch(self._spans(block))

    def read(self, block: Block) -> Pixels:
        rows, columns = self.extent(block)
        spans = self._spans(block)
        try:
            if self._opener:
                self._opener.file.prefetch(spans)
                self._opener.file.wait(spans)
            with self._decoding():
                if self._can_inflate and len(spans) == 1:
                    pixels = inflate_block(_read(self._source, spans[0]), self.block_shape)
                    if pixels is not None:  # otherwise GDAL reads it, or names the fault
                        return pixels[: len(rows), : len(columns)]
                window = Window(columns.start, rows.start, len(columns), len(rows))
                return np.asarray(self._dataset.read(1, window=window))
        finally:
            if self._opener:
                self._opener.file.release(spans)

    def thumbnail(self) -> Pixels | None:
        """The smallest overview of a GeoTIFF, which costs about one block."""
        with self._decoding():
            if not (self._is_tiff and (factors := self._dataset.overviews(1))):
                return None
            shape = tuple(max(1, size // factors[-1]) for size in self.shape)
            return np.asarray(self._dataset.read(1, out_shape=shape))

    def close(self) -> None:
        self._dataset.close()

    def _spans(self, block: Block) -> list[range]:
        """Where a TIFF keeps the block. JPEG 2000 is fetched as GDAL reads it."""
        spans: list[range] = []
        if not (self._can_inflate or (self._opener and self._is_tiff)):
            return spans
        with self._decoding():
            for row in range(block[0] * self._strips, (block[0] + 1) * self._strips):
                start, size = (
                    int(self._dataset.get_tag_item(f"BLOCK_{tag}_{block[1]}_{row}", "TIFF", bidx=1) or 0)
                    for tag in ("OFFSET", "SIZE")
                )
                if size:
                    joined = spans and spans[-1].stop == start
                    spans.append(range(spans.pop().start if joined else start, start + size))
        return spans

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        """GDAL takes a failed download for a corrupt file, so the download's own error wins."""
        try:
            yield
        except (RasterioError, CPLE_BaseError, CRSError, OSError) as error:
            raise unreadable(self.name, error) from None
        finally:
            if self._opener and (failure := self._opener.failure):
                self._opener.failure = None
                raise failure from None


def unreadable(name: str, error: Exception) -> SceneError:
    if isinstance(error, FileNotFoundError):
        return SceneError(f"{name} is missing")
    return SceneError(f"{name} is corrupt or unreadable ({' '.join(describe_failure(error).split())})")


def _holds_differences(dataset: Any) -> bool:
    """Whether it is laid out as `inflate_block` expects."""
    structure = dataset.tags(ns="IMAGE_STRUCTURE") | dataset.tags(1, ns="IMAGE_STRUCTURE")
    is_plain = dataset.dtypes == ("uint16",) and "NBITS" not in structure
    is_tiled = dataset.block_shapes[0][1] != dataset.width
    return (
        is_plain
        and is_tiled
        and (structure.get("COMPRESSION"), structure.get("PREDICTOR")) == ("DEFLATE", "2")
    )


def _read(source: Path | RemoteFile, span: range) -> bytes:
    if isinstance(source, RemoteFile):
        return source.read(span.start, len(span))
    with source.open("rb") as file:
        file.seek(span.start)
        return file.read(max(0, min(len(span), source.stat().st_size - span.start)))
