"""Why a server refused a connection, whatever language it speaks.

libpq gives the SQLSTATE of a failed connection only inside its verbose message, which psycopg cannot ask for.
"""

import ctypes
import ctypes.util
import re
import selectors
import sys
import time
from contextlib import suppress

from psycopg import pq

ACCEPTED = "00000"
TOO_MANY_CONNECTIONS = "53300"
_VERBOSE = 2  # PQERRORS_VERBOSE
_PATIENCE_S = 5


def refusal_code(conninfo: str) -> str | None:
    """Connects once more, and returns ACCEPTED or the SQLSTATE. None if no server answers."""
    wire = pq.PGconn.connect_start(conninfo.encode())
    try:
        if wire.status == pq.ConnStatus.BAD or not _be_verbose(wire):
            return None
        deadline, state = time.monotonic() + _PATIENCE_S, int(pq.PollingStatus.WRITING)
        while state in (pq.PollingStatus.READING, pq.PollingStatus.WRITING):
            with selectors.DefaultSelector() as selector:
                is_reading = state == pq.PollingStatus.READING
                selector.register(wire.socket, selectors.EVENT_READ if is_reading else selectors.EVENT_WRITE)
                if not selector.select(deadline - time.monotonic()):
                    return None
            state = wire.connect_poll()
        if state == pq.PollingStatus.OK:
            return ACCEPTED
        codes = [code.decode() for code in re.findall(rb":  ([0-9A-Z]{5}): ", wire.error_message)]
        # There is one for each host, and for each attempt with and without TLS.
        return TOO_MANY_CONNECTIONS if TOO_MANY_CONNECTIONS in codes else next(iter(codes), None)
    finally:
        wire.finish()


def _be_verbose(wire: pq.abc.PGconn) -> bool:
    # The very libpq that made the connection: psycopg's compiled module is linked to it.
    is_compiled = pq.__impl__ != "python"
    library = sys.modules[pq.PGconn.__module__].__file__ if is_compiled else ctypes.util.find_library("pq")
    with suppress(OSError, AttributeError):
        ctypes.CDLL(library).PQsetErrorVerbosity(ctypes.c_void_p(wire.pgconn_ptr), _VERBOSE)
        return True
    return False
