"""Downloads in the background, in the order they were asked for."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue

from .transport import Piece, Transport


class Downloads:
    """A thread per connection: daemons, unlike an executor's, so a hanging server cannot delay exit."""

    def __init__(self, connections: int, timeout_s: float, requests_per_minute: float | None) -> None:
        self.transport = Transport(connections, timeout_s, requests_per_minute)
        self._connections = connections
        self._jobs: SimpleQueue[tuple[Future[Piece], Callable[[], Piece]] | None] = SimpleQueue()
        for _ in range(connections):
            threading.Thread(target=self._serve, name="download", daemon=True).start()

    def submit(self, job: Callable[[], Piece]) -> Future[Piece]:
        future: Future[Piece] = Future()
        self._jobs.put((future, job))
        return future

    def close(self) -> None:
        for _ in range(self._connections):
            self._jobs.put(None)
        self.transport.hang_up()

    def _serve(self) -> None:
        while entry := self._jobs.get():
            _run(*entry)
            del entry  # an idle thread must not keep its last download alive


def _run(future: Future[Piece], job: Callable[[], Piece]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(job())
        except Exception as error:
            future.set_exception(error)
