"""One segment in one scene, with its records."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import shapely

from ...common.errors import StudyError
from ...common.product import Product
from ...sql import query
from ..queue.products import load_product
from ..server.connection import Connection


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
    segment_id: int | None  # None for a record whose road is gone
    product: Product
    road: str | None
    outline: Any
    ways: list[Any]
    tracks: list[Track]
    chosen: Track | None
    other_tiles: tuple[Product, ...] = ()  # of the same pass, which saw the place too


def inspect_record(connection: Connection, fid: int) -> Inspection:
    found = connection.execute(query("inspect.record"), [fid]).fetchone()
    if found is None:
        raise StudyError(
            f'there is no record {fid}. Find one with: nibble-db sql "TABLE record_speeds LIMIT 9"'
        )
    segment_id, product_id, origin = found
    if product_id is None:
        source = f"was imported from {origin}" if origin else "has no scene in this study"
        raise StudyError(f"record {fid} {source}, so it has no pixels to show. Choose one with a product_id")
    return _load(connection, segment_id, product_id, fid)


def inspect_task(connection: Connection, segment_id: int | None, scene: str | None) -> Inspection:
    wanted = {"segment_id": segment_id, "scene": scene and scene.strip().removesuffix(".SAFE")}
    found = connection.execute(query("inspect.task"), wanted).fetchone()
    found = found or connection.execute(query("inspect.task_of_other_tile"), wanted).fetchone()
    if found is None:
        asked = [
            f" for {kind} {it}" for kind, it in (("segment", segment_id), ("scene", scene)) if it is not None
        ]
        raise StudyError(
            f"there is no task{' and'.join(asked)}. List them with: "
            'nibble-db sql "SELECT segment_id, name, vehicles FROM tasks JOIN products ON id = product_id"'
        )
    return _load(connection, found[0], found[1], None)


def _load(connection: Connection, segment_id: int | None, product_id: int, fid: int | None) -> Inspection:
    segment = connection.execute(query("inspect.segment"), [segment_id]).fetchone()
    outline_wkb, road, ways = segment or (shapely.Polygon().wkb, None, [])
    wanted = {"product_id": product_id, "segment_id": segment_id, "fid": fid}
    rows = connection.execute(query("inspect.tracks"), wanted)
    tracks = [Track(number, shapely.from_wkb(line), *figures) for number, line, *figures in rows]
    chosen = next((track for track in tracks if track.fid == fid), None)
    place = chosen.line.wkb if chosen else outline_wkb
    others = connection.execute(query("inspect.other_tiles"), [product_id, place]).fetchall()
    return Inspection(
        segment_id,
        load_product(connection, product_id),
        road,
        shapely.from_wkb(outline_wkb),
        list(shapely.from_wkb(ways)),
        tracks,
        chosen,
        tuple(load_product(connection, other) for (other,) in others),
    )
