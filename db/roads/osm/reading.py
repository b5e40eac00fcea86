"""Passes over an extract that hand Python only the objects it asked for."""

import datetime as dt
import re
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import osmium
from numpy.typing import NDArray

from ....common.errors import ExtractError
from .formats import head
from .sources import GEOJSON, Extract

_ENTITIES = {"node": osmium.osm.NODE, "way": osmium.osm.WAY, "relation": osmium.osm.RELATION}
_OSMIUM_ERRORS = (RuntimeError, ValueError, OverflowError, osmium.InvalidLocationError)
# osmium's id sets take 4 MB for every range of 2^25 ids in use: 1.6 GB for a few nodes of all ages.
_RANGE_BITS = 25
_FEW_RANGES, _MANY_RANGES = 16, 128
_MAX_FILTERED_ID = 2**40
_SMALL_FILE_BYTES = 20 * 2**20


def objects(extract: Extract, kind: str | None, *filters: Any) -> Iterator[Any]:
    """Nodes, ways or relations, or all three. Each is valid only until the next."""
    try:
        entities = _ENTITIES[kind] if kind else osmium.osm.NODE | osmium.osm.WAY | osmium.osm.RELATION
        processor = osmium.FileProcessor(osmium.io.File(str(extract.path), extract.format), entities)
        for each in filters:
            processor.with_filter(each)
        yield from processor
    except _OSMIUM_ERRORS as error:
        raise extract.unreadable(error) from None


def with_tags(extract: Extract, kind: str, key: str, values: Sequence[str]) -> Iterator[Any]:
    return objects(extract, kind, osmium.filter.TagFilter(*((key, value) for value in values)))


def with_ids(extract: Extract, kind: str, ids: NDArray[np.int64]) -> Iterator[Any]:
    """The objects with these ids, which are sorted, in bounded memory.

    The filter holds a window of id ranges. In a sorted file it slides along; others take a pass per window.
    """
    if not len(ids):
        return
    if ids[0] < 0 or ids[-1] > _MAX_FILTERED_ID:  # an editor's unsaved objects
        wanted = set(ids.tolist())
        yield from (found for found in objects(extract, kind) if found.id in wanted)
        return
    is_sorted = _header(extract).get("sorting") == "Type_then_ID"
    width = _FEW_RANGES if is_sorted or extract.size_bytes < _SMALL_FILE_BYTES else _MANY_RANGES
    waiting = deque(np.split(ids, np.flatnonzero(np.diff(ids >> _RANGE_BITS)) + 1))
    tracker = osmium.IdTracker()
    id_set = getattr(tracker, f"{kind}_ids")()

    def load(kept: list[NDArray[np.int64]]) -> list[NDArray[np.int64]]:
        ranges = kept + [waiting.popleft() for _ in range(min(width - len(kept), len(waiting)))]
        id_set.clear()
        for id_range in ranges:
            for each in id_range.tolist():
                id_set.set(each)
        return ranges

    while waiting:
        window = load([])
        for found in objects(extract, kind, tracker.id_filter()):
            if is_sorted and waiting and found.id >= window[width // 2][0]:
                window = load(window[width // 2 :])
            yield found


def map_date(extract: Extract, newest_way: dt.date | None) -> tuple[dt.date | None, str | None]:
    """The date of the map, and what gave it. A large file is not read again just for this."""
    if extract.format == GEOJSON:
        return None, None
    if day := stated_date(extract):
        return day, "header"
    newest = newest_way
    if extract.size_bytes < _SMALL_FILE_BYTES:
        newest = max((found.timestamp for found in objects(extract, None)), default=dt.datetime.min).date()
    return (newest, "newest object") if newest and newest.year > 1970 else (None, None)


def stated_date(extract: Extract) -> dt.date | None:
    header = _header(extract)
    stamp = header.get("osmosis_replication_timestamp") or header.get("timestamp")
    if extract.format.startswith("osm") and (
        root := re.search(r"<osm\s[^>]*?timestamp=.([\d-]{10})", head(extract))
    ):
        stamp = root[1]
    try:
        day = dt.date.fromisoformat(stamp[:10])
    except ValueError:
        return None
    return day if day.year > 1970 else None


def refuse_history(extract: Extract) -> None:
    if _header(extract).has_multiple_object_versions:
        raise ExtractError(
            f"{extract.source} holds history or changes, not a map. Make a snapshot with `osmium time-filter`"
        )


def _header(extract: Extract) -> Any:
    try:
        with osmium.io.Reader(
            osmium.io.File(str(extract.path), extract.format), osmium.osm.NOTHING
        ) as reader:
            return reader.header()
    except _OSMIUM_ERRORS as error:
        raise extract.unreadable(error) from None
