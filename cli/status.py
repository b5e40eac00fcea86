"""`status` and `retry`."""

import json

from ..db.queue import claims
from ..db.queue.status import Failure, read_counts, read_failures, tasks_per_second
from ..db.server.connection import fetch_row
from ..sql import query
from . import options
from .terminal import count, duration, say

INCOMPLETE = "the catalog search is incomplete, so tasks may be missing. Run `nibble-db init` to resume it"


def status(as_json: options.AsJson = False, dsn: options.Dsn = None) -> None:
    """Show progress, rate, time left and failures by cause."""
    with options.open_study(dsn) as study:
        counts = read_counts(study.connection)
        segments, products, workers = fetch_row(study.connection, query("status.sizes"))
        rate = tasks_per_second(study.connection) if counts.left else None
        failures = read_failures(study.connection) if counts.failed else []
    seconds_left = counts.left / rate if rate else None
    states = {state: getattr(counts, state) for state in ("pending", "running", "done", "failed")}
    if as_json:
        report = {
            "name": study.settings.name,
            "simulated": study.simulated,
            "search_complete": study.search_complete,
            "segments": segments,
            "products": products,
            "kinematics": counts.records,
            "tasks": states,
            "busy_workers": workers,
            "tasks_per_second": rate,
            "seconds_left": seconds_left,
            "failures": [failure._asdict() for failure in failures],
        }
        print(json.dumps(report, indent=2))
        return
    say(
        f"Study    {study.settings.name}{' (SIMULATED)' if study.simulated else ''}, "
        f"method {study.settings.detection.method}"
    )
    say(f"Input    {count(segments, 'segment')}, {count(products, 'product')}")
    say(f"Tasks    {', '.join(f'{number:,} {state}' for state, number in states.items())}")
    say(f"Records  {counts.records:,}")
    if rate and seconds_left:
        say(f"Rate     {rate:,.1f} tasks/s, {count(workers, 'busy worker')}, {duration(seconds_left)} left")
    if not study.search_complete:
        say(f"Note     {INCOMPLETE}")
    for failure in failures:
        say(f"Failed   {describe_failure(failure)}")


def describe_failure(failure: Failure) -> str:
    return f"{count(failure.tasks, 'task')} in {count(failure.products, 'product')}: {failure.cause}"


def retry(dsn: options.Dsn = None) -> None:
    """Put failed tasks back into the queue."""
    with options.open_study(dsn) as study:
        returned = claims.retry_failed(study.connection)
    say(f"Put {count(returned, 'failed task')} back." + (" Next: nibble-db work" if returned else ""))
