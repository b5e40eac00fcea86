"""Judging the segments that have gained surfaces. A verdict is always made from all of a segment's."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date
from typing import NamedTuple

from ...sql import query
from ..server.connection import Connection

FIRST_SURFACES = 5  # of a segment, for a verdict during a run
GROWTH = 2  # of a segment's surfaces between two verdicts during a run
_SEGMENTS_AT_ONCE = 16


class Findings(NamedTuple):
    judged_days: list[list[int]]  # by line and cell
    runs: list[tuple[int, date, int, int]]  # line, day, first cell and the one after the last


# From each line's cells, whether its two ends are cuts, and each surface with its day, in order.
Judge = Callable[[list[int], list[list[bool]], list[tuple[date, bytes]]], Findings]


def is_judged(connection: Connection) -> bool:
    return connection.execute(query("jams.stale")).fetchone() is None


def judge_all(connection: Connection, judge: Judge) -> None:
    """Workers that run this at once share the work, and none returns before all of it is done."""
    ids = [id for (id,) in connection.execute(query("jams.stale"))]
    for locking in ("jams.take_free", "jams.take"):
        _judge(connection, judge, ids, locking, growth=0)


def judge_grown(connection: Connection, judge: Judge, segment_ids: Sequence[int]) -> None:
    """Early answers, for at most twice the cost of the last verdict."""
    grown = connection.execute(query("jams.due"), {"segment_ids": list(segment_ids), "growth": GROWTH})
    _judge(
        connection, judge, [id for id, count in grown if count >= FIRST_SURFACES], "jams.take_free", GROWTH
    )


def _judge(connection: Connection, judge: Judge, ids: list[int], locking: str, growth: float) -> None:
    for start in range(0, len(ids), _SEGMENTS_AT_ONCE):
        with connection.transaction():
            connection.execute(query("jams.begin"))
            held = connection.execute(query(locking), {"segment_ids": ids[start : start + _SEGMENTS_AT_ONCE]})
            # Counted before they are read: one that arrives in between leaves the segment stale.
            due = connection.execute(
                query("jams.due"), {"segment_ids": [id for (id,) in held], "growth": growth}
            )
            if counts := {row[0]: row[1] for row in due}:
                _renew(connection, judge, counts)


def _renew(connection: Connection, judge: Judge, surface_counts: dict[int, int]) -> None:
    segments = {"segment_ids": list(surface_counts), "counts": list(surface_counts.values())}
    surfaces = defaultdict(list)
    for segment_id, day, cells in connection.execute(query("jams.surfaces"), segments, binary=True):
        surfaces[segment_id].append((day, cells))
    lines, runs = [], []
    for segment_id, cell_counts, cuts in connection.execute(query("jams.line_shapes"), segments).fetchall():
        findings = judge(cell_counts, cuts, surfaces[segment_id])
        # As literals, which psycopg sends many times faster than lists.
        lines += [
            (f"{{{str(days)[1:-1]}}}", segment_id, line) for line, days in enumerate(findings.judged_days)
        ]
        runs += [(segment_id, *run) for run in findings.runs]
    connection.execute(query("jams.mark_judged"), segments)
    connection.cursor().executemany(query("jams.store_judged_days"), lines)
    connection.cursor().executemany(query("jams.store_run"), runs)
