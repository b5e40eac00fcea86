"""The raw pixels around one vehicle, and a model of the ground in them.

The ground is a Gaussian process: a cross-section that changes slowly along the road, clutter a pixel
or two wide, and white noise. Nothing is resampled here, so no speed snaps to a grid.
"""

from typing import NamedTuple

import numpy as np

from ....common.jit import Doubles, Flags, Singles, inlined, routine
from .algebra import decay, to_frame

PIXELS = 64  # a multiple of the vector width
PAST_ECHOES_PX = 5.0
HALF_WIDTH_PX = 2.3
# Variances are relative to that of the white noise.
LEVEL_VARIANCE = 300.0
SECTION_VARIANCE, SECTION_ACROSS_PX, SECTION_ALONG_PX = 100.0, 0.85, 10.0
CLUTTER_VARIANCE, CLUTTER_PX = 0.5, 1.8
VERGE_VARIANCE_PER_PX2 = 0.2  # the ground gets rougher away from the lane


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
    values: Singles  # (3, PIXELS), less a constant per band


@inlined
def _from_arc(along: float, across: float, curvature: float) -> float:
    """The signed distance from a circle through the origin, in a form that holds for a straight line too."""
    radii = np.sqrt((curvature * along) ** 2 + (1 - curvature * across) ** 2)
    return float((2 * across - curvature * (along**2 + across**2)) / (1 + radii))


@routine
def cut_patch(bands: Singles, valid: Flags, frame: Frame, half_length: float, half_width: float) -> Patch:
    """The valid pixels of a stretch of road, narrowed until there is room for them."""
    (x0, y0), tangent = frame.origin, frame.tangent
    table = np.zeros((6, PIXELS), np.float32)
    along, across, aside, values = table[0], table[1], table[2], table[3:]
    reach = half_width * (2 if frame.curvature else 1)
    reach_x = half_length * abs(tangent[0]) + reach * abs(tangent[1])
    reach_y = half_length * abs(tangent[1]) + reach * abs(tangent[0])
    half_width = min(half_width, PIXELS / (4 * half_length))
    size = PIXELS + 1
    while size > PIXELS:
        size = 0
        for y in range(max(int(y0 - reach_y), 0), min(int(y0 + reach_y) + 1, valid.shape[0])):
            for x in range(max(int(x0 - reach_x), 0), min(int(x0 + reach_x) + 1, valid.shape[1])):
                s, n = to_frame(x - x0, y - y0, tangent)
                if not (abs(s) < half_length and abs(n) < reach and valid[y, x]):
                    continue
                bent = _from_arc(s, n, frame.curvature)
                if abs(bent) < half_width:
                    if size < PIXELS:
                        along[size], across[size], aside[size] = s, n, bent
                        for band in range(3):
                            values[band, size] = bands[band, y, x]
                    size += 1
        half_width -= 0.05
    for band in range(3):
        level = values[band, size // 2]
        for i in range(PIXELS):
            values[band, i] = values[band, i] - level if i < size else 0
    return Patch(size, along, across, aside, values)


@routine
def _ground_covariance(patch: Patch) -> Singles:
    matrix = np.empty((PIXELS, PIXELS), np.float32)
    sharp, slow = np.float32(0.5 / SECTION_ACROSS_PX**2), np.float32(0.5 / SECTION_ALONG_PX**2)
    for i in range(patch.size):
        along, aside = patch.along[i], patch.aside[i]
        for j in range(PIXELS):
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
    matrix = _ground_covariance(patch)
    result, done = np.zeros((PIXELS, PIXELS), np.float32), np.zeros((PIXELS, PIXELS), np.float32)
    scale = np.zeros(PIXELS, np.float32)
    # Gaussian elimination, four pivots to a pass. With 1 added to each pivot in `done`, it leaves
    # the inverse of the Cholesky factor below the diagonal.
    for i in range(patch.size):
        for p in range(0, i, 4):
            a, b = done[p, i] * scale[p], done[p + 1, i] * scale[p + 1]
            c, d = done[p + 2, i] * scale[p + 2], done[p + 3, i] * scale[p + 3]
            for j in range(PIXELS):
                matrix[i, j] -= a * done[p, j] + b * done[p + 1, j] + c * done[p + 2, j] + d * done[p + 3, j]
        for j in range(PIXELS):
            done[i, j] = matrix[i, j]
        done[i, i] += 1
        scale[i] = 1 / matrix[i, i]
        result[i, i] = np.sqrt(scale[i])
        for j in range(i):
            result[j, i] = matrix[i, j] * result[i, i]
    return result


@routine
def whiten(values: Singles, white: Singles) -> Singles:
    result = np.zeros(values.shape, np.float32)
    for band in range(3):
        for i in range(PIXELS):
            value = values[band, i]
            for j in range(PIXELS):
                result[band, j] += value * white[i, j]
    return result
