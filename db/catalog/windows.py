"""A search in pieces, each one region over some days, so that a broken search can be resumed."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ...common.redact import unsigned
from ...configs.providers import collection_name
from ...configs.settings import ImagerySettings
from ...sql import query
from ..server.connection import Connection

# Much wider than a tile, so that few items come twice, yet only a few pages to a window.
CELL_DEGREES = 5
WINDOW = dt.timedelta(days=92)
# Products reach a catalog hours or days after they were taken.
SETTLING = dt.timedelta(days=14)
FIRST_IMAGE = dt.date(2015, 6, 23)  # the launch of Sentinel-2A
_DAY = dt.timedelta(days=1)

Span = tuple[dt.date, dt.date]


@dataclass(frozen=True)
class Window:
    box: tuple[float, ...]  # west, south, east, north
    first_day: dt.date
    last_day: dt.date


def open_windows(connection: Connection, imagery: ImagerySettings) -> list[Window]:
    """What no earlier search has covered."""
    searched: dict[str, list[Span]] = defaultdict(list)
    for region, first_day, last_day in connection.execute(query("catalog.searched"), _scope(imagery)):
        searched[region].append((first_day, last_day))
    wanted = max(imagery.start, FIRST_IMAGE), min(imagery.end, _today() + 4 * WINDOW)
    return [
        Window(box, *span)
        for box in connection.execute(query("catalog.regions"), {"cell_degrees": CELL_DEGREES})
        for span in _uncovered(wanted, searched[_region(box)])
    ]


def close_window(connection: Connection, imagery: ImagerySettings, window: Window) -> None:
    """Record a finished search, except for the days that may still gain products."""
    last_day = min(window.last_day, _today() - SETTLING)
    if last_day >= window.first_day:
        searched = {"region": _region(window.box), "first_day": window.first_day, "last_day": last_day}
        connection.execute(query("catalog.record_search"), _scope(imagery) | searched)


def _today() -> dt.date:
    return dt.datetime.now(dt.UTC).date()


def _scope(imagery: ImagerySettings) -> dict[str, Any]:
    catalog = f"{unsigned(imagery.catalog).rstrip('/')} {collection_name(imagery)}"
    return {"catalog": catalog, "max_cloud_cover": imagery.max_cloud_cover}


def _region(box: tuple[float, ...]) -> str:
    return ",".join(f"{bound:.2f}" for bound in box)


def _uncovered(wanted: Span, searched: list[Span]) -> Iterator[Span]:
    """`searched` is in order of first day."""
    day, end = wanted
    for first_day, last_day in [*searched, (end + _DAY, end)]:
        while day <= (gap_end := min(first_day - _DAY, end)):
            last = min(day + WINDOW - _DAY, gap_end)
            yield day, last
            day = last + _DAY
        day = max(day, last_day + _DAY)
