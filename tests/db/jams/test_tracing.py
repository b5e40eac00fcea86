"""Lines from ways, and ways on lines."""

import numpy as np
import pytest

from nibble_db.db.jams.tracing import Lines, Path, join, part_of


def path(*points, oneway=True):
    return Path(np.array(points, complex), oneway)


def joined(paths, kinds=None):
    return sorted(members for _, members in join(paths, kinds or ["motorway"] * len(paths)))


def test_a_line_stays_on_the_motorway_where_the_ramp_goes_straight_on():
    paths = [path(0, 500), path(500, 900), path(500, 900 + 60j)]
    assert joined(paths) == [[0, 1], [2]]
    assert joined(paths, ["motorway", "motorway_link", "motorway"]) == [[0, 2], [1]]


def test_two_way_roads_join_whichever_way_they_are_drawn_and_one_way_roads_do_not():
    ends = [(300, 600), (300, 0), (900, 600)]
    [(line, _)] = join([path(*each, oneway=False) for each in ends], ["primary"] * 3)
    assert sorted(line.points.real) in (line.points.real.tolist(), line.points.real.tolist()[::-1])
    assert len(line.points) == 4
    assert joined([path(*each) for each in ends]) == [[0], [1], [2]]


def test_a_ring_is_one_line_and_a_way_across_its_seam_has_two_spans():
    ring = (200 * np.exp(2j * np.pi * np.arange(61) / 60)).round(6)
    [(line, _)] = join([path(*ring[:31]), path(*ring[30:])], ["primary"] * 2)
    before, after = Lines([line], 0).spans(path(*ring[55:], *ring[1:6]))
    assert (before.line_end_m, after.line_start_m) == pytest.approx((1256, 0), abs=15)


def test_a_moved_way_keeps_its_own_carriageway_though_the_other_is_nearer():
    lines = Lines([path(0, 1000), path(1000 + 14j, 14j)], settled=2)
    [span] = lines.spans(path(200 + 9j, 700 + 9j))
    assert span == pytest.approx((0, 500, 0, 200, 700))
    assert not list(lines.spans(path(200 - 30j, 700 - 30j)))


def test_a_two_way_road_is_turned_to_run_with_its_line():
    way = path(700, 400 + 2j, 200, oneway=False)
    [span] = Lines([path(0, 1000, oneway=False)], settled=1).spans(way)
    assert part_of(way.points, span.start_m, span.end_m) == pytest.approx(way.points[::-1])
    assert span[3:] == pytest.approx((200, 700), abs=0.1)
