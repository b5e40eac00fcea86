"""From pieces of ways to evenly spaced stations along continuous lines."""

import math
from collections import defaultdict
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from ....common.jit import Doubles, Flags
from ..model import Roads

BLOCK = 16  # stations that share one noise estimate; every chain starts on a new block
OVERHANG = 8  # stations past each end of a chain: a vehicle at the end has echoes beyond it
GAP = 12  # unused stations between chains: more than any filter reaches
MAX_TURN_DEG = 50
TANGENT_REACH, CURVATURE_REACH = 2, 5  # stations
STRAIGHT_RADIUS_PX = 50  # a gentler bend cannot be told from a corner between two OSM nodes


class Stations(NamedTuple):
    """Points 1 px apart on all chains, end to end in one array."""

    xy: Doubles  # (n, 2)
    tangent: Doubles  # (n, 2), of unit length
    curvature: Doubles  # per px; positive towards higher rows of the strip
    sampled: Flags  # on a chain or its overhang
    on_road: Flags


def chain_pieces(roads: Roads) -> list[Doubles]:
    """Joins pieces that share an end point. At a junction the straightest pairs join first."""
    pieces = _pieces_with_length(roads)
    partner = _pair_ends(pieces)
    ends = range(2 * len(pieces))
    used = [False] * len(pieces)
    chains = []
    # Open chains are walked from a free end; what is left after them are rings.
    for end in [end for end in ends if end not in partner] + list(ends):
        parts: list[Doubles] = []
        while end >= 0 and not used[end // 2]:
            used[end // 2] = True
            piece = pieces[end // 2][:: -1 if end % 2 else 1]
            parts.append(piece[1:] if parts else piece)
            end = partner.get(end ^ 1, -1)
        if parts:
            chains.append(np.concatenate(parts))
    return chains


def place_stations(chains: list[Doubles]) -> Stations:
    points = [_walk(chain) for chain in chains]
    spans = [-(-(len(line) + GAP) // BLOCK) * BLOCK for line in points]
    count = BLOCK + sum(spans) + BLOCK
    xy, tangent = np.zeros((count, 2)), np.zeros((count, 2))
    sampled, on_road = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    start = BLOCK
    for line, span in zip(points, spans, strict=True):
        stop = start + len(line) - 2 * TANGENT_REACH
        xy[start:stop] = line[TANGENT_REACH:-TANGENT_REACH]
        tangent[start:stop] = line[2 * TANGENT_REACH :] - line[: -2 * TANGENT_REACH]
        sampled[start:stop] = True
        on_road[start + OVERHANG : stop - OVERHANG] = True
        start += span
    tangent /= np.maximum(np.hypot(tangent[:, 0], tangent[:, 1]), 1e-9)[:, None]
    return Stations(xy, tangent, _curvature(xy, tangent), sampled, on_road)


def _curvature(xy: Doubles, tangent: Doubles) -> Doubles:
    """Valid where `on_road` is: further out it takes in unused stations."""
    reach = CURVATURE_REACH
    bend = np.zeros_like(xy)
    bend[reach:-reach] = xy[: -2 * reach] - 2 * xy[reach:-reach] + xy[2 * reach :]
    curvature = (bend[:, 1] * tangent[:, 0] - bend[:, 0] * tangent[:, 1]) / reach**2
    return np.asarray(curvature * (np.abs(curvature) * STRAIGHT_RADIUS_PX - 1).clip(0, 1))


def _pieces_with_length(roads: Roads) -> list[Doubles]:
    moved = np.ones(len(roads.xy), np.bool_)
    moved[1:] = (roads.xy[1:] != roads.xy[:-1]).any(axis=1)
    moved[roads.starts[roads.starts < len(moved)]] = True
    xy = roads.xy[moved]
    starts = np.concatenate(([0], np.cumsum(moved)))[roads.starts].tolist()
    return [xy[start:stop] for start, stop in pairwise(starts) if stop - start > 1]


def _pair_ends(pieces: list[Doubles]) -> dict[int, int]:
    """Piece i has the ends 2i and 2i + 1."""
    meeting = defaultdict(list)
    for index, piece in enumerate(pieces):
        for side, ((x, y), (next_x, next_y)) in enumerate((piece[:2].tolist(), piece[:-3:-1].tolist())):
            meeting[x, y].append((2 * index + side, math.atan2(next_y - y, next_x - x)))
    partner: dict[int, int] = {}
    for ends in meeting.values():
        pairs = [(math.cos(a - b), first, second) for (first, a), (second, b) in combinations(ends, 2)]
        for cosine, first, second in sorted(pairs):
            if -cosine >= math.cos(math.radians(MAX_TURN_DEG)) and not {first, second} & partner.keys():
                partner[first], partner[second] = second, first
    return partner


def _walk(chain: Doubles) -> Doubles:
    """Points 1 px apart, carried straight on past both ends."""
    reach = OVERHANG + TANGENT_REACH
    line = np.ascontiguousarray(chain).view(np.complex128)[:, 0]
    steps = np.diff(line)
    lengths = np.abs(steps)
    distance = np.cumsum(np.concatenate(([-reach, reach], lengths, [reach + 1])))
    before, after = line[0] - reach * steps[0] / lengths[0], line[-1] + (reach + 1) * steps[-1] / lengths[-1]
    at = np.arange(-reach, distance[-1])
    points = np.interp(at, distance, np.concatenate(([before], line, [after])))
    return points.view(np.float64).reshape(-1, 2)
