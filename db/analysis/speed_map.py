"""The roads of the report's map, as coarse as they must be to fit in a page."""

import json
from dataclasses import dataclass
from typing import Any

from ...sql import query
from ..server.connection import Connection, fetch_value
from .map.figures import DECIMALS

MAX_PIECES = 50_000
MAX_BYTES = 22_000_000  # with the libraries' 6 MB, a page stays under 30 MB
_CELLS_DEG = (0.0, 0.02, 0.05, 0.1, 0.2, 0.5)


@dataclass(frozen=True)
class SpeedMap:
    pieces: list[dict[str, Any]]  # see `report.pieces`
    cell_deg: float  # 0 where each piece is one way
    left_out: int  # the quietest pieces, if even the coarsest map is too large


def speed_map(connection: Connection, max_pieces: int = MAX_PIECES, max_bytes: int = MAX_BYTES) -> SpeedMap:
    for cell_deg in _CELLS_DEG[:-1]:
        if fetch_value(connection, query("report.count_pieces"), {"cell": cell_deg}) <= max_pieces:
            found = _at_cell_size(connection, cell_deg, max_pieces, max_bytes)
            if not found.left_out:
                return found
    return _at_cell_size(connection, _CELLS_DEG[-1], max_pieces, max_bytes)


def _at_cell_size(connection: Connection, cell_deg: float, max_pieces: int, max_bytes: int) -> SpeedMap:
    rows = connection.execute(query("report.pieces"), {"cell": cell_deg, "limit": max_pieces}).fetchall()
    pieces, size_bytes = [], 0
    if not cell_deg:
        _add_estimates(connection, {piece["way"]: piece for piece, _ in rows})
    for piece, _ in rows:
        size_bytes += len(script_json(piece)) + 1
        if size_bytes > max_bytes:
            break
        pieces.append(piece)
    return SpeedMap(pieces, cell_deg, rows[0][1] - len(pieces) if rows else 0)


def _add_estimates(connection: Connection, by_way: dict[int, dict[str, Any]]) -> None:
    """As the live map has them. Merged ways get none: estimates cannot be merged as records can."""
    for way_id, sense, figures in connection.execute(query("report.estimates"), [list(by_way)]):
        by_way[way_id].setdefault("estimates", {})[sense] = [figures[name] for name in DECIMALS]


def script_json(value: object) -> str:
    """Compact ASCII JSON that cannot end the <script> element around it."""
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")
