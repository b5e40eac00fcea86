"""Placing tasks on a scene's pixel grid."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from ...common.projection import projection
from ...db.queue.batches import Task
from ..detect.model import PIXEL_M, Roads
from ..imagery import Area
from .corridor import corridor_mask, hidden_length_px

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Grid:
    """Converts arrays (..., 2) between pixels, the scene's map and longitude and latitude."""

    epsg: int
    transform: Any  # affine, north up

    def _corner_and_step(self) -> tuple[Floats, Floats]:
        return np.array([self.transform.c, self.transform.f]), np.array([self.transform.a, self.transform.e])

    def pixels_of(self, lonlat: Floats) -> Floats:
        corner, step = self._corner_and_step()
        xy = np.stack(projection(self.epsg).transform(lonlat[..., 0], lonlat[..., 1]), axis=-1)
        return np.asarray((xy - corner) / step - 0.5)

    def map_of(self, pixels: Floats) -> Floats:
        corner, step = self._corner_and_step()
        return corner + (pixels + 0.5) * step

    def lonlat_of(self, xy: Floats) -> Floats:
        return np.stack(projection(self.epsg).transform(xy[..., 0], xy[..., 1], direction="INVERSE"), axis=-1)


@dataclass(frozen=True)
class Placed:
    """A task in the pixels of its chip."""

    task: Task
    ground: Any  # the task's area, in longitude and latitude
    area: Area
    roads: Roads
    edges: Floats  # of `roads`
    edge_way: NDArray[np.int64]  # index into task.ways

    @property
    def origin(self) -> Floats:
        return np.array([self.area.column, self.area.row], float)

    def clear_m(self, valid: NDArray[np.bool_], grid: Grid) -> float:
        """Of the road that this task answers for."""
        inside_m = sum(way.inside_m for way in self.task.ways)
        if not self.task.is_partial and np.array_equal(valid, self.area.mask):
            return inside_m

        def edges_of(lines: Any) -> Floats:
            vertices, line, _ = _vertices(lines, grid)
            return _edges(vertices - self.origin, line)[0]

        inside = shapely.from_wkb([way.inside for way in self.task.ways])
        whole = edges_of(inside)
        own = edges_of(shapely.intersection(inside, self.ground)) if self.task.is_partial else whole
        if not len(own):
            return 0.0
        return inside_m * max(0.0, round((_length(own) - hidden_length_px(own, valid)) / _length(whole), 9))


def place(task: Task, grid: Grid, buffer_m: float) -> Placed:
    ground = shapely.from_wkb(task.area)
    radius_px = buffer_m / PIXEL_M
    xy, piece, piece_way = _vertices(shapely.from_wkb([way.reach for way in task.ways]), grid)
    origin = np.floor(xy.min(axis=0) - radius_px)
    columns, rows = (np.ceil(xy.max(axis=0) + radius_px) - origin + 1).astype(int).tolist()
    xy -= origin
    oneway = np.array([way.oneway for way in task.ways], np.int8)[piece_way]
    roads = Roads(xy, np.searchsorted(piece, np.arange(len(piece_way) + 1)), oneway)
    edges, edge_piece = _edges(xy, piece)

    area = Area(int(origin[1]), int(origin[0]), corridor_mask(edges, rows, columns, radius_px))
    return Placed(task, ground, area, roads, edges, piece_way[edge_piece])


def _vertices(geometries: Any, grid: Grid) -> tuple[Floats, NDArray[np.int64], NDArray[np.int64]]:
    """The vertices in the scene's pixels, the piece of each, and the geometry of each piece."""
    pieces, owner = shapely.get_parts(geometries, return_index=True)
    lonlat, piece = shapely.get_coordinates(pieces, return_index=True)
    return grid.pixels_of(lonlat), piece, owner


def _edges(xy: Floats, piece: NDArray[np.int64]) -> tuple[Floats, NDArray[np.int64]]:
    is_edge = (piece[1:] == piece[:-1]) & (xy[1:] != xy[:-1]).any(axis=1)
    return np.hstack([xy[:-1], xy[1:]])[is_edge], piece[1:][is_edge]


def _length(edges: Floats) -> float:
    return float(np.hypot(*(edges[:, 2:] - edges[:, :2]).T).sum())
