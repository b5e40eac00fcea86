"""The matched filter: where on a strip do the three bands show one object in motion?

It works on a grid of half pixels. A lane is one distance from the line; a step is half a station.
"""

from typing import NamedTuple

import numpy as np

from .algebra import invert
from .chains import BLOCK, Stations
from .jit import Doubles, Singles, inlined, kernel
from .strip import HALF_ROWS, ROWS

STEPS = 2 * BLOCK
FILTER_VARIANCE_PX2 = 0.36  # a blurred vehicle of middling length
NOISE_BLOCKS = 2  # on either side
NOISE_FLOOR_DN2 = 9.0
OUTLIER = 9.0  # squared distance in σ beyond which a sample counts no further as noise
MIN_BAND_SHARE = 0.2  # of the mean echo of the three bands


class Candidates(NamedTuple):
    xy: Doubles  # (n, 2): the position in B03
    tangent: Doubles  # (n, 2)
    travel_px: Doubles  # from B02 to B04, along the tangent
    flux: Doubles  # brightness summed over pixels
    snr: Doubles


@kernel
def _taps(count: int, centre: float) -> Singles:
    """Weights that return the flux of an echo at `centre`, along one axis."""
    taps = np.empty(count, np.float32)
    for i in range(count):
        taps[i] = np.exp(-0.5 * (i - centre) ** 2 / FILTER_VARIANCE_PX2)
    return taps


@kernel
def filter_lanes(strip: Singles, side_lanes: int) -> Singles:
    """(lanes, 3, steps): the flux of an echo, were it centred there."""
    count = strip.shape[2]
    lanes = np.zeros((2 * side_lanes + 1, 3, 2 * count), np.float32)
    on, between = _taps(3, 1.0), _taps(4, 1.5)
    line = np.empty(count, np.float32)
    for lane in range(len(lanes)):
        across = _taps(ROWS, HALF_ROWS + (lane - side_lanes) / 2) * np.float32(2)
        for band in range(3):
            line[:] = 0
            for row in range(ROWS):
                weight, values = across[row], strip[row, band]
                if weight > 0.02:
                    for i in range(count):
                        line[i] += weight * values[i]
            out = lanes[lane, band]
            for i in range(count - 3):
                a, b, c, d = line[i], line[i + 1], line[i + 2], line[i + 3]
                out[2 * i + 2] = on[0] * (a + c) + b
                out[2 * i + 3] = between[0] * (a + d) + between[1] * (b + c)
    return lanes


@kernel
def _clipped_moments(lane: Singles, precision: Doubles, limit: float) -> Doubles:
    """Per block, the six products of the bands and the number of samples, with outliers drawn in."""
    moments = np.empty((lane.shape[1] // STEPS, 7))
    p = precision.astype(np.float32)
    pbb, pgg, prr, pbg, pbr, pgr = (
        p[0, 0],
        p[1, 1],
        p[2, 2],
        p[0, 1] + p[1, 0],
        p[0, 2] + p[2, 0],
        p[1, 2] + p[2, 1],
    )
    most = np.float32(limit)
    for block in range(len(moments)):
        start = np.uint64(block * STEPS)
        bb = gg = rr = bg = br = gr = used = np.float32(0)
        for i in range(start, min(start + np.uint64(STEPS), np.uint64(lane.shape[1]))):
            b, g, r = lane[0, i], lane[1, i], lane[2, i]
            distance = b * (pbb * b + pbg * g + pbr * r) + g * (pgg * g + pgr * r) + prr * r * r
            weight = most / max(distance, most)
            bb, gg, rr = bb + weight * b * b, gg + weight * g * g, rr + weight * r * r
            bg, br, gr = bg + weight * b * g, br + weight * b * r, gr + weight * g * r
            used += np.float32(distance > 0)
        moments[block] = bb, gg, rr, bg, br, gr, used
    return moments


@kernel
def _precision(moments: Doubles) -> Doubles:
    bb = gg = rr = bg = br = gr = used = 0.0
    for row in moments:
        bb, gg, rr, bg, br, gr = bb + row[0], gg + row[1], rr + row[2], bg + row[3], br + row[4], gr + row[5]
        used += row[6]
    used = max(used, 1.0)
    floor = NOISE_FLOOR_DN2 * used
    covariance = np.empty((3, 3))
    covariance[0] = (bb + floor) / used, bg / used, br / used
    covariance[1] = bg / used, (gg + floor) / used, gr / used
    covariance[2] = br / used, gr / used, (rr + floor) / used
    return invert(covariance)


@kernel
def _noise_moments(lane: Singles) -> Doubles:
    """Clipped against the quiet ground of the whole lane, so that dense traffic cannot pass for noise."""
    precision = np.eye(3) / 40.0**2
    for _ in range(3):
        precision = _precision(_clipped_moments(lane, precision, 5.0))
    return _clipped_moments(lane, precision, OUTLIER)


@inlined
def _overlap(steps: int) -> float:
    return float(np.exp(-((steps / 2) ** 2) / (4 * FILTER_VARIANCE_PX2)))


@kernel
def scan(lanes: Singles, shifts: np.ndarray, min_snr: float) -> Doubles:
    """Rows of (SNR, lane, step, index of the shift, flux) wherever the filter passes `min_snr`.

    A shift is the steps from the B03 echo to the B02 echo and to the B04 echo.
    """
    reach = np.abs(shifts).max()
    overlaps = np.empty((len(shifts), 3))
    for index, (blue, red) in enumerate(shifts):
        overlaps[index] = _overlap(blue), _overlap(red), _overlap(red - blue)
    hits = []
    white, snr = np.empty((3, STEPS + 2 * reach), np.float32), np.empty(STEPS, np.float32)
    for lane_index, lane in enumerate(lanes):
        moments = _noise_moments(lane)
        for block in range(1, len(moments) - 1):
            if moments[block, 6] == 0:
                continue
            p = _precision(moments[max(block - NOISE_BLOCKS, 0) : block + NOISE_BLOCKS + 1])
            first = np.uint64(block * STEPS - reach)
            for band in range(3):
                b, g, r = np.float32(p[band, 0]), np.float32(p[band, 1]), np.float32(p[band, 2])
                for i in range(np.uint64(white.shape[1])):
                    white[band, i] = b * lane[0, first + i] + g * lane[1, first + i] + r * lane[2, first + i]
            for index in range(len(shifts)):
                blue, red = shifts[index, 0], shifts[index, 1]
                cross = (
                    p[0, 1] * overlaps[index, 0] + p[1, 2] * overlaps[index, 1] + p[0, 2] * overlaps[index, 2]
                )
                norm = np.sqrt(p[0, 0] + p[1, 1] + p[2, 2] + 2 * cross)
                at_blue, at_green, at_red = np.uint64(reach + blue), np.uint64(reach), np.uint64(reach + red)
                least, passed = np.float32(min_snr * norm), np.float32(0)
                for i in range(np.uint64(len(snr))):
                    snr[i] = white[0, at_blue + i] + white[1, at_green + i] + white[2, at_red + i]
                    passed += np.float32(snr[i] > least)
                if passed == 0:
                    continue
                for offset in range(STEPS):
                    if snr[offset] <= least:
                        continue
                    step = block * STEPS + offset
                    b, g, r = lane[0, step + blue], lane[1, step], lane[2, step + red]
                    if min(b, g, r) > MIN_BAND_SHARE * (b + g + r) / 3:
                        hits.append((snr[offset] / norm, lane_index, step, index, snr[offset] / norm**2))
    table = np.empty((len(hits), 5))
    for row, (strength, lane_index, step, index, flux) in enumerate(hits):
        table[row] = strength, float(lane_index), float(step), float(index), flux
    return table


def search(
    strip: Singles, stations: Stations, max_offset_px, max_travel_px, gap_ratio, min_snr
) -> Candidates:
    side_lanes = round(2 * max_offset_px)
    longest = int(np.ceil(max_travel_px))
    travel = np.concatenate((np.arange(-longest, 0), np.arange(1, longest + 1)))
    shifts = np.rint(2 * np.outer(travel, (-gap_ratio, 1 - gap_ratio))).astype(np.int64)
    hits = scan(filter_lanes(strip, side_lanes), shifts, min_snr)
    hits = hits[stations.on_road[hits[:, 2].astype(np.int64) // 2]]
    snr, lane, step, index, flux = hits[np.argsort(-hits[:, 0], kind="stable")].T
    station = step.astype(np.int64) // 2
    tangent = stations.tangent[station]
    aside = tangent[:, ::-1] * (-1, 1) * ((lane - side_lanes) / 2)[:, None]
    xy = stations.xy[station] + tangent * (step % 2 / 2)[:, None] + aside
    return Candidates(xy, tangent, travel[index.astype(np.int64)].astype(np.float64), flux.copy(), snr.copy())
