"""Products by the server of their files, to tell a fault of the server from a fault of one product."""

from ...common.product import Product
from ...sql import query
from ..server.connection import Connection
from .products import load_product


def products_on(connection: Connection, server: str, count: int, besides_id: int = 0) -> list[Product]:
    """One that has been read, if any, and up to `count` more."""
    parameters = {"server": server, "count": count, "product_id": besides_id}
    rows = connection.execute(query("servers.on_server"), parameters).fetchall()
    return [load_product(connection, id) for (id,) in rows]


def products_elsewhere(connection: Connection, server: str, count: int) -> list[Product]:
    """Free ones on other servers, with tasks that have not failed."""
    rows = connection.execute(query("servers.elsewhere"), {"server": server, "count": count}).fetchall()
    return [load_product(connection, id) for (id,) in rows]


def a_place(connection: Connection) -> bytes | None:
    """A point on the study's roads, as WKB."""
    row = connection.execute(query("servers.a_place")).fetchone()
    return bytes(row[0]) if row else None


def planned_at_places(connection: Connection, count: int) -> list[tuple[Product, bytes]]:
    """Products with tasks, each with a point that it is to be read at, as WKB."""
    rows = connection.execute(query("servers.planned_at_places"), {"count": count}).fetchall()
    return [(load_product(connection, id), bytes(point)) for id, point in rows]
