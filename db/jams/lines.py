"""Laying the lines of each segment. Once laid they never move, so that its days stay comparable."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from ...common.progress import Progress
from ...sql import query
from ..server.connection import Connection
from .tracing import Lines, Path, Points, distances_m, join, part_of

CELL_M = 50
MIN_LINE_M = 500  # a shorter one cannot show a jam
MIN_NEW_M = 150  # of a line that no older one covers, for it to be added
_METRES_PER_DEGREE = 111_250
_SEGMENTS_AT_ONCE = 200
_DIRECTIONS = {1: "forward", -1: "backward", 0: "uncertain"}

Row = tuple[Any, ...]


class _Way(NamedTuple):
    id: int
    oneway: int
    highway: str
    reach: bytes
    inside: bytes | None
    inside_m: float


def follow_roads(connection: Connection, progress: Progress, anew: bool = False) -> None:
    """Lay the lines of the segments that have none. `anew`, after the ways changed, looks at all again."""
    with connection.transaction():
        if anew:
            connection.execute(query("jams.unlink"))
        ids = [id for (id,) in connection.execute(query("jams.segments_to_lay"), {"anew": anew})]
        if not ids:
            return
        with progress("Tracing carriageways") as report:
            for done in range(0, len(ids), _SEGMENTS_AT_ONCE):
                report(done, len(ids))
                _lay(connection, ids[done : done + _SEGMENTS_AT_ONCE])
        connection.execute(query("jams.analyze"))


def _lay(connection: Connection, segment_ids: list[int]) -> None:
    parameters = {"segment_ids": segment_ids}
    ways, laid = defaultdict(list), defaultdict(list)
    for segment_id, *way in connection.execute(query("jams.ways"), parameters, binary=True):
        ways[segment_id].append(_Way(*way))
    for segment_id, *line in connection.execute(query("jams.laid_lines"), parameters, binary=True):
        laid[segment_id].append(tuple(line))
    lines: list[Row] = []
    pieces: list[Row] = []
    for segment_id, own_ways in ways.items():
        segment = _Segment(own_ways, laid[segment_id])
        lines += [(segment_id, *line) for line in segment.new_lines()]
        pieces += [(segment_id, number, *piece) for number, piece in enumerate(segment.pieces())]
    for name, rows in (("jams.copy_lines", lines), ("jams.copy_pieces", pieces)):
        with connection.cursor().copy(query(name)) as copy:
            for row in rows:
                copy.write_row(row)
    connection.execute(query("jams.mark_laid"), parameters)


class _Segment:
    """Its old lines, and new ones for the ways that those do not cover."""

    def __init__(self, ways: Sequence[_Way], laid: Sequence[Row]) -> None:
        latitude = shapely.from_wkb(ways[0].reach).bounds[1]
        self._scale = _METRES_PER_DEGREE * np.array([np.cos(np.radians(latitude)), 1])
        self._lines = [path for wkb, oneway, _ in laid for path in self._paths(wkb, oneway)]
        self._cells = [cells for *_, cells in laid]
        self._settled = len(laid)
        self._ways: dict[int, _Way] = {}  # those on a line
        old = Lines(self._lines, self._settled) if laid else None
        parts = [(path, way) for way in ways for path in self._paths(way.reach, way.oneway)]
        for line, members in join([path for path, _ in parts], [way.highway for _, way in parts]):
            own = {way.id: way for way in (parts[member][1] for member in members) if way.inside}
            length_m = distances_m(line.points)[-1]
            if own and length_m >= MIN_LINE_M:
                self._ways |= own
                covered_m = sum(abs(span.end_m - span.start_m) for span in old.spans(line)) if old else 0
                if length_m - covered_m >= MIN_NEW_M:
                    self._lines.append(line)
                    self._cells.append(round(length_m / CELL_M))

    def new_lines(self) -> Iterator[Row]:
        for number in range(self._settled, len(self._lines)):
            points, oneway = self._lines[number]
            yield number, self._ewkb(points), oneway, self._cells[number]

    def pieces(self) -> Iterator[Row]:
        if not self._ways:
            return
        lines = Lines(self._lines, self._settled)
        lengths_m = [distances_m(line.points)[-1] for line in self._lines]
        for way in self._ways.values():
            paths = self._paths(way.inside, way.oneway)
            plane_m = sum(distances_m(path.points)[-1] for path in paths)
            for path, span in [(each, span) for each in paths for span in lines.spans(each)]:
                shares = np.clip(np.array(span[3:]) / lengths_m[span.line], 0, 1)
                from_cell, to_cell = (shares * self._cells[span.line]).round(6).tolist()
                if from_cell < to_cell:
                    length_m = float(abs(span.end_m - span.start_m) / plane_m * way.inside_m)
                    geometry = self._ewkb(part_of(path.points, span.start_m, span.end_m))
                    yield span.line, from_cell, to_cell, way.id, _DIRECTIONS[way.oneway], length_m, geometry

    def _paths(self, wkb: bytes | None, oneway: int) -> list[Path]:
        paths = []
        for part in shapely.get_parts(shapely.from_wkb(wkb)):
            points = (shapely.get_coordinates(part) * self._scale).view(np.complex128)[:, 0]
            points = points[np.diff(points, prepend=np.inf) != 0]
            if len(points) > 1:
                paths.append(Path(points[:: oneway or 1], bool(oneway)))
        return paths

    def _ewkb(self, points: Points) -> str:
        line = shapely.linestrings(np.column_stack([points.real, points.imag]) / self._scale)
        return str(shapely.to_wkb(shapely.set_srid(line, 4326), hex=True, include_srid=True))
