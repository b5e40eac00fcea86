"""Within one pass, every piece of a segment belongs to exactly one task."""

import pytest

from nibble_db.db.queue.planning import plan_tasks
from support.listings import ROAD, add_segment, column, item, search, settings, write_items

WEST, EAST = (8.5, 47, 9.006, 48), (9.004, 47, 9.5, 48)  # each holds 60% of the road


@pytest.fixture
def plan(database, tmp_path):
    """Search these items and fill the queue. Returns each task's tile, baseline and share of its segment."""

    def run(*items, road=ROAD):
        if not column(database, "SELECT id FROM segments"):
            add_segment(database, road)
        catalog = write_items(tmp_path / "items.json", items)
        search(database, catalog)
        plan_tasks(database, settings(catalog), lambda *_: None)
        grounds = """FROM tasks JOIN products ON products.id = product_id
                     JOIN segments ON segments.id = segment_id,
                     coalesce(ground, segments.geometry) AS part"""
        twice = f"SELECT 1 - ST_Area(ST_Union(part)) / sum(ST_Area(part)) {grounds} GROUP BY acquisition"
        assert max(column(database, twice), default=0) < 1e-6
        shares = (
            f"SELECT tile, baseline, ST_Area(part) / ST_Area(segments.geometry) {grounds} ORDER BY 1, 2, 3"
        )
        return [(tile, baseline, round(share, 2)) for tile, baseline, share in database.execute(shares)]

    return run


def finish(database):
    database.execute("UPDATE tasks SET state = 'done'")


def test_the_newest_copy_is_used_and_each_pass_counts(plan):
    copies = [
        item(day, baseline=baseline)
        for day in ("2024-06-01", "2024-06-06")
        for baseline in ("02.14", "05.00")
    ]
    assert plan(*copies) == [("32TMT", "05.00", 1)] * 2


def test_a_later_copy_replaces_waiting_work(plan):
    plan(item(baseline="02.14"))
    assert plan(item()) == [("32TMT", "05.00", 1)]


@pytest.mark.parametrize("later", [item(), item(tile="32TNT"), item(strip="103001")])
def test_a_later_copy_does_not_double_finished_work(database, plan, later):
    plan(item(baseline="02.14"))
    finish(database)
    assert plan(later) == [("32TMT", "02.14", 1)]


def test_a_tile_that_covers_the_segment_takes_all_of_it(plan):
    assert plan(item(box=WEST), item(tile="32TNT")) == [("32TNT", "05.00", 1)]


def test_overlapping_tiles_of_two_utm_zones_give_one_task(plan):
    tiles = [item(tile=tile, box=(11.5, 47, 12.5, 48)) for tile in ("32TQT", "33TUN")]
    assert plan(*tiles, road=(11.9, 47.6, 11.91, 47.601)) == [("32TQT", "05.00", 1)]


@pytest.mark.parametrize("east", [{"tile": "32TNT"}, {"strip": "103500"}], ids=["tiles", "datastrips"])
def test_pieces_share_a_segment_without_gap_or_overlap(plan, east):
    copies = [
        item(baseline=baseline, **piece)
        for baseline in ("02.14", "05.00")
        for piece in ({"box": WEST}, {"box": EAST} | east)
    ]
    tasks = plan(*copies)
    assert [baseline for _, baseline, _ in tasks] == ["05.00"] * 2
    assert sum(share for *_, share in tasks) == pytest.approx(1, abs=0.011)


def test_a_late_piece_gets_only_the_ground_still_unseen(database, plan):
    assert plan(item(box=WEST)) == [("32TMT", "05.00", 0.6)]
    finish(database)
    assert plan(item(strip="103500", box=EAST)) == [("32TMT", "05.00", 0.4), ("32TMT", "05.00", 0.6)]


def test_a_clear_old_copy_stands_in_for_a_cloudy_new_one(plan):
    assert plan(item(cloud=31), item(baseline="02.14", cloud=29)) == [("32TMT", "02.14", 1)]
