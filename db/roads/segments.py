"""Cutting the corridor of the stored ways into segments. The work is in sql/queries/segments.sql."""

from ...common.errors import ExtractError
from ...common.progress import Progress
from ...configs.settings import SegmentSettings
from ...sql import query
from ..server.connection import Connection, fetch_value

MARGIN_M = 150.0  # of road read past the buffer: a vehicle's track, and the background around it
_SEGMENTS_PER_STATEMENT = 500


def make_segments(connection: Connection, settings: SegmentSettings, progress: Progress) -> None:
    """Runs in the transaction that staged the roads, whose AOI pieces it uses."""
    sizes = {
        "buffer_m": float(settings.buffer_m),
        "simplify_m": float(settings.simplify_m),
        "max_area_m2": settings.max_area_km2 * 1e6,
        "margin_m": MARGIN_M,
    }
    with progress("Buffering roads") as report:
        connection.execute(query("segments.prepare"))
        cells = connection.execute(query("segments.cells"), sizes).fetchall()
        if not cells:
            raise ExtractError("the roads only touch the edge of the AOI. Widen `aoi`")
        for number, (west, south) in enumerate(cells):
            report(number, len(cells))
            connection.execute(
                query("segments.cut_cell"), sizes | {"west": float(west), "south": float(south)}
            )
    with progress("Making segments") as report:
        connection.execute(query("segments.number_pieces"))
        connection.execute(query("segments.group"), sizes)
        connection.execute(query("segments.index_groups"))
        total = fetch_value(connection, "SELECT max(segment_id) FROM grouped")
        for done in range(0, total, _SEGMENTS_PER_STATEMENT):
            report(done, total)
            connection.execute(
                query("segments.store"), sizes | {"first": done + 1, "last": done + _SEGMENTS_PER_STATEMENT}
            )
    connection.execute("ANALYZE segments, segment_ways, centerlines")
