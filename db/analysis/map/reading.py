"""Connections that cannot write and cannot hang."""

import queue
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psycopg

from ...server.connection import Connection, connect

TIME_LIMIT_S = 30


class Readers:
    """Lends connections to any thread. A new one is opened only when all are in use."""

    def __init__(self, dsn: str, time_limit_s: float = TIME_LIMIT_S) -> None:
        self.dsn = dsn
        self._idle: queue.LifoQueue[Connection] = queue.LifoQueue()
        # Set for each transaction, because a pooler hands the session on to others.
        self._begin = (
            "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL jit = off; "
            f"SET LOCAL statement_timeout = {round(time_limit_s * 1000)}"
        ).encode()

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        connection = self._begun()
        try:
            yield connection
        finally:
            with suppress(psycopg.OperationalError):  # a broken connection is not lent again
                connection.execute("ROLLBACK")
                self._idle.put(connection)

    def close(self) -> None:
        while not self._idle.empty():
            self._idle.get().close()

    def _begun(self) -> Connection:
        with suppress(queue.Empty):
            while True:
                with suppress(psycopg.OperationalError):  # the server has restarted since
                    return self._idle.get_nowait().execute(self._begin).connection
        return connect(self.dsn).execute(self._begin).connection
