"""One segment in one scene, with its records."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import shapely

from ...common.errors import StudyError
from ...common.product import Product
from ...sql import query
from ..queue.products import load_product
from ..server.connection import Connection, fetch_row


class Track(NamedTuple):
    fid: int
    line: Any  # in order of travel; all geometry here is in longitude and latitude
    speed_kmh: float
    band_order: str
    direction_source: str
    size_class: str
    score: float


@dataclass(frozen=True)
class Inspection:
    segment_id: int
    product: Product
    road: str | None
    outline: Any
    ways: list[Any]
    tracks: list[Track]
    chosen: Track | None


def inspect_record(connection: Connection, fid: int) -> Inspection:
    found = connection.execute(query("inspect.record"), [fid]).fetchone()
    if found is None:
        raise StudyError(
            f'there is no record {fid}. Find one with: nibble-db sql "TABLE record_speeds LIMIT 9"'
        )
    return _load(connection, found[0], found[1], fid)


def inspect_task(connection: Connection, segment_id: int | None, scene: str | None) -> Inspection:
    wanted = {"segment_id": segment_id, "scene": scene and scene.strip().removesuffix(".SAFE")}
    found = connection.execute(query("inspect.task"), wanted).fetchone()
    if found is None:
        asked = [
            f" for {kind} {it}" for kind, it in (("segment", segment_id), ("scene", scene)) if it is not None
        ]
        raise StudyError(
            f"there is no task{' and'.join(asked)}. List them with: "
            'nibble-db sql "SELECT segment_id, name, vehicles FROM tasks JOIN products ON id = product_id"'
        )
    return _load(connection, found[0], found[1], None)


def _load(connection: Connection, segment_id: int, product_id: int, fid: int | None) -> Inspection:
    outline, road, ways = fetch_row(connection, query("inspect.segment"), [segment_id])
    rows = connection.execute(query("inspect.tracks"), [product_id, segment_id])
    tracks = [Track(number, shapely.from_wkb(line), *figures) for number, line, *figures in rows]
    return Inspection(
        segment_id,
        load_product(connection, product_id),
        road,
        shapely.from_wkb(outline),
        list(shapely.from_wkb(ways)),
        tracks,
        next((track for track in tracks if track.fid == fid), None),
    )
