"""The direction of the road at a place."""

import numpy as np
from numpy.typing import NDArray

from ..model import Roads


def road_direction(roads: Roads, xy: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """The nearest edge of any way, as a vector. None if there is no edge."""
    starts, edges = roads.xy[:-1], np.diff(roads.xy, axis=0)
    # The last vertex of one piece is not joined to the first of the next.
    real = edges.any(axis=1) & ~np.isin(np.arange(1, len(roads.xy)), roads.starts)
    if not real.any():
        return None
    offsets, edges = xy - starts[real], edges[real]
    along = ((offsets * edges).sum(axis=1) / (edges**2).sum(axis=1)).clip(0, 1)
    return np.asarray(edges[np.linalg.norm(offsets - along[:, None] * edges, axis=1).argmin()])
