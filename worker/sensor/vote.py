"""The band order where the detector is not certain: a vote of the vehicles on one-way carriageways.

Across the satellite's track the order is constant but for a flip at each seam. That is modelled as
a two-state Markov chain over narrow cells, and solved exactly by a pass in each direction.

Odds here are logarithmic, and positive for blue first. A lean is a probability stretched to −1...1.
"""

import numpy as np

from .model import Flags, Floats, Numbers
from .track import across_track_m

STRIPE_M = 25_000
CELL_M = 100
LEAN_KEPT_PER_CELL = np.exp(-2 * CELL_M / STRIPE_M)
# The orbit gives the seams' bearing only to a few degrees. The votes weigh these alternatives.
TURNS = np.radians(np.arange(-3, 3.1, 0.5))
VOTE_LEAN = 0.6  # a full vote is right 4 times in 5: maps are a carriageway off in places
GUESS_ODDS = 1.5  # of the detector that the angle grids suggest near a seam
DECIDED_ODDS = np.log(9)  # more than a single vote can give
ODDS_STEP = 2.0**-16


def vote_band_order(
    lonlat: Floats, carriageway_vote: Floats, detector: Numbers, certain: Flags
) -> tuple[Flags, list[str]]:
    """Whether each record of one product reads blue first, and its `direction_source`.

    The source is `carriageway` only where the other vehicles decide, without the record's own vote.
    The order of the records makes no difference.
    """
    detector, certain = np.asarray(detector, int), np.asarray(certain, bool)
    parity = np.where(detector > 0, 2 * (detector % 2) - 1, 0)
    votes = np.nan_to_num(np.asarray(carriageway_vote, float)).clip(-1, 1)
    votes = np.where(certain, parity * np.abs(votes), votes)
    # Whole steps add up exactly, in any order.
    own = np.round(2 * np.arctanh(VOTE_LEAN * votes) / ODDS_STEP) * ODDS_STEP
    others = np.zeros(len(own))
    if own.any() and not certain.all():
        others = _odds_from_others(np.asarray(lonlat, float), own)

    odds = own + others + GUESS_ODDS * parity
    blue_first = np.where(certain, parity > 0, odds >= 0)
    decided = np.where(blue_first, others, -others) >= DECIDED_ODDS
    source = np.select([certain, decided], ["detector", "carriageway"], "uncertain")
    return blue_first, source.tolist()


def _odds_from_others(lonlat: Floats, own: Floats) -> Floats:
    cell, gaps = _occupied(np.floor(across_track_m(lonlat, TURNS) / CELL_M).astype(np.int64))
    cell_odds = np.array([np.bincount(row, own, gaps.shape[1]) for row in cell])
    cell_lean = np.tanh(cell_odds / 2)
    kept = LEAN_KEPT_PER_CELL**gaps
    kept_both_ways = np.vstack([kept, np.roll(kept, 1, axis=1)[:, ::-1]])
    from_west, mirrored = np.split(_carried(np.vstack([cell_lean, cell_lean[:, ::-1]]), kept_both_ways), 2)
    chain_odds = cell_odds + 2 * (np.arctanh(from_west) + np.arctanh(mirrored[:, ::-1]))
    odds = np.take_along_axis(chain_odds, cell, axis=1) - own

    fit = (np.logaddexp(cell_odds / 2, -cell_odds / 2) + np.log1p(from_west * cell_lean)).sum(axis=1)
    weights = np.exp(fit - fit.max())[:, None]
    lean = (weights * np.tanh(odds / 2)).sum(axis=0) / weights.sum()
    return np.asarray(2 * np.arctanh(lean.clip(ODDS_STEP - 1, 1 - ODDS_STEP)))


def _occupied(cell: Numbers) -> tuple[Numbers, Numbers]:
    """Each row's cells numbered without the empty ones, and how far each lies from the next."""
    rows, order = np.arange(len(cell))[:, None], np.argsort(cell, axis=1)
    steps = np.diff(cell[rows, order], axis=1)
    numbers = np.zeros_like(cell)
    numbers[rows, order[:, 1:]] = ranks = np.cumsum(steps > 0, axis=1)
    gaps = np.ones((len(cell), numbers.max() + 1), np.int64)
    row, place = np.nonzero(steps)
    gaps[row, ranks[row, place] - 1] = steps[row, place]
    return numbers, gaps


def _carried(cell_lean: Floats, kept: Floats) -> Floats:
    """For each row and cell, the lean that the cells before it give."""
    carried = np.zeros_like(cell_lean)
    lean = np.zeros(len(cell_lean))
    for index, here in enumerate(cell_lean.T):
        carried[:, index] = lean
        lean = kept[:, index] * (lean + here) / (1 + lean * here)
    return carried
