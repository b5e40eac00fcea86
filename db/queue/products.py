"""What a worker reads and notes about products."""

from dataclasses import fields, replace
from typing import Any

from psycopg import sql
from psycopg.rows import class_row
from psycopg.types.json import Jsonb

from ...common.errors import StudyError
from ...common.product import Product
from ...sql import query
from ..server.connection import Connection

_SELECT = sql.SQL("SELECT {} FROM products WHERE id = %s").format(
    sql.SQL(", ").join(sql.Identifier(field.name) for field in fields(Product))
)


def load_product(connection: Connection, product_id: int) -> Product:
    product = connection.cursor(row_factory=class_row(Product)).execute(_SELECT, [product_id]).fetchone()
    if product is None:
        raise StudyError(f"there is no product {product_id}. List them with: SELECT id, name FROM products")
    return replace(product, notes=tuple(product.notes))


def load_sensor(connection: Connection, name: str) -> dict[str, Any] | None:
    """None until a worker has read the granule's metadata."""
    row = connection.execute("SELECT sensor FROM products WHERE name = %s", [name]).fetchone()
    return row[0] if row else None


def store_sensor(connection: Connection, name: str, sensor: dict[str, Any]) -> dict[str, Any]:
    """Returns what is stored: the first reading stands, so that all batches agree."""
    row = connection.execute(
        "UPDATE products SET sensor = coalesce(sensor, %s) WHERE name = %s RETURNING sensor",
        [Jsonb(sensor), name],
    ).fetchone()
    return row[0] if row else sensor


def add_notes(connection: Connection, product_id: int, notes: list[str]) -> list[str]:
    """Record what costs a product accuracy. Returns the notes that no product of the study had before."""
    values = {"product_id": product_id, "notes": notes}
    with connection.transaction():
        connection.execute(query("scenes.lock_notes"))
        news = [note for (note,) in connection.execute(query("scenes.unheard_notes"), values)]
        connection.execute(query("scenes.add_notes"), values)
    return news


def witnesses(connection: Connection, product_id: int, server: str) -> tuple[list[Product], bool]:
    """Other products on a server, and whether it has ever delivered one."""
    rows = connection.execute(
        query("queue.witnesses"), {"product_id": product_id, "server": server}
    ).fetchall()
    ids = dict.fromkeys(id for id, _ in rows)
    return [load_product(connection, id) for id in ids], any(was_read for _, was_read in rows)
