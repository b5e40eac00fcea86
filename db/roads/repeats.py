"""Each vehicle once, also where a newer map has ground read again."""

from collections.abc import Sequence

from ..server.connection import Connection, fetch_value


def drop_repeats(connection: Connection, product_id: int, segment_ids: Sequence[int]) -> None:
    """For the transaction that has just stored a batch's records and finished its tasks."""
    if fetch_value(connection, "SELECT EXISTS (SELECT FROM road_updates)"):
        connection.execute("SELECT drop_repeats(%s::integer, %s::integer[])", [product_id, list(segment_ids)])
