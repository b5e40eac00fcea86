"""Is the ground under a vehicle a road? A road is the same all along; a roof or a cloud is not."""

import numpy as np

from ....common.jit import Doubles, Flags, Singles, kernel, routine
from .algebra import invert
from .patch import Patch, cut_patch
from .vehicles import Vehicles, frame, reaches, subtract

HALF_LENGTH_PX, HALF_WIDTH_PX = 7.5, 1.7
SECTION_TERMS = 5
SECTION_RIDGE = 0.01
FLOOR_DN = 3.0


@kernel
def unevenness(bands: Singles, valid: Flags, vehicles: Vehicles, wanted: Flags, certain: Flags) -> Doubles:
    """In DN, for the `wanted`: how far the lane's pixels stray from one cross-section.

    Only the vehicle itself and the `certain` are taken out, or false ones would vouch for each other.
    """
    result = np.full(len(wanted), np.inf)
    for i in range(len(wanted)):
        if wanted[i]:
            patch = cut_patch(bands, valid, frame(vehicles, i), HALF_LENGTH_PX, HALF_WIDTH_PX)
            for j in range(len(wanted)):
                if j == i or (certain[j] and reaches(vehicles, j, i, HALF_LENGTH_PX)):
                    subtract(patch, vehicles, i, j)
            if patch.size > 2 * SECTION_TERMS:
                weights = _weights(patch)
                result[i] = _geometric_mean(_misses(patch, weights), weights)
    return result


@routine
def _misses(patch: Patch, weights: Doubles) -> Doubles:
    """Per pixel, the root mean square over the bands of what a polynomial across the road leaves."""
    powers = np.ones((patch.size, SECTION_TERMS))
    normal, moments = np.zeros((SECTION_TERMS, SECTION_TERMS)), np.zeros((3, SECTION_TERMS))
    for a in range(1, SECTION_TERMS):
        normal[a, a] = SECTION_RIDGE
    for i in range(patch.size):
        for a in range(1, SECTION_TERMS):
            powers[i, a] = powers[i, a - 1] * patch.aside[i]
        for a in range(SECTION_TERMS):
            for b in range(SECTION_TERMS):
                normal[a, b] += weights[i] * powers[i, a] * powers[i, b]
            for band in range(3):
                moments[band, a] += weights[i] * powers[i, a] * patch.values[band, i]
    inverse, section = invert(normal), np.zeros((3, SECTION_TERMS))
    for band in range(3):
        for a in range(SECTION_TERMS):
            for b in range(SECTION_TERMS):
                section[band, a] += inverse[a, b] * moments[band, b]
    misses = np.empty(patch.size)
    for i in range(patch.size):
        square = 0.0
        for band in range(3):
            miss = float(patch.values[band, i])
            for a in range(SECTION_TERMS):
                miss -= section[band, a] * powers[i, a]
            square += miss**2 / 3
        misses[i] = np.sqrt(square)
    return misses


@routine
def _weights(patch: Patch) -> Doubles:
    """They fade towards the rim, so that it hardly matters which pixels fall just inside."""
    weights = np.empty(patch.size)
    for i in range(patch.size):
        along, across = patch.along[i] / HALF_LENGTH_PX, patch.aside[i] / HALF_WIDTH_PX
        weights[i] = (1 - along**4) * (1 - across**4)
    return weights


@routine
def _geometric_mean(misses: Doubles, weights: Doubles) -> float:
    """Like a median, it is barely moved by a bridge or one more vehicle."""
    total = weight = 0.0
    for i in range(len(misses)):
        total, weight = total + weights[i] * np.log(misses[i] + FLOOR_DN), weight + weights[i]
    return float(np.exp(total / weight))
