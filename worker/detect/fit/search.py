"""The matched filter: where on a strip do the three bands show one object in motion?

It works on a grid of half pixels. A lane is one distance from the line; a step is half a station.
"""

from typing import NamedTuple

import numpy as np

from ....common.jit import Doubles, Flags, Indices, Singles, inlined, kernel, routine
from .algebra import invert
from .chains import BLOCK, Stations
from .strip import HALF_ROWS, ROWS, Strip, excess_over_road

STEPS = 2 * BLOCK
MIN_SNR = 4.5  # well under what is finally kept, since this grid is coarse
FILTER_VARIANCE_PX2 = 0.36  # a blurred vehicle of middling length
MIN_BAND_SHARE = -0.15  # of the mean echo of the three bands; below 0, since one may lie in a shadow
NOISE_BLOCKS = 2  # on either side
NOISE_FLOOR_DN2 = 9.0
# Hits from different lanes are compared in one metric, which cancels most of what all bands share.
BAND_METRIC = np.eye(3) - 0.27
# A rough road's noise, in each band and common to all. What exceeds it may be traffic, and is clipped.
ROUGH_OWN_DN, ROUGH_COMMON_DN = 42.0, 120.0
_ROUGH_PRECISION = np.linalg.inv(np.eye(3) * ROUGH_OWN_DN**2 + ROUGH_COMMON_DN**2).astype(np.float32) / 3


class Candidates(NamedTuple):
    lane: Indices  # half pixels to the side of the line
    step: Indices  # where B03 shows it
    travel_px: Doubles  # from B02 to B04, signed along the chain
    flux: Doubles  # DN summed over pixels
    in_convoy: Flags

    def take(self, which: Indices | Flags) -> "Candidates":
        return Candidates._make(column[which] for column in self)

    def place(self, stations: Stations) -> tuple[Doubles, Doubles]:
        """The position in the chip and the road's tangent, each (n, 2)."""
        station = self.step // 2
        xy, tangent = stations.xy.take(station, axis=0), stations.tangent.take(station, axis=0)
        offset = tangent.view(np.complex128) * ((self.step % 2 + 1j * self.lane) / 2)[:, None]
        return xy + offset.view(np.float64), tangent


class Hits(NamedTuple):
    """Every peak of the filter. One vehicle gives dozens."""

    candidates: Candidates
    snr: Doubles
    shift: Indices  # the row of `shifts`
    shifts: Indices  # per speed searched, the steps from the B03 echo to each of the three
    response: Doubles  # in BAND_METRIC


def search(
    strip: Strip, stations: Stations, max_offset_px: float, max_travel_px: float, gap_ratio: float
) -> Hits:
    side_lanes = round(2 * max_offset_px) - 1  # the filter is wide enough to see one lane further
    longest = max(round(max_travel_px), 1)
    travel_px = np.concatenate((np.arange(-longest, 0.0), np.arange(1.0, longest + 1)))
    shifts = np.rint(2 * np.outer(travel_px, (-gap_ratio, 0, 1 - gap_ratio))).astype(np.int64)
    lanes = filter_lanes(excess_over_road(strip), -side_lanes, side_lanes)
    table = _scan(lanes, shifts, stations.on_road)
    lane, step, index = table[:, :3].T.astype(np.int64)
    found = Candidates(lane - side_lanes, step, travel_px[index], table[:, 3], np.zeros(len(step), np.bool_))
    return Hits(found, table[:, 4], index, shifts, table[:, 5])


@routine
def _tap(distance_px: float) -> np.float32:
    return np.float32(np.exp(-0.5 * distance_px**2 / FILTER_VARIANCE_PX2))


@kernel
def filter_lanes(rows: Singles, first_lane: int, last_lane: int) -> Singles:
    """(lanes, 3, steps): about the flux of an echo, were it centred there."""
    count = rows.shape[2]
    lanes = np.zeros((last_lane - first_lane + 1, 3, 2 * count), np.float32)
    near, next_to, far = _tap(0.5), _tap(1.0), _tap(1.5)
    for lane in range(len(lanes)):
        for band in range(3):
            line = np.zeros(count, np.float32)
            for row in range(ROWS):
                weight = np.float32(2) * _tap(row - HALF_ROWS - (first_lane + lane) / 2)
                if weight > 0.02:
                    values = rows[row, band]
                    for i in range(count):
                        line[i] += weight * values[i]
            out = lanes[lane, band]
            for i in range(count - 3):
                a, b, c, d = line[i], line[i + 1], line[i + 2], line[i + 3]
                out[2 * i + 2] = next_to * (a + c) + b
                out[2 * i + 3] = far * (a + d) + near * (b + c)
    return lanes


@routine
def _noise_moments(lane: Singles) -> Singles:
    """Per block, the six products of the bands and the number of samples seen."""
    moments = np.empty((lane.shape[1] // STEPS, 7), np.float32)
    own, cross = _ROUGH_PRECISION[0, 0], np.float32(2) * _ROUGH_PRECISION[0, 1]
    for block in range(len(moments)):
        start = np.uint64(block * STEPS)
        bb = gg = rr = bg = br = gr = seen = np.float32(0)
        for i in range(start, min(start + np.uint64(STEPS), np.uint64(lane.shape[1]))):
            b, g, r = lane[0, i], lane[1, i], lane[2, i]
            distance = own * (b * b + g * g + r * r) + cross * (b * g + b * r + g * r)
            weight = np.float32(1) / max(distance, np.float32(1))
            bb, gg, rr = bb + weight * b * b, gg + weight * g * g, rr + weight * r * r
            bg, br, gr = bg + weight * b * g, br + weight * b * r, gr + weight * g * r
            seen += np.float32(distance > 0)
        for column, total in enumerate((bb, gg, rr, bg, br, gr, seen)):
            moments[block, column] = total
    return moments


@routine
def _precision(moments: Singles) -> Doubles:
    """The inverse covariance of the bands. Static clutter is nearly the same in all, so it weighs little."""
    seen = 0.0
    for block in range(len(moments)):
        seen += moments[block, 6]
    covariance = np.zeros((3, 3))
    for a in range(3):
        covariance[a, a] = NOISE_FLOOR_DN2
        for b in range(3):
            for block in range(len(moments)):
                covariance[a, b] += moments[block, a if a == b else 2 + a + b] / seen
    return invert(covariance)


@kernel
def _scan(lanes: Singles, shifts: Indices, on_road: Flags) -> Doubles:
    """Rows of (lane, step, shift, flux, SNR, response) wherever the filter peaks above MIN_SNR."""
    reach = 0
    overlaps = np.empty((len(shifts), 3, 3))
    for index in range(len(shifts)):
        for a in range(3):
            reach = max(reach, abs(shifts[index, a]) + 1)
            for b in range(3):
                overlaps[index, a, b] = np.sqrt(_tap((shifts[index, a] - shifts[index, b]) / 2))
    hits = []
    white = np.empty((3, STEPS + 2 * reach), np.float32)
    for lane_index in range(len(lanes)):
        lane = lanes[lane_index]
        moments = _noise_moments(lane)
        for block in range(1, len(moments) - 1):
            if moments[block, 6] == 0:
                continue
            precision = _precision(moments[max(block - NOISE_BLOCKS, 0) : block + NOISE_BLOCKS + 1])
            _weigh(lane, precision, block * STEPS - reach, white)
            for index in range(len(shifts)):
                variance = 0.0
                for a in range(3):
                    for b in range(3):
                        variance += precision[a, b] * overlaps[index, a, b]
                least = np.float32(MIN_SNR * np.sqrt(variance))
                blue, red = shifts[index, 0], shifts[index, 2]
                passed = np.float32(0)
                for at in range(reach, white.shape[1] - reach):
                    passed += np.float32(_response(white, at, blue, red) > least)
                for at in range(reach, reach + STEPS if passed else reach):
                    response, step = _response(white, at, blue, red), block * STEPS + at - reach
                    if (
                        response > least
                        and _response(white, at - 1, blue, red)
                        < response
                        >= _response(white, at + 1, blue, red)
                        and on_road[step // 2]
                        and _in_every_band(lane[0, step + blue], lane[1, step], lane[2, step + red])
                    ):
                        flux, snr = response / variance, response / np.sqrt(variance)
                        common = _in_band_metric(lane, step, shifts[index])
                        hits.append((float(lane_index), float(step), float(index), flux, snr, common))
    table = np.empty((len(hits), 6))
    for row, hit in enumerate(hits):
        for column in range(6):
            table[row, column] = hit[column]
    return table


@inlined
def _weigh(lane: Singles, precision: Doubles, first_step: int, white: Singles) -> None:
    first = np.uint64(first_step)
    for band in range(3):
        b, g, r = (
            np.float32(precision[band, 0]),
            np.float32(precision[band, 1]),
            np.float32(precision[band, 2]),
        )
        for i in range(np.uint64(white.shape[1])):
            white[band, i] = b * lane[0, first + i] + g * lane[1, first + i] + r * lane[2, first + i]


@inlined
def _response(white: Singles, at: int, blue: int, red: int) -> np.float32:
    # Unsigned indices spare the check for negative ones, which would stop the loop from vectorising.
    return np.float32(
        white[0, np.uint64(at + blue)] + white[1, np.uint64(at)] + white[2, np.uint64(at + red)]
    )


@inlined
def _in_band_metric(lane: Singles, step: int, shifts: Indices) -> float:
    total = 0.0
    for echo in range(3):
        for band in range(3):
            total += BAND_METRIC[echo, band] * lane[band, step + shifts[echo]]
    return total


@inlined
def _in_every_band(blue: float, green: float, red: float) -> bool:
    return min(blue, green, red) > MIN_BAND_SHARE * (blue + green + red) / 3
