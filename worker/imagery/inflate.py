"""A short cut for the blocks of Sentinel-2's COGs: 16-bit differences along rows, compressed with DEFLATE.

GDAL spends about a third of its time on such a block in summing the differences and copying the result.
"""

import deflate
import numpy as np
from numpy.typing import NDArray

from ...common.jit import kernel


def inflate_block(stored: bytes, shape: tuple[int, int]) -> NDArray[np.uint16] | None:
    """None unless `stored` is exactly such a block, with the right checksum."""
    size_bytes = 2 * shape[0] * shape[1]
    try:
        differences = deflate.zlib_decompress(stored, size_bytes)
    except (deflate.DeflateError, ValueError):
        return None
    if len(differences) != size_bytes:
        return None
    pixels = np.frombuffer(differences, np.uint16).reshape(shape)
    _sum_along_rows(pixels)
    return pixels


def warm_up() -> None:
    _sum_along_rows(np.zeros((1, 1), np.uint16))


@kernel
def _sum_along_rows(pixels: NDArray[np.uint16]) -> None:
    for row in range(pixels.shape[0]):
        total = np.uint16(0)
        for column in range(pixels.shape[1]):
            total = np.uint16(total + pixels[row, column])
            pixels[row, column] = total
