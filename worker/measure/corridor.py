"""Lines on a chip: the pixels near them, how much of them is clear, and which one a vehicle is on.

Lines are given as edges, an array (n, 4) of x0, y0, x1, y1 in the chip's pixels.
"""

import numpy as np

from ...common.jit import Doubles, Flags, Indices, inlined, kernel

CROSSING_PENALTY_PX = 1.5  # at a bridge, the way along the track wins over a nearer one across it
PARALLEL_COSINE = 0.7


@inlined
def _distance_px2(edges: Doubles, number: int, x: float, y: float) -> float:
    x0, y0 = edges[number, 0], edges[number, 1]
    dx, dy = edges[number, 2] - x0, edges[number, 3] - y0
    along = min(1.0, max(0.0, ((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy)))
    return float((x0 + along * dx - x) ** 2 + (y0 + along * dy - y) ** 2)


@kernel
def edges_along(xy: Doubles, starts: Indices) -> tuple[Doubles, Indices]:
    """Those that have a length, and the line of each. Line i is xy[starts[i]:starts[i + 1]]."""
    edges, lines, count = np.empty((len(xy), 4)), np.empty(len(xy), np.int64), 0
    for line in range(len(starts) - 1):
        for i in range(starts[line], starts[line + 1] - 1):
            for axis in range(2):
                edges[count, axis], edges[count, 2 + axis] = xy[i, axis], xy[i + 1, axis]
            lines[count] = line
            count += xy[i, 0] != xy[i + 1, 0] or xy[i, 1] != xy[i + 1, 1]
    return edges[:count], lines[:count]


@kernel
def corridor_mask(edges: Doubles, rows: int, columns: int, radius_px: float) -> Flags:
    mask = np.zeros((rows, columns), np.bool_)
    for number, edge in enumerate(edges):
        # Row by row, only the columns that the edge comes near: a long diagonal's box is mostly empty.
        x0, y0, x1, y1 = edge[0], edge[1], edge[2], edge[3]
        for row in range(max(0, int(min(y0, y1) - radius_px)), min(rows, int(max(y0, y1) + radius_px) + 1)):
            first, last = 0.0, 1.0
            if y0 != y1:
                first = min(1.0, max(0.0, (row - radius_px - y0) / (y1 - y0)))
                last = min(1.0, max(0.0, (row + radius_px - y0) / (y1 - y0)))
            a, b = x0 + first * (x1 - x0), x0 + last * (x1 - x0)
            left, right = max(0, int(min(a, b) - radius_px)), min(columns - 1, int(max(a, b) + radius_px))
            # The ground near an edge is convex, so only its ends in this row need finding.
            while left <= right and (
                mask[row, left] or _distance_px2(edges, number, float(left), float(row)) > radius_px**2
            ):
                left += 1
            while left < right and (
                mask[row, right] or _distance_px2(edges, number, float(right), float(row)) > radius_px**2
            ):
                right -= 1
            for column in range(left, right + 1):
                mask[row, column] = True
    return mask


@kernel
def hidden_length_px(edges: Doubles, valid: Flags) -> float:
    hidden = 0.0
    for edge in edges:
        dx, dy = edge[2] - edge[0], edge[3] - edge[1]
        length = np.sqrt(dx * dx + dy * dy)
        steps = int(length) + 1
        for step in range(steps):
            row = int(np.floor(edge[1] + dy * (step + 0.5) / steps + 0.5))
            column = int(np.floor(edge[0] + dx * (step + 0.5) / steps + 0.5))
            if not (0 <= row < valid.shape[0] and 0 <= column < valid.shape[1] and valid[row, column]):
                hidden += length / steps
    return hidden


@kernel
def nearest_edges(edges: Doubles, oneway: Indices, tracks: Doubles) -> tuple[Indices, Doubles]:
    """For each track (n, 3, 2), its edge, and then three numbers.

    They are the distance to the edge, the cosine between it and B02→B04, and the distance to the
    nearest edge on which traffic may run the other way.
    """
    nearest = np.zeros(len(tracks), np.int64)
    figures = np.zeros((len(tracks), 3))
    distances, cosines = np.empty(len(edges)), np.empty(len(edges))
    directions = np.empty((len(edges), 2))
    for number in range(len(edges)):
        dx, dy = edges[number, 2] - edges[number, 0], edges[number, 3] - edges[number, 1]
        length = np.sqrt(dx * dx + dy * dy)
        directions[number, 0], directions[number, 1] = dx / length, dy / length
    for index, track in enumerate(tracks):
        ux, uy = track[2, 0] - track[0, 0], track[2, 1] - track[0, 1]
        travel = max(1e-12, np.sqrt(ux * ux + uy * uy))
        ux, uy = ux / travel, uy / travel
        x, y = track[1, 0], track[1, 1]
        for number in range(len(edges)):
            distances[number] = np.sqrt(_distance_px2(edges, number, x, y))
            cosines[number] = ux * directions[number, 0] + uy * directions[number, 1]
        best, lowest = 0, 1e9
        for number in range(len(edges)):
            cost = distances[number] + CROSSING_PENALTY_PX * (1 - cosines[number] ** 2)
            # Two edges are equally near at a shared vertex; rounding must not choose between them.
            if cost < lowest - 1e-9:
                best, lowest = number, cost
        opposite = 1e9
        for number in range(len(edges)):
            opposes = cosines[number] * oneway[number] * cosines[best] * oneway[best] <= 0
            if opposes and abs(cosines[number]) > PARALLEL_COSINE:
                opposite = min(opposite, distances[number])
        nearest[index] = best
        figures[index, 0], figures[index, 1], figures[index, 2] = distances[best], cosines[best], opposite
    return nearest, figures


def warm_up() -> None:
    """Loads or compiles every kernel."""
    edges = edges_along(np.eye(2), np.array([0, 2]))[0]
    hidden_length_px(edges, corridor_mask(edges, 2, 2, 1.0))
    nearest_edges(edges, np.zeros(1, np.int64), np.zeros((1, 3, 2)))
