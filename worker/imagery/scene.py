"""Cutting the chips of many segments out of one product, decoding each block once."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...common.errors import SceneError
from ...common.product import BANDS, Product
from ..detect.model import PIXEL_M, Chip
from .offset import offset_in_pixels
from .raster import Block, Floats, Pixels, Raster

Mask = NDArray[np.bool_]
Part = tuple[slice, slice]  # rows and columns of an area

SCL_NO_DATA = 0
SATURATED_DN = 65535
PREFETCH_BYTES = 48 * 2**20  # as decoded; the downloads themselves are smaller


@dataclass(frozen=True)
class Area:
    """The wanted pixels. `row` and `column` place the mask's corner on the 10 m grid; it may overhang."""

    row: int
    column: int
    mask: Mask


@dataclass(frozen=True)
class _Cut:
    """What one area takes from one block of one file."""

    area: int
    part: Part
    rows: NDArray[np.intp]  # of the block, for each row of the part
    columns: NDArray[np.intp]

    def take(self, pixels: Pixels) -> Pixels:
        window = pixels[self.rows[0] : self.rows[-1] + 1, self.columns[0] : self.columns[-1] + 1]
        if window.shape == (len(self.rows), len(self.columns)):
            return window
        return np.asarray(window[:, self.columns - self.columns[0]][self.rows - self.rows[0]])


class Scene:
    """An open product. `transform` and `shape` describe its 10 m grid."""

    def __init__(self, product: Product, rasters: Mapping[str, Raster], masked_scl_classes: Collection[int]):
        self._bands = [rasters[band] for band in BANDS]
        self._scl = rasters["SCL"]
        self._stated_offset = product.dn_offset
        self._is_clear = ~np.isin(np.arange(256), [SCL_NO_DATA, *masked_scl_classes])
        blue = self._bands[0]
        self.transform = blue.transform
        self.shape = blue.shape
        _check_grids(self._bands, self._scl)
        if (epsg := blue.epsg() or product.epsg) is None:
            raise SceneError(f"{blue.name} names no coordinate system, nor does its catalog item")
        self.epsg: int = epsg

    def chips(self, areas: Sequence[Area]) -> Iterator[tuple[int, Chip | SceneError]]:
        """Each area's chip with its index, once, in the order they become complete.

        A corrupt block fails only the areas that need it. Trouble with the server is raised.
        """
        clear, failures = self._clear_masks(areas)
        yield from failures.items()
        plans = [self._plan(band, areas, clear) for band in self._bands]
        awaited = Counter(cut.area for plan in plans for cuts in plan.values() for cut in cuts)
        for index in [index for index in clear if index not in awaited]:
            unseen = clear.pop(index)
            yield index, Chip(np.zeros((len(BANDS), *unseen.shape), np.float32), np.zeros_like(unseen))
        numbers: dict[int, NDArray[np.uint16]] = {}
        for band, cuts, pixels in _decode(self._bands, plans):
            for cut in (cut for cut in cuts if cut.area in clear):
                index = cut.area
                if isinstance(pixels, SceneError):
                    del clear[index]
                    numbers.pop(index, None)
                    yield index, pixels
                    continue
                if index not in numbers:
                    numbers[index] = np.zeros((len(BANDS), *clear[index].shape), np.uint16)
                numbers[index][band][cut.part] = cut.take(pixels)
                awaited[index] -= 1
                if not awaited[index]:
                    yield index, self._chip(numbers.pop(index), clear.pop(index))

    def _clear_masks(self, areas: Sequence[Area]) -> tuple[dict[int, Mask], dict[int, SceneError]]:
        plan = self._plan(self._scl, areas, {index: area.mask for index, area in enumerate(areas)})
        clear = {index: np.zeros(area.mask.shape, np.bool_) for index, area in enumerate(areas)}
        failures: dict[int, SceneError] = {}
        for _, cuts, classes in _decode([self._scl], [plan]):
            for cut in cuts:
                if isinstance(classes, SceneError):
                    failures[cut.area] = classes
                    continue
                wanted = areas[cut.area].mask[cut.part]
                clear[cut.area][cut.part][wanted] = self._is_clear.take(
                    cut.take(classes)[wanted], mode="clip"
                )
        return {index: mask for index, mask in clear.items() if index not in failures}, failures

    def _plan(
        self, raster: Raster, areas: Sequence[Area], masks: Mapping[int, Mask]
    ) -> dict[Block, list[_Cut]]:
        """The blocks that hold a pixel of some mask. SCL is coarser, and need not share the bands' corner."""
        grid = self.transform
        plan = defaultdict(list)
        for index, mask in masks.items():
            rows, columns = raster.pixels_at(
                x=grid.c + grid.a * (areas[index].column + np.arange(mask.shape[1]) + 0.5),
                y=grid.f + grid.e * (areas[index].row + np.arange(mask.shape[0]) + 0.5),
            )
            column_runs = _runs(columns, raster.block_shape[1], raster.shape[1])
            for block_row, row_part, block_rows in _runs(rows, raster.block_shape[0], raster.shape[0]):
                for block_column, column_part, block_columns in column_runs:
                    if mask[row_part, column_part].any():
                        cut = _Cut(index, (row_part, column_part), block_rows, block_columns)
                        plan[block_row, block_column].append(cut)
        return plan

    def _chip(self, numbers: NDArray[np.uint16], clear: Mask) -> Chip:
        highest = np.zeros(clear.shape, np.uint16)
        for band in numbers:  # less one, no data (0) wraps round to lie above saturation
            np.maximum(highest, band - np.uint16(1), out=highest)
        valid = clear & (highest < SATURATED_DN - 1)
        if self._stated_offset:
            # Files without the offset hold no reflectance below 1, so none may come out of those with it.
            # A guessed offset clips nothing: if it is wrong, every contrast must survive.
            np.maximum(numbers, self._stated_offset + 1, out=numbers)
        return Chip(np.subtract(numbers, self._dn_offset, dtype=np.float32), valid)

    @cached_property
    def _dn_offset(self) -> int:
        blue, _, red = self._bands
        return offset_in_pixels([red, blue]) if self._stated_offset is None else self._stated_offset


def _runs(positions: Floats, block_px: int, size_px: int) -> list[tuple[int, slice, NDArray[np.intp]]]:
    """Rising positions along one axis, by block: its number, which positions, and their pixels within it."""
    pixels = positions.astype(np.intp)
    if not len(pixels):
        return []
    runs = []
    for block in range(max(pixels[0], 0) // block_px, min(pixels[-1], size_px - 1) // block_px + 1):
        start, stop = pixels.searchsorted([block * block_px, min((block + 1) * block_px, size_px)])
        runs.append((block, slice(start, stop), pixels[start:stop] - block * block_px))
    return runs


def _decode(
    rasters: Sequence[Raster], plans: Sequence[Mapping[Block, list[_Cut]]]
) -> Iterator[tuple[int, list[_Cut], Pixels | SceneError]]:
    """The planned blocks from north to south, one in memory at a time, while the next ones download."""
    steps = sorted(
        (rasters[number].extent(block)[0].start, block[1], number, block)
        for number, plan in enumerate(plans)
        for block in plan
    )
    block_bytes = max(
        raster.block_shape[0] * raster.block_shape[1] * raster.dtype.itemsize for raster in rasters
    )
    ahead = min(64, max(1, PREFETCH_BYTES // block_bytes))
    for position, (*_, number, block) in enumerate(steps):
        pixels: Pixels | SceneError
        try:
            for *_, later_number, later in steps[position + ahead if position else 0 : position + ahead + 1]:
                rasters[later_number].prefetch(later)
            pixels = rasters[number].read(block)
        except SceneError as error:
            pixels = error
        yield number, plans[number][block], pixels


def _check_grids(bands: Sequence[Raster], scl: Raster) -> None:
    for raster in (*bands, scl):
        grid = raster.transform
        if grid.b or grid.d or grid.a <= 0 or grid.e >= 0:
            raise SceneError(f"{raster.name} is not on a north-up map grid")
        if raster.dtype.kind not in "iu":
            raise SceneError(
                f"{raster.name} holds {raster.dtype}, not the whole numbers of a Level-2A product"
            )
    for band in bands:
        if not np.allclose([band.transform.a, -band.transform.e], PIXEL_M):
            raise SceneError(f"{band.name} has pixels of {band.transform.a:g} m, not {PIXEL_M:g} m")
        if band.shape != bands[0].shape or not band.transform.almost_equals(bands[0].transform, 1e-3):
            raise SceneError(f"{band.name} is not on the same grid as {bands[0].name}")
