"""Telling from the pixels whether the reflectance offset is still in them."""

import numpy as np

from .raster import Raster

OFFSET_DN = 1000
# With the offset in, this is a red reflectance of −0.03, which correction errors hardly reach.
# Without it, vegetation, water and shadow all lie below.
DARK_DN = 700
DARK_SHARE = 0.002


def offset_in_pixels(red: Raster) -> int:
    """Judged on a fixed sample of the whole file, so that every batch of a product gets the same answer."""
    values = red.thumbnail()
    if values is None:
        rows, columns = (
            sorted({size * sixth // 6 // block for sixth in (1, 3, 5)})
            for size, block in zip(red.shape, red.block_shape, strict=True)
        )
        values = np.concatenate([red.read((row, column)).ravel()[::7] for row in rows for column in columns])
    values = values[values > 0]
    return 0 if np.count_nonzero(values < DARK_DN) > DARK_SHARE * values.size else OFFSET_DN
