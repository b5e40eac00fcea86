"""A server's request to slow down."""

import time

from ...common.errors import TransferError


class ThrottledError(TransferError):
    """It says nothing about the product, so it never costs a task an attempt."""

    def __init__(self, message: str, wait_s: float = 0) -> None:
        super().__init__(message)
        self._until = time.monotonic() + wait_s

    @property
    def wait_s(self) -> float:
        """What is left of the wait that the server named."""
        return max(0.0, self._until - time.monotonic())
