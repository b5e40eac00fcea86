"""Running the work loop on a Dask cluster. Dask only launches it: PostgreSQL stays the queue."""

import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import psycopg

from ...common.errors import NibbleError
from ...configs.settings import Settings
from ...db.server.connection import first_line
from .run import Run

SHIFT_S = 30  # short tasks let the cluster grow, shrink and run other jobs


def run_on_dask(run: Run, address: str, procs: int | None, tick: Callable[[], None]) -> None:
    """Keeps one shift on every thread of the cluster, or on `procs` of them."""
    try:
        import distributed
    except ImportError:
        raise NibbleError(
            "--dask needs the `dask` extra. In the checkout, run: pip install '.[dask]'"
        ) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise NibbleError(
            f"no Dask scheduler answers at {address} ({first_line(error)}). Check the address"
        ) from None
    with client:
        ended = distributed.Event(run.prefix, client)
        shifts: list[Any] = []
        try:
            while not run.stop.is_set():
                if client.status != "running":
                    raise OSError("the connection closed")
                threads = sum(client.nthreads().values())
                if not threads:
                    run.notify("the Dask cluster has no worker yet; waiting for one")
                # A waiting shift is what makes an adaptive cluster grow.
                while len(shifts) < (procs or threads + 1):
                    shifts.append(client.submit(_shift, run.dsn, run.prefix, run.settings, pure=False))
                time.sleep(0.2)
                tick()
                for shift in [shift for shift in shifts if shift.done()]:
                    shifts.remove(shift)
                    if _is_drained(shift, run):
                        return
        except OSError as error:
            raise NibbleError(f"lost the Dask scheduler ({error}). No task is lost; run work again") from None
        finally:
            with suppress(Exception):  # the scheduler may be gone
                ended.set()
                client.cancel(shifts)
            run.hand_back(run.prefix)


def _is_drained(shift: Any, run: Run) -> bool:
    from distributed import KilledWorker

    if shift.cancelled():
        return False
    try:
        is_drained, notes = shift.result(timeout=SHIFT_S)
    except (KilledWorker, TimeoutError):
        run.notify("a Dask worker died; its tasks return when their lease ends")
        return False
    except (NibbleError, psycopg.Error):
        raise
    except Exception as error:
        raise NibbleError(
            f"a Dask worker cannot run nibble-db ({first_line(error)}). Install this version on each"
        ) from None
    for note in notes:
        run.notify(note)
    return bool(is_drained)


def _shift(dsn: str, prefix: str, settings: Settings) -> tuple[bool, set[str]]:
    from distributed import Event

    from .compiling import load_kernels
    from .loop import Worker

    load_kernels(settings.detection, lambda _: None)
    notes: set[str] = set()
    ended, ends_at = Event(prefix), time.monotonic() + SHIFT_S
    # Dask runs a shift again when its worker dies, so the name is drawn here.
    worker = Worker(dsn, f"{prefix}{secrets.token_hex(4)}.", settings, notes.add)
    return worker.run(lambda: time.monotonic() > ends_at or ended.is_set()), notes
