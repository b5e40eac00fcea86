"""What is a jam and what is not, on simulated scenes. benchmarks/jams.py tries many more places."""

import numpy as np
import pytest

from nibble_db.worker.detect.jams.verdict import judge
from support.jam_trials import JAMS, NO_JAMS, Place


@pytest.fixture(scope="module")
def rural():
    place = Place(2)
    assert len(place.free_days) == 5
    return place


@pytest.fixture
def place(rural):
    rural.rng = np.random.default_rng(0)  # a test draws the same, whichever ran before it
    return rural


@pytest.mark.parametrize("case", JAMS)
def test_a_queue_is_found_on_its_carriageway_and_day(place, case):
    days = JAMS[case](place)
    _, jammed_m = place.verdict(days)
    assert jammed_m[: len(days), 0].mean() == pytest.approx(1000, rel=0.4)
    assert not jammed_m[len(days) :].any()
    assert not jammed_m[:, 1].any()


@pytest.mark.parametrize("case", NO_JAMS)
def test_no_jam_is_made_by(place, case):
    judged_m, jammed_m = place.verdict(NO_JAMS[case](place))
    assert not jammed_m.any()
    assert judged_m[-1].min() > 1800


def test_both_carriageways_may_stand(place):
    _, jammed_m = place.verdict([place.image([*place.queue(0), *place.queue(1)])])
    assert jammed_m[0] == pytest.approx([1000, 1000], rel=0.4)


def test_a_clear_stretch_keeps_two_queues_apart(place):
    day = place.image([*place.queue(span_m=(0, 650)), *place.queue(span_m=(1350, 1990))])
    assert place.verdict([day])[1][0, 0] == pytest.approx(1300, abs=250)


def test_a_short_queue_counts_only_where_it_goes_on_into_the_next_segment(place):
    cells = np.array([place.cells(place.image(place.queue(span_m=(1620, 1990)))), *place.free_days])
    for cut, found in (((True, False), False), ((False, True), True)):
        assert judge(cells, [40, 40], [cut, (False, False)]).jammed.any() == found


def test_three_days_are_too_few_to_judge(place):
    day = place.image(place.queue())
    assert not np.any(place.verdict([day], free_days=2))
    judged_m, jammed_m = place.verdict([day], free_days=3)
    assert judged_m.min() == 2000
    assert jammed_m[0, 0] > 600


@pytest.mark.parametrize(("case", "most_m"), [("masked cloud", 1500), ("snow, unmasked", 0)])
def test_hidden_road_is_unknown_and_not_free(place, case, most_m):
    judged_m, _ = place.verdict(NO_JAMS[case](place))
    assert judged_m[0].max() <= most_m


def test_new_asphalt_becomes_the_usual(place):
    dark = {"road_dn": (380, 400, 420)}
    new = [place.cells(place.image(**dark)) for _ in range(3)]
    queued = place.cells(place.image(place.queue(), **dark))
    verdict = judge(np.array([*place.free_days * 15, *new * 8, queued]), [40, 40], [(False, False)] * 2)
    assert np.flatnonzero(verdict.jammed.any(axis=1)).tolist() == [99]
