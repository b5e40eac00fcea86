"""Choosing among candidates that claim the same echoes.

In a convoy, the blue echo of one vehicle, the green of the next and the red of a third look like a
vehicle too, often one going the other way. Only the true set explains all the echoes at once.
"""

import numpy as np

from .jit import Doubles, Indices, kernel
from .search import FILTER_VARIANCE_PX2, Candidates

SAME_PLACE_PX = 1.2
SAME_TRAVEL_PX = 2.1
COMMON_CLUTTER = 0.3  # of at most 1/3: how far whitening cancels what all bands share
MIN_SHARE = 0.35
SWEEPS = 200


@kernel
def local_maxima(found: Candidates) -> Indices:
    """Candidates, given strongest first, with no stronger one at about the same place and velocity."""
    kept = np.empty(len(found.snr), np.int64)
    count = 0
    for i in range(len(kept)):
        for j in kept[:count]:
            if (found.xy[i, 0] - found.xy[j, 0]) ** 2 + (
                found.xy[i, 1] - found.xy[j, 1]
            ) ** 2 < SAME_PLACE_PX**2:
                dx = found.travel_px[i] * found.tangent[i, 0] - found.travel_px[j] * found.tangent[j, 0]
                dy = found.travel_px[i] * found.tangent[i, 1] - found.travel_px[j] * found.tangent[j, 1]
                if dx * dx + dy * dy < SAME_TRAVEL_PX**2:
                    break
        else:
            kept[count] = i
            count += 1
    return kept[:count]


@kernel
def _overlap(first: Doubles, second: Doubles) -> float:
    """The inner product of two whitened tracks, each (3, 2)."""
    total = 0.0
    for a in range(3):
        for b in range(3):
            squared = (first[a, 0] - second[b, 0]) ** 2 + (first[a, 1] - second[b, 1]) ** 2
            total += ((a == b) - COMMON_CLUTTER) * np.exp(-squared / (4 * FILTER_VARIANCE_PX2))
    return total


@kernel
def shares(tracks: Doubles, snr: Doubles, cost: float) -> Doubles:
    """The share of each candidate's strength that remains when all compete: a non-negative lasso."""
    count = len(snr)
    norms = np.empty(count)
    for i in range(count):
        norms[i] = np.sqrt(_overlap(tracks[i], tracks[i]))
    links = []
    starts = np.zeros(count + 1, np.int64)
    for i in range(count):
        for j in range(count):
            if (
                i != j
                and (tracks[i, 1, 0] - tracks[j, 1, 0]) ** 2 + (tracks[i, 1, 1] - tracks[j, 1, 1]) ** 2 < 81
            ):
                correlation = _overlap(tracks[i], tracks[j]) / (norms[i] * norms[j])
                if abs(correlation) > 0.01:
                    links.append((j, correlation))
        starts[i + 1] = len(links)
    strength = np.zeros(count)
    for _ in range(SWEEPS):
        moved = 0.0
        for i in range(count):
            left = snr[i] - cost
            for link in range(starts[i], starts[i + 1]):
                other, correlation = links[link]
                left -= correlation * strength[other]
            moved = max(moved, abs(max(left, 0.0) - strength[i]))
            strength[i] = max(left, 0.0)
        if moved < 0.01:
            break
    for i in range(count):
        strength[i] = (strength[i] + cost) / snr[i] if strength[i] > 0 else 0.0
    return strength


def contest(found: Candidates, gap_ratio: float, min_snr: float) -> Candidates:
    peaks = local_maxima(found)
    found = Candidates(*(column[peaks] for column in found))
    times = np.array([-gap_ratio, 0, 1 - gap_ratio])[:, None]
    tracks = found.xy[:, None] + times * (found.travel_px[:, None] * found.tangent)[:, None]
    share = shares(tracks, found.snr, min_snr / 2)
    found = found._replace(flux=found.flux * share.clip(max=1), snr=found.snr * share)
    winners = (share > MIN_SHARE) & (found.snr > min_snr)
    return Candidates(*(column[winners] for column in found))
