"""The bands resampled onto a straight strip: rows run along the road."""

import numpy as np

from .chains import Stations
from .jit import Flags, Singles, kernel

HALF_ROWS = 3
ROWS = 2 * HALF_ROWS + 1  # 1 px apart; row HALF_ROWS is the line itself


@kernel
def _cubic_weights(fraction: float) -> tuple[float, float, float, float]:
    """Keys' kernel with a = −0.75, which keeps more of a one-pixel object than a = −0.5."""
    rest = 1 - fraction
    first, last = -0.75 * fraction * rest * rest, -0.75 * rest * fraction * fraction
    second = (1.25 * fraction - 2.25) * fraction * fraction + 1
    return first, second, 1 - first - second - last, last


@kernel
def resample(bands: Singles, valid: Flags, stations: Stations) -> tuple[Singles, Singles]:
    """Values (rows, 3, stations) and whether each was seen (rows, stations), as 1 or 0."""
    height, width = valid.shape
    count = len(stations.xy)
    strip = np.zeros((ROWS, 3, count), np.float32)
    seen = np.zeros((ROWS, count), np.float32)
    for station in range(count):
        if not stations.sampled[station]:
            continue
        for row in range(ROWS):
            x = stations.xy[station, 0] - (row - HALF_ROWS) * stations.tangent[station, 1]
            y = stations.xy[station, 1] + (row - HALF_ROWS) * stations.tangent[station, 0]
            if not (-0.5 < x < width - 0.5 and -0.5 < y < height - 0.5):
                continue
            near_x, near_y = int(x + 0.5), int(y + 0.5)
            if not valid[near_y, near_x]:
                continue
            left, top = int(x + 1) - 2, int(y + 1) - 2
            across, down = _cubic_weights(x - left - 1), _cubic_weights(y - top - 1)
            blue = green = red = 0.0
            for j in range(4):
                for i in range(4):
                    u, v = left + i, top + j
                    if not (0 <= u < width and 0 <= v < height and valid[v, u]):
                        u, v = near_x, near_y
                    weight = across[i] * down[j]
                    blue += weight * bands[0, v, u]
                    green += weight * bands[1, v, u]
                    red += weight * bands[2, v, u]
            strip[row, 0, station], strip[row, 1, station], strip[row, 2, station] = blue, green, red
            seen[row, station] = 1
    return strip, seen
