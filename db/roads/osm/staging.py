"""The selected roads into temporary tables, where they can be compared with the study's."""

import struct

import numpy as np
from numpy.typing import NDArray

from ....common.errors import ExtractError
from ....common.progress import Report
from ....sql import query
from ...server.connection import Connection, fetch_row, fetch_value
from .model import Network, NoRoadsError


def stage(connection: Connection, network: Network, aoi: bytes | None, report: Report) -> str:
    """Returns a digest of the ways in the AOI. The tables last until the transaction ends."""
    connection.execute(query("roads.create_staging"))
    cursor = connection.cursor()
    with cursor.copy("COPY new_roads FROM STDIN") as copy:
        for road_id, road in network.roads.items():
            copy.write_row((road_id, *road))
    too_short = partial = 0
    with cursor.copy("COPY new_ways FROM STDIN") as copy:
        for number, (way_id, way) in enumerate(network.ways.items()):
            lonlat = network.coordinates(way)
            lines = _located_runs(_split_at_antimeridian(lonlat))
            too_short += not lines
            if lines:
                partial += bool(way.node_ids) and sum(map(len, lines)) < len(lonlat)
                holders = network.holders[way_id]
                copy.write_row((way_id, _ewkb(lines).hex(), holders, way.node_ids.tolist(), *way.tags))
            report(number, len(network.ways))
    if too_short:
        network.skipped.append(f"ways with fewer than two nodes in the extract: {too_short:,}")
    if partial:
        network.skipped.append(f"the parts of ways whose nodes are not in the extract: {partial:,} ways")
    if too_short == len(network.ways):
        raise ExtractError(
            "the extract holds the roads' ways but not their nodes. "
            "Use a complete extract; in Overpass, end the query with `out geom;`"
        )
    if aoi is not None:
        _keep_inside(connection, network, aoi)
    if not fetch_value(connection, "SELECT EXISTS (SELECT FROM new_ways WHERE NOT tunnel)"):
        raise NoRoadsError("every matching road is in a tunnel. Choose a wider area or other roads")
    return str(fetch_value(connection, query("roads.digest")))


def _keep_inside(connection: Connection, network: Network, aoi: bytes) -> None:
    extent = [round(bound, 3) for bound in fetch_row(connection, query("roads.extent"))]
    connection.execute(query("roads.stage_aoi"), [aoi])
    connection.execute("CREATE INDEX ON aoi_pieces USING gist (geometry); ANALYZE aoi_pieces, new_ways")
    if outside := connection.execute(query("roads.drop_outside_aoi")).rowcount:
        network.skipped.append(f"ways outside the AOI: {outside:,}")
    if not fetch_value(connection, "SELECT EXISTS (SELECT FROM new_ways)"):
        raise NoRoadsError(
            f"no matching road lies in the AOI; the roads span {extent} (west, south, east, north). "
            "Check `aoi`, and that longitude and latitude are not swapped"
        )


def _split_at_antimeridian(lonlat: NDArray[np.float64]) -> NDArray[np.float64]:
    """Drawn as it stands, an edge across it would run around the globe."""
    if not (np.abs(lonlat[:, 0]) > 170).any():
        return lonlat
    lonlat = np.where(np.abs(lonlat) > 180, lonlat - np.copysign(360, lonlat), lonlat)
    for edge in np.flatnonzero(np.abs(np.diff(lonlat[:, 0])) > 180)[::-1]:
        (x0, y0), (x1, y1) = lonlat[edge : edge + 2]
        share = (180 - abs(x0)) / ((360 - abs(x0) - abs(x1)) or 1)
        side, y = np.copysign(180, x0), y0 + share * (y1 - y0)
        lonlat = np.insert(lonlat, edge + 1, [(side, y), (np.nan, np.nan), (-side, y)], axis=0)
    return lonlat


def _located_runs(lonlat: NDArray[np.float64]) -> list[NDArray[np.float64]]:
    """A way is not drawn across missing nodes: the road may run anywhere there."""
    missing = np.flatnonzero(np.isnan(lonlat[:, 0])).tolist()
    runs = (lonlat[after + 1 : stop] for after, stop in zip([-1, *missing], [*missing, None], strict=True))
    return [run for run in runs if len(run) > 1 and (run != run[0]).any()]


def _ewkb(lines: list[NDArray[np.float64]]) -> bytes:
    has_srid, line_type, multiline_type = 0x20000000, 2, 5
    bodies = [struct.pack("<I", len(line)) + line.astype("<f8").tobytes() for line in lines]
    if len(lines) == 1:
        return struct.pack("<BII", 1, line_type | has_srid, 4326) + bodies[0]
    head = struct.pack("<BIII", 1, multiline_type | has_srid, 4326, len(lines))
    return head + b"".join(struct.pack("<BI", 1, line_type) + body for body in bodies)
