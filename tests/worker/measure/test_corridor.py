"""The pixels near lines, against GEOS."""

import numpy as np
import pytest
import shapely

from nibble_db.worker.measure.corridor import corridor_mask, edges_along


@pytest.mark.parametrize("radius_px", [0.4, 5.0, 12.5])
def test_the_corridor_holds_exactly_the_pixels_near_lines_that_cross_and_leave_the_chip(radius_px):
    lines = [
        *np.random.default_rng(0).uniform(-20, 170, (2, 4, 2)),
        np.array([[9.3, 7.1], [9.3, 7.1], [80.2, 7.1]]),
    ]
    edges, line = edges_along(np.vstack(lines), np.cumsum([0, *map(len, lines)]))
    assert line.tolist() == [0, 0, 0, 1, 1, 1, 2]
    rows, columns = np.mgrid[:130, :150]
    near = shapely.dwithin(shapely.MultiLineString(lines), shapely.points(columns, rows), radius_px)
    assert np.array_equal(corridor_mask(edges, 130, 150, radius_px), near)
