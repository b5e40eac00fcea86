"""The raw pixels around one vehicle, and a model of the ground in them.

The ground is a Gaussian process: a cross-section that barely changes along the road, clutter about
a pixel wide, and white noise. Nothing is resampled here, so no speed snaps to a grid.
"""

from typing import NamedTuple

import numpy as np

from .algebra import decay, to_frame
from .jit import Doubles, Flags, Singles, routine

PIXELS = 64  # a multiple of the vector width
PAST_ECHOES_PX = 5.0
HALF_WIDTH_PX = 2.3
# Variances are relative to that of the white noise.
LEVEL_VARIANCE = 300.0
SECTION_VARIANCE, SECTION_ACROSS_PX, SECTION_ALONG_PX = 30.0, 0.85, 25.0
CLUTTER_VARIANCE, CLUTTER_PX = 0.5, 1.2
VERGE_VARIANCE_PER_PX2 = 0.1  # the ground gets rougher away from the lane


class Frame(NamedTuple):
    origin: Doubles
    tangent: Doubles
    curvature: float


class Patch(NamedTuple):
    """Pixels along a road, padded with zeros."""

    size: int
    along: Singles  # px from the origin
    across: Singles
    aside: Singles  # like `across`, but from a lane that bends with the road
    values: Singles  # (3, padded size), less a constant per band


@routine
def cut_patch(
    bands: Singles, valid: Flags, frame: Frame, half_length: float, half_width: float, room: int
) -> Patch:
    """The valid pixels of a stretch of road, narrowed until there is room for them."""
    origin, tangent, curvature = frame
    along, across, aside = np.zeros(room, np.float32), np.zeros(room, np.float32), np.zeros(room, np.float32)
    reach = half_width * (2 if curvature else 1)
    values = np.zeros((3, room), np.float32)
    reach_x = half_length * abs(tangent[0]) + reach * abs(tangent[1])
    reach_y = half_length * abs(tangent[1]) + reach * abs(tangent[0])
    half_width = min(half_width, room / (4 * half_length))
    while True:
        size = 0
        for y in range(max(int(origin[1] - reach_y), 0), min(int(origin[1] + reach_y) + 1, valid.shape[0])):
            for x in range(
                max(int(origin[0] - reach_x), 0), min(int(origin[0] + reach_x) + 1, valid.shape[1])
            ):
                s, n = to_frame(x - origin[0], y - origin[1], tangent)
                # The distance from a circle, in a form that holds for a straight line too.
                bent = (2 * n - curvature * (s * s + n * n)) / (
                    1 + np.sqrt((curvature * s) ** 2 + (1 - curvature * n) ** 2)
                )
                if abs(s) < half_length and abs(n) < reach and abs(bent) < half_width and valid[y, x]:
                    if size < room:
                        along[size], across[size], aside[size] = s, n, bent
                        for band in range(3):
                            values[band, size] = bands[band, y, x]
                    size += 1
        if size <= room:
            break
        half_width -= 0.05
    for band in range(3):
        level = values[band, size // 2]
        for i in range(room):
            values[band, i] = values[band, i] - level if i < size else 0
    return Patch(size, along, across, aside, values)


@routine
def _ground_covariance(patch: Patch) -> Singles:
    room = len(patch.along)
    matrix = np.empty((room, room), np.float32)
    sharp, slow = np.float32(0.5 / SECTION_ACROSS_PX**2), np.float32(0.5 / SECTION_ALONG_PX**2)
    for i in range(patch.size):
        along, aside = patch.along[i], patch.aside[i]
        for j in range(room):
            ds, dn = patch.along[j] - along, patch.aside[j] - aside
            section = np.float32(SECTION_VARIANCE) * decay(dn * dn * sharp + ds * ds * slow)
            clutter = np.float32(CLUTTER_VARIANCE * CLUTTER_PX**2) / (
                np.float32(CLUTTER_PX**2) + ds * ds + dn * dn
            )
            matrix[i, j] = np.float32(LEVEL_VARIANCE) + section + clutter
        matrix[i, i] += 1 + VERGE_VARIANCE_PER_PX2 * aside**2
    return matrix


@routine
def whitener(patch: Patch) -> Singles:
    """Row i is what a unit value in pixel i becomes once the ground is made white."""
    room = len(patch.along)
    matrix = _ground_covariance(patch)
    # Gaussian elimination in place leaves the inverse of the Cholesky factor below the diagonal.
    result, pivot_row = np.zeros((room, room), np.float32), np.empty(room, np.float32)
    for pivot in range(patch.size):
        scale = np.float32(1) / matrix[pivot, pivot]
        for j in range(room):
            pivot_row[j] = matrix[pivot, j]
        pivot_row[pivot] = 1
        root = np.sqrt(scale)
        for j in range(pivot + 1):
            result[j, pivot] = pivot_row[j] * root
        pivot_row[pivot] += matrix[pivot, pivot]
        for i in range(pivot + 1, patch.size):
            factor = matrix[i, pivot] * scale
            for j in range(room):
                matrix[i, j] -= factor * pivot_row[j]
    return result


@routine
def whiten(values: Singles, white: Singles) -> Singles:
    result = np.zeros(values.shape, np.float32)
    for band in range(3):
        for i in range(len(white)):
            value = values[band, i]
            for j in range(len(white)):
                result[band, j] += value * white[i, j]
    return result
