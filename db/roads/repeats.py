"""Each vehicle once, also where a newer map has ground read again."""

from collections.abc import Sequence

from ...sql import query
from ..server.connection import Connection, fetch_value


def drop_repeats(connection: Connection, product_id: int, segment_ids: Sequence[int]) -> None:
    """For the transaction that has just stored a batch's records and finished its tasks."""
    if fetch_value(connection, "SELECT EXISTS (SELECT FROM road_updates)"):
        connection.execute(
            query("roads.drop_repeats"), {"product_id": product_id, "segment_ids": list(segment_ids)}
        )
