"""Messages and progress on standard error: bars on a terminal, plain lines in a log."""

import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ..common.progress import Report

_LOG_INTERVAL_S = 10


def printable(text: str) -> str:
    """One line without control characters, which a stranger's text could use to drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text)


def say(message: str) -> None:
    print(printable(message), flush=True)


def warn(message: str) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr, flush=True)


def say_error(message: str) -> None:
    print(f"error: {printable(message)}", file=sys.stderr, flush=True)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def duration(seconds: float) -> str:
    for unit, size_s in (("d", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size_s:
            return f"{seconds / size_s:.1f} {unit}"
    return f"{seconds:.0f} s"


def size(size_bytes: float) -> str:
    for unit, factor in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size_bytes >= factor:
            return f"{size_bytes / factor:.1f} {unit}"
    return f"{size_bytes / 1e3:.0f} kB"


@contextmanager
def progress(label: str) -> Iterator[Report]:
    """Yields `report(done, total)`; a total of 0 means unknown. Starts no thread, so forking stays safe."""
    if not sys.stderr.isatty():
        yield _log_lines(label)
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        *bars.Progress.get_default_columns()[:2],
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(),
    )
    with bars.Progress(*columns, console=Console(stderr=True), auto_refresh=False, transient=True) as display:
        bar = display.add_task(label, total=None)
        drawn_at = 0.0

        def report(done: int, total: int) -> None:
            nonlocal drawn_at
            if time.monotonic() - drawn_at > 0.1:
                drawn_at = time.monotonic()
                display.update(bar, completed=done, total=total or None, refresh=True)

        yield report


def _log_lines(label: str) -> Report:
    logged_at = time.monotonic()

    def report(done: int, total: int) -> None:
        nonlocal logged_at
        if time.monotonic() - logged_at >= _LOG_INTERVAL_S:
            logged_at = time.monotonic()
            share = f" of {total:,} ({done / total:.0%})" if total else ""
            print(f"{label}: {done:,}{share}", file=sys.stderr, flush=True)

    return report
