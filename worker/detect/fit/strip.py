"""The bands resampled onto a straight strip: rows run along the road."""

from typing import NamedTuple

import numpy as np

from ....common.jit import Flags, Singles, inlined, kernel
from .chains import Stations

HALF_ROWS = 3
ROWS = 2 * HALF_ROWS + 1  # 1 px apart; row HALF_ROWS is the line itself
_UNSEEN = np.float32(1e6)


class Strip(NamedTuple):
    values: Singles  # (rows, 3, stations), less a constant per band
    seen: Singles  # (rows, stations): 1 or 0


@inlined
def _cubic_weights(fraction: float) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    """Keys' kernel with a = −0.75, which keeps more of a one-pixel object than a = −0.5."""
    rest = 1 - fraction
    first, last = -0.75 * fraction * rest * rest, -0.75 * rest * fraction * fraction
    second = (1.25 * fraction - 2.25) * fraction * fraction + 1
    return np.float32(first), np.float32(second), np.float32(1 - first - second - last), np.float32(last)


@kernel
def resample(bands: Singles, valid: Flags, stations: Stations) -> Strip:
    height, width = valid.shape
    count = len(stations.xy)
    values, seen = np.zeros((ROWS, 3, count), np.float32), np.zeros((ROWS, count), np.float32)
    # Values count from one pixel's, so that a constant offset cannot even change their rounding.
    first_y, first_x = divmod(np.argmax(valid), width)
    level = bands[0, first_y, first_x], bands[1, first_y, first_x], bands[2, first_y, first_x]
    for station in range(count):
        if not stations.sampled[station]:
            continue
        for row in range(ROWS):
            x = stations.xy[station, 0] - (row - HALF_ROWS) * stations.tangent[station, 1]
            y = stations.xy[station, 1] + (row - HALF_ROWS) * stations.tangent[station, 0]
            if not (-0.5 < x < width - 0.5 and -0.5 < y < height - 0.5):
                continue
            near_x, near_y = np.uint64(x + 0.5), np.uint64(y + 0.5)
            if not valid[near_y, near_x]:
                continue
            left, top = int(x + 1) - 2, int(y + 1) - 2
            across, down = _cubic_weights(x - left - 1), _cubic_weights(y - top - 1)
            blue = green = red = np.float32(0)
            for j in range(4):
                for i in range(4):
                    u, v = np.uint64(left + i), np.uint64(top + j)  # −1 wraps round, past any size
                    if not (u < np.uint64(width) and v < np.uint64(height) and valid[v, u]):
                        u, v = near_x, near_y
                    weight = across[i] * down[j]
                    blue += weight * (bands[0, v, u] - level[0])
                    green += weight * (bands[1, v, u] - level[1])
                    red += weight * (bands[2, v, u] - level[2])
            values[row, 0, station], values[row, 1, station], values[row, 2, station] = blue, green, red
            seen[row, station] = 1
    return Strip(values, seen)


@inlined
def _median_of_three(a: np.float32, b: np.float32, c: np.float32) -> np.float32:
    return max(min(a, b), min(max(a, b), c))


@kernel
def excess_over_road(strip: Strip) -> Singles:
    """The values less a running median of medians, 15 stations long. What was not seen is 0."""
    count = strip.values.shape[2]
    result = np.zeros((ROWS, 3, count), np.float32)
    filled, sparse = np.empty(count, np.float32), np.zeros(count, np.float32)
    # Gaps are filled with extremes of alternating sign, which a median ignores.
    extremes = np.empty(count, np.float32)
    for i in range(count):
        extremes[i] = _UNSEEN if i % 2 else -_UNSEEN
    for row in range(ROWS):
        for band in range(3):
            values, known, out = strip.values[row, band], strip.seen[row], result[row, band]
            for i in range(count):
                filled[i] = values[i] + (np.float32(1) - known[i]) * extremes[i]
            for i in range(count - 10):
                sparse[i + 5] = _median_of_three(filled[i], filled[i + 5], filled[i + 10])
            for i in range(count - 4):
                a, b, c, d = sparse[i], sparse[i + 1], sparse[i + 3], sparse[i + 4]
                low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
                excess = values[i + 2] - _median_of_three(low, sparse[i + 2], high)
                out[i + 2] = excess * known[i + 2] * np.float32(abs(excess) < _UNSEEN / 2)
    return result
