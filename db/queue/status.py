"""How far the queue has come."""

from typing import NamedTuple

from ...sql import query
from ..server.connection import Connection, fetch_row, fetch_value


class Counts(NamedTuple):
    pending: int
    running: int
    done: int
    failed: int
    records: int

    @property
    def left(self) -> int:
        return self.pending + self.running

    @property
    def tasks(self) -> int:
        return self.left + self.done + self.failed


class Failure(NamedTuple):
    cause: str
    tasks: int
    products: int


def read_counts(connection: Connection) -> Counts:
    return Counts(*fetch_row(connection, query("status.counts")))


def read_failures(connection: Connection) -> list[Failure]:
    """The most frequent causes first."""
    return [Failure(*row) for row in connection.execute(query("status.failures"))]


def tasks_per_second(connection: Connection) -> float | None:
    """None when no task was finished lately."""
    rate: float | None = fetch_value(connection, query("status.rate"))
    return rate
