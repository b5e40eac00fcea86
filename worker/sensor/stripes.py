"""The detectors' stripes on the ground, from the nodes at which each has viewing angles.

Nodes are 5 km apart, but seams are straight and parallel and cross some twenty rows of nodes at a
slant, which places them far more finely than that.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import TypedDict

import numpy as np
import shapely

from .model import DETECTORS, Flags, Floats, Numbers

ANGLES = np.radians(np.arange(0, 360, 0.1))
SLACK_M = 200  # seams bend a little
MAX_MISFIT_M = 4000  # per seam; beyond it the nodes are not stripes
MIN_MARGIN_M = 2000  # detectors overlap, and a product may switch anywhere in the overlap
# In real masks every seam lies 300 to 800 m past the middle of the nodes, towards the higher detector.
SEAM_OFFSET_M = 500
HALF_TILE_M = 55_000

Nodes = set[tuple[float, float]]


class Stripes(TypedDict):
    """A place's distance across the track is its map position times `normal`."""

    normal: list[float]
    first_detector: int
    seams_m: list[float]  # after each detector but the last
    certain_m: list[list[float]]  # from and to, for each detector


def fit_stripes(nodes: Mapping[int, Nodes]) -> Stripes | None:
    """`nodes` are map positions by detector. None if they do not form stripes."""
    numbers = sorted(nodes)
    if not numbers or numbers != list(range(numbers[0], numbers[-1] + 1)):
        return None
    if len(numbers) == 1:
        # Only at the edge of the swath is there no neighbour that could hide between the nodes.
        certain_m = [-1.0, 1.0] if numbers[0] in (1, DETECTORS) else [0.0, 0.0]
        return Stripes(normal=[0, 0], first_detector=numbers[0], seams_m=[], certain_m=[certain_m])
    neighbours = list(pairwise(nodes[number] for number in numbers))
    if not (direction := _direction(neighbours)):
        return None
    normal, spread = direction

    seams_m, limits_m = [], []
    for before, after in neighbours:
        seam_m = (_across(before, normal).max() + _across(after, normal).min()) / 2
        # A node that only one of the two sees is surely on that side of the seam.
        last_m = _across(before - after, normal).max(initial=seam_m - HALF_TILE_M)
        first_m = _across(after - before, normal).min(initial=seam_m + HALF_TILE_M)
        tilt_m = spread * HALF_TILE_M
        seams_m.append(float(seam_m) + SEAM_OFFSET_M)
        limits_m += [
            min(seam_m - MIN_MARGIN_M, last_m - tilt_m),
            max(seam_m + MIN_MARGIN_M, first_m + tilt_m),
        ]
    start_m = _across(nodes[numbers[0]], normal).min() - (HALF_TILE_M if numbers[0] == 1 else 0)
    end_m = _across(nodes[numbers[-1]], normal).max() + (HALF_TILE_M if numbers[-1] == DETECTORS else 0)
    return Stripes(
        normal=normal.tolist(),
        first_detector=numbers[0],
        seams_m=seams_m,
        certain_m=np.reshape([start_m, *limits_m, end_m], (-1, 2)).tolist(),
    )


def detectors_in_stripes(stripes: Stripes, xy: Floats) -> tuple[Numbers, Flags]:
    """The likeliest detector at each place, and whether it is certain."""
    across_m = xy[:, 0] * stripes["normal"][0] + xy[:, 1] * stripes["normal"][1]
    index = np.searchsorted(stripes["seams_m"], across_m)
    start_m, end_m = np.array(stripes["certain_m"])[index].T
    return index + stripes["first_detector"], (start_m < across_m) & (across_m < end_m)


def _direction(neighbours: list[tuple[Nodes, Nodes]]) -> tuple[Floats, float] | None:
    """The unit vector towards higher detectors, and by how many radians it may be off."""
    normals = np.array([np.cos(ANGLES), np.sin(ANGLES)])
    misfit_m = np.zeros(len(ANGLES))
    for before, after in neighbours:
        # Each detector's edge parts its own nodes from those that only its neighbour sees.
        for near, far in ((before, after - before), (before - after, after)):
            if near and far:
                misfit_m += (_across(near, normals).max(axis=0) - _across(far, normals).min(axis=0)).clip(0)
    if misfit_m.min() > MAX_MISFIT_M * len(neighbours):
        return None
    best = ANGLES[misfit_m.argmin()]
    turns = (ANGLES[misfit_m <= misfit_m.min() + SLACK_M] - best + np.pi) % (2 * np.pi) - np.pi
    angle = best + (turns.min() + turns.max()) / 2
    return np.array([np.cos(angle), np.sin(angle)]), float(np.ptp(turns) / 2)


def _across(nodes: Nodes, normals: Floats) -> Floats:
    """Of the outermost nodes only: no other can be the first or last in any direction."""
    # A line is far quicker to make than as many points, but needs two vertices.
    outline = shapely.convex_hull(shapely.linestrings([min(nodes), *sorted(nodes)])) if nodes else None
    return np.asarray(shapely.get_coordinates(outline) @ normals)
