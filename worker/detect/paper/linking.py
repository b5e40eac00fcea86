"""Link the peaks of any number of bands into trajectories: seed, extend, accept."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....configs.paper import PaperSettings

Floats = NDArray[np.float64]
# From a place to the road's direction there, in either sense; None where there is no road.
Centerline = Callable[[Floats], Floats | None]


class Trajectory(NamedTuple):
    cost: float
    peaks: tuple[int, ...]  # an index into each band's peaks


def link(
    peaks: Sequence[Floats],
    gaps: Sequence[float],
    settings: PaperSettings,
    centerline: Centerline | None = None,
) -> tuple[Floats, Floats]:
    """The positions (n, bands, 2) and costs (n,) of the accepted trajectories, cheapest first.

    `peaks` holds each band's (x, y), in the order of acquisition, and `gaps` the times between
    consecutive bands, in any unit.
    """
    if len(peaks) < 2 or len(gaps) != len(peaks) - 1 or min(gaps) <= 0:
        raise ValueError("linking needs two or more bands, and a positive gap after each but the last")
    ratios = [gap / gaps[0] for gap in gaps[1:]]
    pairs = seeds(peaks[0], peaks[1], settings)
    extended = (extend(seed, peaks, ratios, settings, centerline) for seed in pairs)
    accepted = accept([trajectory for trajectory in extended if trajectory])
    xy = [[band[index] for band, index in zip(peaks, found.peaks, strict=True)] for found in accepted]
    return np.reshape(xy, (-1, len(peaks), 2)), np.array([found.cost for found in accepted], float)


def seeds(first: Floats, second: Floats, settings: PaperSettings) -> Iterator[tuple[int, int]]:
    """Every pair of peaks an admissible step apart."""
    for index, peak in enumerate(first):
        steps = np.linalg.norm(second - peak, axis=1)
        for partner in np.flatnonzero((steps >= settings.min_step_px) & (steps <= settings.max_step_px)):
            yield index, int(partner)


def extend(
    seed: tuple[int, int],
    peaks: Sequence[Floats],
    ratios: Sequence[float],
    settings: PaperSettings,
    centerline: Centerline | None,
) -> Trajectory | None:
    """Follow a seed through the later bands. `ratios` are their gaps over the seed's."""
    chosen, cost = list(seed), 0.0
    tip = peaks[1][seed[1]]
    heading = tip - peaks[0][seed[0]]
    for band, ratio in zip(peaks[2:], ratios, strict=True):
        if not len(band):
            return None
        errors = np.linalg.norm(band - (tip + ratio * heading), axis=1)
        nearest = int(errors.argmin())
        step = (band[nearest] - tip) / ratio
        if errors[nearest] > settings.capture_radius_px:
            return None
        if not settings.min_step_px <= np.linalg.norm(step) <= settings.max_step_px:
            return None
        turn_deg = angle_deg(_turn_reference(tip, heading, centerline), step)
        # The road is meant to make the test stricter, so a bent trajectory must not pass by following it.
        if max(turn_deg, angle_deg(heading, step)) > settings.max_turn_deg:
            return None
        cost += errors[nearest] + settings.turn_penalty * turn_deg / settings.max_turn_deg
        chosen.append(nearest)
        tip, heading = band[nearest], step
    return Trajectory(cost, tuple(chosen))


def accept(candidates: Sequence[Trajectory]) -> list[Trajectory]:
    """Cheapest first, and no peak twice."""
    accepted = []
    taken: set[tuple[int, int]] = set()
    for candidate in sorted(candidates):
        if taken.isdisjoint(enumerate(candidate.peaks)):
            taken.update(enumerate(candidate.peaks))
            accepted.append(candidate)
    return accepted


def angle_deg(a: Floats, b: Floats) -> float:
    return float(np.degrees(np.arctan2(abs(a[0] * b[1] - a[1] * b[0]), a @ b)))


def _turn_reference(tip: Floats, heading: Floats, centerline: Centerline | None) -> Floats:
    road = centerline(tip) if centerline else None
    if road is None:
        return heading
    return road if road @ heading >= 0 else -road
