"""Reading products back from their table."""

from dataclasses import fields

from psycopg import sql
from psycopg.rows import class_row

from ..configs.errors import StudyError
from ..configs.product import Product
from .connection import Connection

_SELECT = sql.SQL("SELECT {} FROM products WHERE id = %s").format(
    sql.SQL(", ").join(sql.Identifier(field.name) for field in fields(Product))
)


def load_product(connection: Connection, product_id: int) -> Product:
    product = connection.cursor(row_factory=class_row(Product)).execute(_SELECT, [product_id]).fetchone()
    if product is None:
        raise StudyError(f"there is no product {product_id}. List them with: SELECT id, name FROM products")
    return product
