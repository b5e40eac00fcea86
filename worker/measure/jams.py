"""Between the stored lines and surfaces and the arrays in which jams are sought."""

import time
from collections.abc import Sequence
from datetime import date

import numpy as np

from ...db.jams import verdicts
from ...db.server.connection import Connection
from ..detect.jams.cells import CELL_BYTES, LEVEL, UNSEEN
from ..detect.jams.surface import read_surface
from ..detect.jams.verdict import judge
from ..detect.model import Chip
from .layout import Placed

EARLY_AFTER_S = 120  # a shorter run is judged only at its end


def surface_of(chip: Chip, placed: Placed) -> bytes | None:
    """None where no cell was seen."""
    lines = placed.task.lines
    if not lines or not chip.valid.any():
        return None
    cells = read_surface(chip, *placed.carriageways, np.array([each.cells for each in lines]))
    return cells.tobytes() if (cells[:, LEVEL] != UNSEEN).any() else None


def find_jams(
    cell_counts: list[int], cuts: list[list[bool]], surfaces: list[tuple[date, bytes]]
) -> verdicts.Findings:
    """Where two products of a day show a cell, the first counts. A surface lacks the lines laid after it."""
    days = {day: number for number, day in enumerate(sorted({day for day, _ in surfaces}))}
    cells = np.zeros((max(1, len(days)), sum(cell_counts), CELL_BYTES), np.uint8)
    for day, stored in surfaces:
        surface = np.frombuffer(stored, np.uint8).reshape(-1, CELL_BYTES)
        known = cells[days[day], : len(surface)]
        np.copyto(known, surface, where=known[:, LEVEL, None] == UNSEEN)
    judged, jammed = judge(cells, cell_counts, cuts)
    borders, dates = np.cumsum(cell_counts)[:-1], list(days)
    runs = []
    for line, flags in enumerate(np.split(jammed, borders, axis=1)):
        changes = np.argwhere(np.diff(flags, axis=1, prepend=False, append=False)).reshape(-1, 4)
        runs += [(line, dates[day], start, end) for day, start, _, end in changes.tolist()]
    return verdicts.Findings([line.tolist() for line in np.split(judged.sum(axis=0), borders)], runs)


def judge_all(connection: Connection) -> None:
    """Once the queue is empty."""
    verdicts.judge_all(connection, find_jams)


class EarlyVerdicts:
    """Called after each batch, so that a long run shows jams before it ends."""

    def __init__(self) -> None:
        self._from = time.monotonic() + EARLY_AFTER_S

    def __call__(self, connection: Connection, segment_ids: Sequence[int]) -> None:
        if time.monotonic() >= self._from:
            verdicts.judge_grown(connection, find_jams, segment_ids)
