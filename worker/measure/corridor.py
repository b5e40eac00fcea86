"""Lines on a chip: the pixels near them, how much of them is clear, and which one a vehicle is on.

Lines are given as edges, an array (n, 4) of x0, y0, x1, y1 in the chip's pixels.
"""

import numpy as np

from ...common.jit import Doubles, Flags, Indices, kernel

CROSSING_PENALTY_PX = 1.5  # at a bridge, the way along the track wins over a nearer one across it
PARALLEL_COSINE = 0.7


@kernel
def _distance_px(edge: Doubles, x: float, y: float) -> float:
    dx, dy = edge[2] - edge[0], edge[3] - edge[1]
    along = min(1.0, max(0.0, ((x - edge[0]) * dx + (y - edge[1]) * dy) / (dx * dx + dy * dy)))
    return float(np.sqrt((edge[0] + along * dx - x) ** 2 + (edge[1] + along * dy - y) ** 2))


@kernel
def corridor_mask(edges: Doubles, rows: int, columns: int, radius_px: float) -> Flags:
    mask = np.zeros((rows, columns), np.bool_)
    for edge in edges:
        # Row by row, only the columns that the edge comes near: a long diagonal's box is mostly empty.
        x0, y0, x1, y1 = edge[0], edge[1], edge[2], edge[3]
        for row in range(max(0, int(min(y0, y1) - radius_px)), min(rows, int(max(y0, y1) + radius_px) + 1)):
            first, last = 0.0, 1.0
            if y0 != y1:
                first = min(1.0, max(0.0, (row - radius_px - y0) / (y1 - y0)))
                last = min(1.0, max(0.0, (row + radius_px - y0) / (y1 - y0)))
            a, b = x0 + first * (x1 - x0), x0 + last * (x1 - x0)
            for column in range(
                max(0, int(min(a, b) - radius_px)), min(columns, int(max(a, b) + radius_px) + 1)
            ):
                if not mask[row, column] and _distance_px(edge, float(column), float(row)) <= radius_px:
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
    for index, track in enumerate(tracks):
        ux, uy = track[2, 0] - track[0, 0], track[2, 1] - track[0, 1]
        best, lowest = 0, 1e9
        for number, edge in enumerate(edges):
            dx, dy = edge[2] - edge[0], edge[3] - edge[1]
            distances[number] = _distance_px(edge, track[1, 0], track[1, 1])
            cosines[number] = (ux * dx + uy * dy) / max(
                1e-12, np.sqrt((ux * ux + uy * uy) * (dx * dx + dy * dy))
            )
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
    edges = np.array([[0.0, 0.0, 1.0, 1.0]])
    hidden_length_px(edges, corridor_mask(edges, 2, 2, 1.0))
    nearest_edges(edges, np.zeros(1, np.int64), np.zeros((1, 3, 2)))
