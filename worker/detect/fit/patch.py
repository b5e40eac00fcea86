"""The raw pixels around one vehicle, and a model of the ground in them.

The ground is a Gaussian process: a cross-section that barely changes along the road, clutter about
a pixel wide, and white noise. Nothing is resampled here, so nothing snaps to a grid.
"""

from typing import NamedTuple

import numpy as np

from .algebra import decay
from .jit import Doubles, Flags, Singles, kernel

PIXELS = 64  # a multiple of every vector width


class Patch(NamedTuple):
    """The pixels nearest to a track, padded to PIXELS with zeros."""

    count: int
    along: Singles  # px from the vehicle's origin
    across: Singles
    values: Singles  # (3, PIXELS), less a constant per band


@kernel
def cut_patch(bands: Singles, valid: Flags, origin: Doubles, tangent: Doubles, travel_px: float, t) -> Patch:
    half_length = t[0] + abs(travel_px) / 2
    half_width = min(t[1], (PIXELS - 2) / (4 * half_length))
    reach_x = half_length * abs(tangent[0]) + half_width * abs(tangent[1])
    reach_y = half_length * abs(tangent[1]) + half_width * abs(tangent[0])
    inside = []
    for y in range(max(int(origin[1] - reach_y), 0), min(int(origin[1] + reach_y) + 1, valid.shape[0])):
        for x in range(max(int(origin[0] - reach_x), 0), min(int(origin[0] + reach_x) + 1, valid.shape[1])):
            along = (x - origin[0]) * tangent[0] + (y - origin[1]) * tangent[1]
            across = (y - origin[1]) * tangent[0] - (x - origin[0]) * tangent[1]
            remoteness = max(abs(along) / half_length, abs(across) / half_width)
            if remoteness < 1 and valid[y, x]:
                inside.append((remoteness, along, across, x, y))
    inside.sort()
    count = min(len(inside), PIXELS)
    patch = Patch(
        count, np.zeros(PIXELS, np.float32), np.zeros(PIXELS, np.float32), np.zeros((3, PIXELS), np.float32)
    )
    for i in range(count):
        _, along, across, x, y = inside[count - 1 - i]
        patch.along[i], patch.across[i] = along, across
        for band in range(3):
            patch.values[band, i] = bands[band, y, x]
    for band in range(3):
        level = patch.values[band, count - 1]
        for i in range(count):
            patch.values[band, i] -= level
    return patch


@kernel
def whitener(patch: Patch, t) -> Singles:
    """Row i is what a unit value in pixel i becomes once the ground is made white."""
    size = len(patch.along)
    matrix = np.zeros((size, size), np.float32)
    section, clutter = np.float32(t[2]), np.float32(t[3])
    sharp, slow, grain = np.float32(0.5 / t[4] ** 2), np.float32(0.5 / t[5] ** 2), np.float32(1 / t[6] ** 2)
    for i in range(patch.count):
        along, across = patch.along[i], patch.across[i]
        for j in range(size):
            ds, dn = (patch.along[j] - along) ** 2, (patch.across[j] - across) ** 2
            matrix[i, j] = (
                np.float32(300)
                + section * decay(dn * sharp + ds * slow)
                + clutter / (np.float32(1) + (ds + dn) * grain)
            )
        matrix[i, i] += 1 + t[7] * across**2
    # Gaussian elimination in place leaves the inverse of the Cholesky factor below the diagonal.
    result, pivot_row = np.zeros((size, size), np.float32), np.empty(size, np.float32)
    for pivot in range(patch.count):
        scale = np.float32(1) / matrix[pivot, pivot]
        for j in range(size):
            pivot_row[j] = matrix[pivot, j]
        pivot_row[pivot] = 1
        root = np.sqrt(scale)
        for j in range(pivot + 1):
            result[j, pivot] = pivot_row[j] * root
        pivot_row[pivot] += matrix[pivot, pivot]
        for i in range(pivot + 1, patch.count):
            factor = matrix[i, pivot] * scale
            for j in range(size):
                matrix[i, j] -= factor * pivot_row[j]
    return result
