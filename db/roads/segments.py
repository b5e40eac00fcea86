"""Cutting the corridor of the stored ways into segments. The work is in sql/queries/segments.sql."""

from ...common.errors import ExtractError, StudyError
from ...common.progress import Progress
from ...configs.settings import SegmentSettings
from ...sql import query
from ..server.connection import Connection, fetch_row, fetch_value

MARGIN_M = 150.0  # of road read past the buffer: a vehicle's track, and the background around it
_SEGMENTS_PER_STATEMENT = 500


def make_segments(connection: Connection, settings: SegmentSettings, progress: Progress) -> None:
    """Runs in the transaction that staged the roads, whose AOI pieces it uses."""
    connection.execute(query("segments.prepare"))
    if not fetch_value(connection, "SELECT EXISTS (SELECT FROM lines)"):
        raise ExtractError("the roads only touch the edge of the AOI. Widen `aoi`")
    connection.execute("CREATE TEMP VIEW uncut_lines AS SELECT * FROM lines")
    cut_outlines(connection, settings, 0, progress)
    connection.execute("DROP VIEW uncut_lines")
    store_outlines(connection, settings, progress)


def sizes_of(settings: SegmentSettings) -> dict[str, float]:
    return {
        "buffer_m": float(settings.buffer_m),
        "simplify_m": float(settings.simplify_m),
        "max_area_m2": settings.max_area_km2 * 1e6,
        "margin_m": MARGIN_M,
    }


def cut_outlines(connection: Connection, settings: SegmentSettings, last_id: int, progress: Progress) -> None:
    """Adds to `outlines` the corridor of `uncut_lines` that no segment holds, with ids after `last_id`."""
    sizes = sizes_of(settings)
    with progress("Buffering roads") as report:
        cells = connection.execute(query("segments.cells"), sizes).fetchall()
        for number, (west, south) in enumerate(cells):
            report(number, len(cells))
            connection.execute(
                query("segments.cut_cell"), sizes | {"west": float(west), "south": float(south)}
            )
        connection.execute(query("segments.number_pieces"))
        connection.execute(query("segments.group"), sizes)
        connection.execute(query("segments.join_groups"), {"last_id": last_id})


def store_outlines(connection: Connection, settings: SegmentSettings, progress: Progress) -> None:
    """Stores `outlines` as segments with their ways, and checks that all segments together cover `lines`."""
    with progress("Making segments") as report:
        connection.execute("ANALYZE outlines")
        ids = [id for (id,) in connection.execute("SELECT id FROM outlines ORDER BY id")]
        for done in range(0, len(ids), _SEGMENTS_PER_STATEMENT):
            report(done, len(ids))
            some = ids[done : done + _SEGMENTS_PER_STATEMENT]
            connection.execute(
                query("segments.store"), sizes_of(settings) | {"first": some[0], "last": some[-1]}
            )
    connection.execute("ANALYZE segments, segment_ways, centerlines")
    holes, length_m, way_id, longitude, latitude = fetch_row(connection, query("segments.holes"))
    if holes:
        raise StudyError(
            f"the segments leave {length_m:,.0f} m of road uncovered, on {holes:,} of the ways: most on way "
            f"{way_id}, at {longitude:.5f}, {latitude:.5f}. Nothing was changed. "
            "This is a fault of nibble-db: please report it with the extract. "
            "Another segments.buffer_m, by a metre, may avoid it"
        )
