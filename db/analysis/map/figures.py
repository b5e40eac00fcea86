"""The estimates of every lane under one filter, each with the revision of the study that it dates from."""

import threading
import time

import numpy as np
from psycopg import sql

from ....sql import query
from ...server.connection import Connection, fetch_row
from .filters import Filter
from .network import Indexes, Network

# The columns of map_figures(), with the decimals that it rounds them to.
DECIMALS = {
    "heavy_kmh": 1,
    "light_kmh": 1,
    "all_kmh": 1,
    "heavy_over_kmh": 1,
    "light_over_kmh": 1,
    "all_over_kmh": 1,
    "heavy_per_hour": 0,
    "jam_share": 3,
    "vehicles": 0,
    "heavy_vehicles": 0,
    "light_vehicles": 0,
    "heavy_firm": 0,
    "light_firm": 0,
    "all_firm": 0,
    "flow_firm": 0,
}
COLUMNS = sql.SQL(", ").join(map(sql.Identifier, DECIMALS))
NEVER = -1

_BATCH_LANES = 600
_SAME_VIEW_S = 5  # tiles asked for within this time are taken to be on one screen


class Figures:
    def __init__(self, network: Network, passes: Filter) -> None:
        self.network, self.passes = network, passes
        self.values = np.full((len(DECIMALS), len(network)), np.nan, np.float32)
        self.revision = np.full(len(network), NEVER)
        self.read_at = np.zeros(len(network))  # seconds since 1970
        self.wanted_at = np.zeros(len(network))
        self.used_at = time.monotonic()
        self.readings = 0
        self.filling = threading.Lock()  # so that the tiles of one screen do not all read the same lanes
        self._writing = threading.Lock()
        # Scattered, so that the whole map fills evenly. A stretch stays together, as it is estimated whole.
        self._turn = network.stretch_id * 0.6180339887 % 1

    def read(self, connection: Connection, lanes: Indexes) -> None:
        """Renews these lanes. Call it within a snapshot."""
        revision, passes = fetch_row(connection, query("map.versions"))[1], self.passes
        way_ids = np.unique(self.network.way_id[lanes]).tolist()
        statement = sql.SQL(query("map.figures")).format(columns=COLUMNS)
        arguments = [way_ids, passes.first_day, passes.last_day, passes.day_type]
        rows = connection.execute(statement, arguments, binary=True).fetchall()
        found = self.network.lanes_of(
            np.array([row[0] for row in rows], np.int64), np.array([row[1] for row in rows], np.bool_)
        )
        values = np.array([row[2:] for row in rows], np.float32).reshape(-1, len(DECIMALS))
        with self._writing:
            self.values[:, found[found >= 0]] = values[found >= 0].T
            for renewed in (lanes, found[found >= 0]):
                self.revision[renewed], self.read_at[renewed] = revision, time.time()
            self.readings += 1

    def next_batch(self, revision: int, part: int, parts: int) -> Indexes:
        """What to read next of one part: the lanes on the screen before the others, and the oldest first."""
        stale = np.flatnonzero(self.revision < revision)
        stale = stale[self.network.stretch_id[stale] % parts == part]
        on_screen = stale[self.wanted_at[stale] >= self.wanted_at.max(initial=0) - _SAME_VIEW_S]
        lanes: Indexes = on_screen if len(on_screen) else stale
        if len(lanes) <= _BATCH_LANES:
            return lanes
        rank = self.read_at[lanes] // 60 + self._turn[lanes]
        return lanes.compress(rank <= np.partition(rank, _BATCH_LANES)[_BATCH_LANES])
