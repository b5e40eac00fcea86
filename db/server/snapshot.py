"""Reading several figures that must agree with each other while workers write."""

from collections.abc import Iterator
from contextlib import contextmanager

from .connection import Connection


@contextmanager
def snapshot(connection: Connection) -> Iterator[None]:
    with connection.transaction():
        connection.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        yield
