"""Convoys and queues: runs of vehicles so close that they hide the road between them.

There the running median rises, dim members vanish, and a regular spacing makes a second speed fit
nearly as well as the true one. But a convoy moves as one, so its three bands are shifted copies of
one profile. The shift that aligns them, ends included, is its travel, and their peaks are its members.
"""

import numpy as np

from .algebra import band_times, to_frame
from .chains import Stations
from .jit import Doubles, Indices, Singles, kernel, routine
from .search import Candidates, filter_lanes
from .strip import HALF_ROWS, Strip

MIN_FLUX_DN = 150.0
MAX_GAP_PX = 6.6  # between candidates of one run: a member may be missing
SAME_LANE_PX = 0.8
MIN_SPAN_PX = 5.0
MARGIN_PX = 7  # searched past both ends of a run
TRAVEL_STEP_PX = 0.25
MIN_TRAVEL_PX = 0.5
MIN_LIKENESS = 0.7  # correlation of the aligned bands' fine detail
MIN_MEMBERS = 3
MIN_PEAK_SHARE = 0.12  # of the sharpest peak
REPLACED_WITHIN_PX = 1.8  # along the lane


def regroup_convoys(
    found: Candidates, strip: Strip, stations: Stations, max_travel_px: float, gap_ratio: float
) -> Candidates:
    """Replaces the candidates in each convoy by its members."""
    runs = _runs(*found.place(stations), found.flux)
    for lane, station, (_, behind, ahead) in zip(
        found.lane[runs[:, 0]], found.step[runs[:, 0]] // 2, runs, strict=True
    ):
        first, stop = _seen_stretch(strip.seen, lane, station, behind + MARGIN_PX, ahead + MARGIN_PX)
        profiles = filter_lanes(strip.values[:, :, first:stop].copy(), lane, lane)[0, :, 2:-4].copy()
        travel_px, flux = _align(profiles, max_travel_px, gap_ratio)
        peaks = np.flatnonzero(flux)
        if len(peaks) >= MIN_MEMBERS:
            members = Candidates(
                np.full_like(peaks, lane), 2 * first + 2 + peaks, np.full(len(peaks), travel_px), flux[peaks]
            )
            found = _replace(found, members.take(stations.on_road[members.step // 2]), stations)
    return found


def _replace(found: Candidates, members: Candidates, stations: Stations) -> Candidates:
    xy, tangent = (part.view(np.complex128) for part in members.place(stations))
    offset = (found.place(stations)[0].view(np.complex128).T - xy) / tangent
    covered = (np.abs(offset.real) < REPLACED_WITHIN_PX) & (np.abs(offset.imag) < SAME_LANE_PX)
    return Candidates._make(
        map(np.concatenate, zip(found.take(np.flatnonzero(~covered.any(axis=0))), members, strict=True))
    )


@kernel
def _runs(xy: Doubles, tangent: Doubles, flux: Doubles) -> Indices:
    """Rows of (brightest candidate, pixels behind it, pixels ahead of it) for each long run in one lane."""
    runs, count = np.empty((len(flux), 3), np.int64), 0
    free = flux > MIN_FLUX_DN
    for start in range(len(flux)):
        if not free[start]:
            continue
        free[start] = False
        members, leader = [start], start
        for i in members:  # it grows on the way
            for j in range(len(flux)):
                along, across = to_frame(xy[j, 0] - xy[i, 0], xy[j, 1] - xy[i, 1], tangent[i])
                if free[j] and abs(along) < MAX_GAP_PX and abs(across) < SAME_LANE_PX:
                    free[j] = False
                    members.append(j)
                    leader = j if flux[j] > flux[leader] else leader
        behind = ahead = 0.0
        for i in members:
            along, _ = to_frame(xy[i, 0] - xy[leader, 0], xy[i, 1] - xy[leader, 1], tangent[leader])
            behind, ahead = max(behind, -along), max(ahead, along)
        if behind + ahead >= MIN_SPAN_PX:
            runs[count, 0], runs[count, 1], runs[count, 2] = leader, round(behind), round(ahead)
            count += 1
    return runs[:count]


@kernel
def _seen_stretch(seen: Singles, lane: int, station: int, behind: int, ahead: int) -> tuple[int, int]:
    """The stations around one, up to the first that a cloud or the chip's edge touches."""
    left, right = (
        seen[max(HALF_ROWS + lane // 2 - 1, 0)],
        seen[min(HALF_ROWS - -lane // 2 + 1, 2 * HALF_ROWS)],
    )
    first = stop = station
    while first > station - behind and left[first - 1] * right[first - 1]:
        first -= 1
    while stop <= station + ahead and left[stop] * right[stop]:
        stop += 1
    return first, stop


@routine
def _undo_travel(profiles: Singles, travel_px: float, gap_ratio: float, aligned: Doubles) -> None:
    last = profiles.shape[1] - 1
    for band, time in enumerate(band_times(gap_ratio)):
        for step in range(last + 1):
            at = min(max(step + 2 * time * travel_px, 0.0), last - 0.001)
            before, after = profiles[band, int(at)], profiles[band, int(at) + 1]
            aligned[band, step] = before + (at - int(at)) * (after - before)


@routine
def _disagreement(aligned: Doubles) -> float:
    """The variance of the differences between bands."""
    total = 0.0
    for band in range(3):
        mean = square = 0.0
        for step in range(aligned.shape[1]):
            difference = aligned[band, step] - aligned[band - 1, step]
            mean += difference / aligned.shape[1]
            square += difference**2 / aligned.shape[1]
        total += square - mean**2
    return total


@kernel
def _align(profiles: Singles, max_travel_px: float, gap_ratio: float) -> tuple[float, Doubles]:
    """The common travel, and at each step the flux of the member there. All are 0 if this is no convoy."""
    steps = profiles.shape[1]
    aligned, flux = np.empty((3, steps)), np.zeros(steps)
    if steps < 2 * MIN_SPAN_PX:
        return 0.0, flux
    least, travel_px = 1e30, 0.0
    for trial in range(-int(max_travel_px / TRAVEL_STEP_PX), int(max_travel_px / TRAVEL_STEP_PX) + 1):
        _undo_travel(profiles, trial * TRAVEL_STEP_PX, gap_ratio, aligned)
        disagreement = _disagreement(aligned)
        if disagreement < least:
            least, travel_px = disagreement, trial * TRAVEL_STEP_PX
    _undo_travel(profiles, travel_px, gap_ratio, aligned)
    detail, common = np.zeros(steps), np.empty(steps)
    shared = total = sharpest = 0.0
    road = 1e30
    for step in range(steps):
        common[step] = (aligned[0, step] + aligned[1, step] + aligned[2, step]) / 3
        road = min(road, common[step])
        for band in range(3 if 2 <= step < steps - 2 else 0):
            peak = aligned[band, step] - (aligned[band, step - 2] + aligned[band, step + 2]) / 2
            detail[step] += peak
            total += peak**2
        shared += detail[step] ** 2
        sharpest = max(sharpest, detail[step])
    if abs(travel_px) >= MIN_TRAVEL_PX and shared - total > 2 * MIN_LIKENESS * total:
        for step in range(1, steps - 1):
            if max(detail[step - 1], MIN_PEAK_SHARE * sharpest) < detail[step] >= detail[step + 1]:
                flux[step] = common[step] - road
    return travel_px, flux
