"""Placing tasks on a scene's pixel grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from ...common.projection import projection
from ...db.queue.batches import Task
from ..detect.model import PIXEL_M, Roads
from ..imagery import Area
from .corridor import corridor_mask, edges_along, hidden_length_px

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Grid:
    """Converts arrays (..., 2) between pixels, the scene's map and longitude and latitude."""

    epsg: int
    transform: Any  # affine, north up

    @cached_property
    def _corner_and_step(self) -> tuple[Floats, Floats]:
        return np.array([self.transform.c, self.transform.f]), np.array([self.transform.a, self.transform.e])

    def pixels_of(self, lonlat: Floats) -> Floats:
        corner, step = self._corner_and_step
        xy = np.stack(projection(self.epsg).transform(lonlat[..., 0], lonlat[..., 1]), axis=-1)
        return np.asarray((xy - corner) / step - 0.5)

    def map_of(self, pixels: Floats) -> Floats:
        corner, step = self._corner_and_step
        return corner + (pixels + 0.5) * step

    def lonlat_of(self, xy: Floats) -> Floats:
        return np.stack(projection(self.epsg).transform(xy[..., 0], xy[..., 1], direction="INVERSE"), axis=-1)


class Lines(NamedTuple):
    """Line i is xy[starts[i]:starts[i + 1]]."""

    xy: Floats
    starts: NDArray[np.int64]

    def part(self, first: int, stop: int, origin: Floats) -> "Lines":
        starts = self.starts[first : stop + 1]
        return Lines(self.xy[starts[0] : starts[-1]] - origin, starts - starts[0])


@dataclass(frozen=True)
class Placed:
    """A task in the pixels of its chip."""

    task: Task
    ground: Any  # the task's area, in longitude and latitude
    area: Area
    roads: Roads
    edges: Floats  # of `roads`
    edge_way: NDArray[np.int64]  # index into task.ways
    carriageways: Lines  # of task.lines

    @property
    def origin(self) -> Floats:
        return np.array([self.area.column, self.area.row], float)

    def clear_m(self, valid: NDArray[np.bool_], grid: Grid) -> float:
        """Of the road that this task answers for."""
        inside_m = sum(way.inside_m for way in self.task.ways)
        if not self.task.is_partial and np.array_equal(valid, self.area.mask):
            return inside_m

        def edges_of(lines: Any) -> Floats:
            pieces = _in_pixels(shapely.get_parts(lines), grid)
            return edges_along(pieces.xy - self.origin, pieces.starts)[0]

        inside = shapely.from_wkb([way.inside for way in self.task.ways])
        whole = edges_of(inside)
        own = edges_of(shapely.intersection(inside, self.ground)) if self.task.is_partial else whole
        if not len(own):
            return 0.0
        return inside_m * max(0.0, round((_length(own) - hidden_length_px(own, valid)) / _length(whole), 9))


def place(task: Task, grid: Grid, buffer_m: float) -> Placed:
    return place_all([task], grid, buffer_m)[0]


def place_all(tasks: Sequence[Task], grid: Grid, buffer_m: float) -> list[Placed]:
    """Together, since a call of GEOS or PROJ costs more than a task's few vertices do."""
    radius_px, ways = buffer_m / PIXEL_M, [way for task in tasks for way in task.ways]
    parts, piece_way = shapely.get_parts(shapely.from_wkb([way.reach for way in ways]), return_index=True)
    pieces, oneway = _in_pixels(parts, grid), np.array([way.oneway for way in ways], np.int8)[piece_way]
    first_ways = [0, *accumulate(len(task.ways) for task in tasks)]
    first_pieces = np.searchsorted(piece_way, first_ways)
    first_vertices = pieces.starts[first_pieces[:-1]]
    origins = np.floor(np.minimum.reduceat(pieces.xy, first_vertices) - radius_px)
    sizes = np.ceil(np.maximum.reduceat(pieces.xy, first_vertices) + radius_px) - origins + 1
    lines = _in_pixels(shapely.from_wkb([line.geometry for task in tasks for line in task.lines]), grid)
    first_lines = [0, *accumulate(len(task.lines) for task in tasks)]
    grounds = shapely.from_wkb([task.area for task in tasks])

    placed = []
    for i, (first, stop) in enumerate(pairwise(first_pieces.tolist())):
        roads = Roads(*pieces.part(first, stop, origins[i]), oneway[first:stop])
        edges, edge_piece = edges_along(roads.xy, roads.starts)
        (column, row), (columns, rows) = map(int, origins[i].tolist()), map(int, sizes[i].tolist())
        area = Area(row, column, corridor_mask(edges, rows, columns, radius_px))
        edge_way = piece_way[first:stop][edge_piece] - first_ways[i]
        carriageways = lines.part(first_lines[i], first_lines[i + 1], origins[i])
        placed.append(Placed(tasks[i], grounds[i], area, roads, edges, edge_way, carriageways))
    return placed


def _in_pixels(lines: Any, grid: Grid) -> Lines:
    lonlat, line = shapely.get_coordinates(lines, return_index=True)
    return Lines(grid.pixels_of(lonlat), np.searchsorted(line, np.arange(len(lines) + 1)))


def _length(edges: Floats) -> float:
    return float(np.hypot(*(edges[:, 2:] - edges[:, :2]).T).sum())
