"""Telling from the pixels whether the reflectance offset is still in them."""

from collections.abc import Iterable

import numpy as np

from ...common.product import DN_OFFSET
from .raster import Pixels, Raster

# With the offset in, this is a reflectance of −0.02, which errors of the atmospheric correction
# seldom reach. Without it, vegetation, water and shadow all lie below.
DARK_DN = 800
DARK_SHARE = 0.002


def offset_in_pixels(bands: Iterable[Raster]) -> int:
    """Judged on a fixed sample of the whole files, so that every batch of a product gets the same answer."""
    for band in bands:
        values = _sample(band)
        values = values[values > 0]
        if np.count_nonzero(values < DARK_DN) > DARK_SHARE * values.size:
            return 0
    return DN_OFFSET


def _sample(band: Raster) -> Pixels:
    if (thumbnail := band.thumbnail()) is not None:
        return thumbnail
    rows, columns = (
        sorted({size * sixth // 6 // block for sixth in (1, 3, 5)})
        for size, block in zip(band.shape, band.block_shape, strict=True)
    )
    return np.concatenate([band.read((row, column)).ravel()[::7] for row in rows for column in columns])
