"""How far a study has got, as the live map shows it."""

import time
from typing import Any

import numpy as np

from ....sql import query
from ...queue.status import read_counts, tasks_per_second
from ...server.connection import Connection, fetch_row
from ...study import Study
from ..caveats import caveats
from .network import Network

_EUROPE = [-12.0, 35.0, 32.0, 62.0]
_MAX_SHARE_OF_TIME = 0.05  # that counting a continent's passes may take


class Progress:
    def __init__(self) -> None:
        self._totals: dict[str, Any] = {}
        self._count_again_at = 0.0

    def read(self, study: Study) -> dict[str, Any]:
        connection = study.connection
        counts = read_counts(connection)
        rate = tasks_per_second(connection) if counts.left else None
        is_running = bool(counts.left) and fetch_row(connection, query("map.is_running"))[0]
        return self._read_totals(connection) | {
            "records": counts.records,
            "tasks": counts.tasks,
            "done": counts.done,
            "failed": counts.failed,
            "is_running": is_running,
            "seconds_left": counts.left / rate if rate and is_running else None,
            "caveats": [each.replace("`", "") for each in caveats(study)],
        }

    def _read_totals(self, connection: Connection) -> dict[str, Any]:
        began = time.monotonic()
        if began >= self._count_again_at:
            row = fetch_row(connection, query("map.totals"))
            self._totals = dict(zip(("road_m", "passes", "first_day", "last_day"), row, strict=True))
            self._count_again_at = began + (time.monotonic() - began) / _MAX_SHARE_OF_TIME
        return self._totals


def bounds_of(network: Network) -> list[float]:
    """West, south, east and north, in degrees."""
    if not len(network):
        return _EUROPE
    (west, north), (east, south) = network.boxes[:2].min(axis=1), network.boxes[2:].max(axis=1)
    south, north = np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * np.array([south, north])))))
    return [float(each) for each in (360 * west - 180, south, 360 * east - 180, north)]
