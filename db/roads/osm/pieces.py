"""One way from the pieces that share its id: edges of a graph, both directions, or clipped copies."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise
from typing import TypeVar

Vertex = TypeVar("Vertex", bound=Hashable)


def stitch(pieces: Iterable[Sequence[Vertex]]) -> list[list[Vertex]]:
    """As few lines as hold each edge once, in the direction in which it first came."""
    edges: dict[tuple[Vertex, Vertex], None] = {}
    for piece in pieces:
        for start, end in pairwise(piece):
            if start != end and (end, start) not in edges:
                edges[start, end] = None
    onward: defaultdict[Vertex, list[Vertex]] = defaultdict(list)
    surplus: defaultdict[Vertex, int] = defaultdict(int)  # of edges that leave over those that arrive
    for start, end in edges:
        onward[start].append(end)
        surplus[start] += 1
        surplus[end] -= 1
    lines = []
    for start in sorted(onward, key=lambda vertex: surplus[vertex] <= 0):
        while onward[start]:
            line = [start]
            while onward[line[-1]]:
                line.append(onward[line[-1]].pop(0))
            lines.append(line)
    return lines


def with_gaps(lines: Iterable[Sequence[Vertex]], gap: Vertex) -> list[Vertex]:
    """A gap between parts reads like a missing node."""
    return [vertex for line in lines for vertex in (gap, *line)][1:]
