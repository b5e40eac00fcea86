"""Valhalla's speed files: `edge id,free-flow km/h,daytime km/h`, a file for each of its tiles."""

import gzip
from array import array
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from ...common.errors import ExportError
from ..study import Study
from .routing import Speeds
from .staging import Written, staged

MAX_LINE_BYTES = 2**20
MAX_KMH = 250  # Valhalla keeps a speed in one byte
# A graph id holds, from its lowest bit: the level, the tile, and the edge's number in the tile.
_LEVEL_BITS, _TILE_BITS, _EDGE_BITS = 3, 22, 21
_PATH_DIGITS = (6, 6, 9)  # of a tile's number, by level


def export_valhalla(study: Study, folder: Path, speeds: Speeds, way_edges: Path) -> list[Written]:
    if not way_edges.is_file():
        raise ExportError(
            f"there is no {way_edges}. Make it with valhalla_ways_to_edges, and name it with --way-edges"
        )
    rows = study.connection.execute(speeds.rows(study.connection))
    kmh = {(way_id, direction == "forward"): min(speed, MAX_KMH) for way_id, direction, _, speed, _ in rows}
    edges, matched = array("q"), set()
    for way_id, forward, graph_id in _edges(way_edges, {way_id for way_id, _ in kmh}):
        if speed := kmh.get((way_id, forward)):
            # Turned so that sorting brings a tile's edges together.
            tile, edge = graph_id % 2 ** (_LEVEL_BITS + _TILE_BITS), graph_id >> _LEVEL_BITS + _TILE_BITS
            edges.append((tile << _EDGE_BITS | edge) << 8 | speed)
            matched.add((way_id, forward))
    if kmh and not matched:
        raise ExportError(
            f"{way_edges} has none of the measured ways. Build Valhalla's graph from the study's extract"
        )
    name = f"{study.settings.name}_valhalla"
    with staged(folder) as stage, (stage / f"{name}.csv").open("w", encoding="ascii") as whole:
        (stage / name).mkdir()
        for key, group in groupby(sorted(set(edges)), lambda packed: packed >> _EDGE_BITS + 8):
            tile, level = divmod(key, 2**_LEVEL_BITS)
            text = "".join(
                f"{level}/{tile}/{(packed >> 8) % 2**_EDGE_BITS},{packed % 256},{packed % 256}\n"
                for packed in group
            )
            file = stage / name / _tile_path(level, tile)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text, "ascii")
            whole.write(text)
    lost, total = len(kmh) - len(matched), len(set(edges))
    warning = (
        f"{lost:,} of {len(kmh):,} ways and directions with a speed are not in {way_edges}" if lost else None
    )
    return [Written(f"{name}.csv", total, warning), Written(name, total)]


def _edges(way_edges: Path, way_ids: set[int]) -> Iterator[tuple[int, bool, int]]:
    """Each line is a way id, and then pairs of a direction and a graph id."""
    with (gzip.open if way_edges.suffix == ".gz" else open)(way_edges, "rb") as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_BYTES), b""), 1):
            way, _, rest = line.removeprefix(b"\xef\xbb\xbf").strip().partition(b",")
            if not way or (way.isdigit() and int(way[:20]) not in way_ids):
                continue
            try:
                pairs = list(map(int, rest.split(b",")))
                for forward, graph_id in zip(pairs[::2], pairs[1::2], strict=True):
                    is_road = (
                        0 <= graph_id < 2 ** (_LEVEL_BITS + _TILE_BITS + _EDGE_BITS) and graph_id % 8 < 3
                    )
                    if forward not in (0, 1) or not is_road:
                        raise ValueError
                    yield int(way), forward == 1, graph_id
            except ValueError:
                raise ExportError(
                    f"line {number} of {way_edges} is not `way id,direction,graph id,...`. "
                    "Name the file that valhalla_ways_to_edges wrote"
                ) from None


def _tile_path(level: int, tile: int) -> Path:
    digits = f"{tile:0{_PATH_DIGITS[level]}}"
    return Path(str(level), *(digits[start : start + 3] for start in range(0, len(digits), 3))).with_suffix(
        ".csv"
    )
