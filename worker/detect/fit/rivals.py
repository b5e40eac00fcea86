"""Choosing among hits that claim the same echoes.

The blue echo of one vehicle, the green of the next and the red of a third look like a vehicle too.
Only the true set explains all the echoes at once, so the hits compete in a non-negative lasso.
"""

import numpy as np

from ....common.jit import Doubles, Indices, inlined, kernel, routine
from .algebra import decay
from .chains import Stations
from .search import BAND_METRIC, MIN_SNR, Candidates, Hits

SAME_PLACE_PX = 1.2
SAME_TRAVEL_PX = 2.1
RIVAL_REACH_PX = 9.0
ECHO_VARIANCE_PX2 = 0.44
COST = 0.1  # of a hit's own response
COST_SOFTENING = 0.3  # a hit with a small share pays more in the next round, which ends ties
ROUNDS, MAX_SWEEPS = 3, 100
MIN_SHARE = 0.35  # of the flux that a hit would have alone
MIN_REMAINING_SNR = 0.7 * MIN_SNR


def contest(hits: Hits, stations: Stations) -> Candidates:
    """The winners, with the flux left to each."""
    xy, tangent = hits.candidates.place(stations)
    tracks = _tracks(xy, tangent, hits.shifts, hits.shift)
    gaps_px = (hits.shifts[:, :, None] - hits.shifts[:, None]) / 2
    energy = (np.exp(-(gaps_px**2) / (4 * ECHO_VARIANCE_PX2)) * BAND_METRIC).sum(axis=(1, 2))[hits.shift]
    order = np.argsort(-hits.response / np.sqrt(energy), kind="stable")
    peaks = _distinct(tracks, order[hits.response[order] > 0])
    alone = hits.response[peaks] / energy[peaks]
    share = _shares(tracks[peaks], alone, energy[peaks])
    winners = (share > MIN_SHARE) & (hits.snr[peaks] * share > MIN_REMAINING_SNR)
    return hits.candidates.take(peaks[winners])._replace(flux=(alone * share)[winners])


@kernel
def _tracks(xy: Doubles, tangent: Doubles, shifts: Indices, shift: Indices) -> Doubles:
    """(n, 3, 2): where each hit has its echoes."""
    tracks = np.empty((len(xy), 3, 2))
    for i in range(len(xy)):
        for band in range(3):
            for axis in range(2):
                tracks[i, band, axis] = xy[i, axis] + shifts[shift[i], band] / 2 * tangent[i, axis]
    return tracks


@kernel
def _distinct(tracks: Doubles, strongest_first: Indices) -> Indices:
    """The hits with no stronger one at about the same place and velocity."""
    kept = np.empty(len(strongest_first), np.int64)
    table = np.empty((4, len(kept)))
    x, y, travel_x, travel_y = table[0], table[1], table[2], table[3]
    count = 0
    for i in strongest_first:
        x[count], y[count] = tracks[i, 1, 0], tracks[i, 1, 1]
        travel_x[count], travel_y[count] = (
            tracks[i, 2, 0] - tracks[i, 0, 0],
            tracks[i, 2, 1] - tracks[i, 0, 1],
        )
        alike = 0
        for j in range(count):  # with no branch it vectorises, which beats leaving early
            place = (x[j] - x[count]) ** 2 + (y[j] - y[count]) ** 2
            travel = (travel_x[j] - travel_x[count]) ** 2 + (travel_y[j] - travel_y[count]) ** 2
            alike += (place < SAME_PLACE_PX**2) & (travel < SAME_TRAVEL_PX**2)
        kept[count] = i
        count += alike == 0
    return kept[:count]


@inlined
def _squared_distance(tracks: Doubles, i: int, a: int, j: int, b: int) -> float:
    return float((tracks[i, a, 0] - tracks[j, b, 0]) ** 2 + (tracks[i, a, 1] - tracks[j, b, 1]) ** 2)


@routine
def _overlap(tracks: Doubles, i: int, j: int) -> float:
    total = 0.0
    for a in range(3):
        for b in range(3):
            spread = _squared_distance(tracks, i, a, j, b) / (4 * ECHO_VARIANCE_PX2)
            total += BAND_METRIC[a, b] * decay(np.float32(spread))
    return total


@kernel
def _shares(tracks: Doubles, alone: Doubles, energy: Doubles) -> Doubles:
    """How much of the flux it would have alone each hit keeps, by coordinate descent."""
    count = len(alone)
    links, starts = [], np.zeros(count + 1, np.int64)
    for i in range(count):
        for j in range(count):
            if i != j and _squared_distance(tracks, i, 1, j, 1) < RIVAL_REACH_PX**2:
                links.append((j, _overlap(tracks, i, j) * alone[j] / (energy[i] * alone[i])))
        starts[i + 1] = len(links)
    share, cost = np.zeros(count), np.full(count, COST)
    for _ in range(ROUNDS):
        for _ in range(MAX_SWEEPS):
            moved = 0.0
            for i in range(count):
                left = 1 - cost[i]
                for link in range(starts[i], starts[i + 1]):
                    rival, taken = links[link]
                    left -= taken * share[rival]
                moved = max(moved, abs(max(left, 0.0) - share[i]))
                share[i] = max(left, 0.0)
            if moved < 0.01:
                break
        for i in range(count):
            cost[i] = COST * (1 + COST_SOFTENING) / (share[i] + COST_SOFTENING)
    for i in range(count):
        share[i] = min(share[i] / (1 - COST), 1.2)
    return share
