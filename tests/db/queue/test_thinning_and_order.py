import datetime as dt
from collections import Counter

import numpy as np
import pytest

from nibble_db.common.progress import silent
from nibble_db.configs.settings import QueueSettings, Settings
from nibble_db.db.queue import batches, claims
from nibble_db.db.queue.estimate import estimate_thinnings
from nibble_db.db.queue.planning import plan_tasks
from support.listings import add_segment, column, item, search, settings, write_items
from support.studies import initialise, results, rows

YEARS = {"start": "2022-01-01", "end": "2023-12-31"}
DAYS = [dt.date(2022, 1, 1) + dt.timedelta(days=5 * step) for step in range(146)]
PLACES = 12
DAYS_OF_TASKS = (
    "SELECT segment_id, (acquired_at AT TIME ZONE 'UTC')::date FROM tasks JOIN products ON id = product_id"
)


@pytest.fixture
def plan(database, tmp_path):
    """Twelve tiles in a row, with two segments each, under a pass every five days for two years."""
    for place in range(PLACES):
        for north in (47.3, 47.6):
            add_segment(database, (place + 0.5, north, place + 0.51, north + 0.001))
    database.execute(
        "INSERT INTO study (id, settings, roads_digest, roads_source) VALUES (true, %s, '', '')",
        [Settings().model_dump_json()],
    )

    def run(cloud, **imagery):
        items = [
            item(str(day), f"{place + 20}TMT", (place, 47, place + 1, 48), cloud=cloud(place, day))
            for place in range(PLACES)
            for day in DAYS
        ]
        catalog = write_items(tmp_path / "items.json", items)
        search(database, catalog, **YEARS)
        wanted = settings(catalog, **YEARS, **imagery)
        with silent("") as report:
            plan_tasks(database, wanted, report)
        return wanted

    return run


def test_each_place_keeps_its_clearest_passes_of_each_month(database, plan):
    rng = np.random.default_rng(0)
    clouds = {(place, day): rng.uniform(0, 30) for place in range(PLACES) for day in DAYS}
    imagery = plan(lambda *key: clouds[key], passes_per_month=2)

    expected = set()
    for place in range(PLACES):
        for month in {day.replace(day=1) for day in DAYS}:
            days = sorted(
                (day for day in DAYS if day.replace(day=1) == month), key=lambda day: clouds[place, day]
            )
            expected |= {(2 * place + side, day) for side in (1, 2) for day in days[:2]}
    assert set(database.execute(DAYS_OF_TASKS)) == expected

    choices = estimate_thinnings(database, imagery, "fit")
    assert [(each.passes_per_month, each.passes) for each in choices] == [
        (None, 146),
        (4, 96),
        (2, 48),
        (1, 24),
    ]
    assert choices[1].half_interval_kmh(1) == pytest.approx(choices[3].half_interval_kmh(1) / 2)


def test_equally_clear_passes_favour_no_weekday_and_no_part_of_the_month(database, plan):
    plan(lambda *_: 0, passes_per_month=1)
    days = [day for segment_id, day in database.execute(DAYS_OF_TASKS) if segment_id % 2]
    assert len(days) == PLACES * 24
    weekdays = Counter(day.weekday() for day in days)
    assert all(abs(weekdays[weekday] - len(days) / 7) < 18 for weekday in range(7))  # 3 σ
    assert np.mean([day.day for day in days]) == pytest.approx(15.7, abs=1.6)


def test_a_run_stopped_at_a_tenth_has_done_a_fair_sample(database, plan):
    plan(lambda *_: 0)
    product_id = 0
    for _ in range(PLACES * len(DAYS) // 10):
        batch = claims.claim(database, "worker", QueueSettings(), from_product=product_id)
        assert len(batch.segment_ids) == 2  # a batch still holds the whole tile
        product_id = batch.product_id
        batches.complete(database, batch, dict.fromkeys(batch.segment_ids, (1.0, 0)), [], list)

    done = database.execute(DAYS_OF_TASKS + " WHERE state = 'done'").fetchall()
    assert set(Counter(segment_id for segment_id, _ in done).values()) <= {14, 15}
    seasons = Counter((segment_id, (day.month - 1) // 3) for segment_id, day in done)
    assert len(seasons) == 2 * PLACES * 4
    assert set(seasons.values()) <= {3, 4, 5}
    assert np.mean([day.year == 2022 for _, day in done]) == pytest.approx(0.5, abs=0.12)


def test_tasks_from_before_there_were_turns_get_theirs(database, plan):
    plan(lambda *_: 0)
    order = "SELECT product_id FROM tasks ORDER BY not_before, product_id"
    fair = column(database, order)
    database.execute("UPDATE products SET turn = NULL; UPDATE tasks SET not_before = 'epoch'")
    plan(lambda *_: 0)
    assert column(database, order) == fair


def test_a_larger_limit_and_then_none_add_the_rest(cli, dsn, motorway, undisturbed):
    told = cli("init", "--config", motorway, "--allow-simulated", "--set", "imagery.passes_per_month=1")
    assert "(set) 1" in told.stdout + told.stderr
    cli("work")
    assert len({day for _, day in rows(dsn, DAYS_OF_TASKS)}) == 3
    first = rows(dsn, "SELECT fid FROM kinematics")

    initialise(dsn, motorway, "imagery.passes_per_month=2")
    assert len({day for _, day in rows(dsn, DAYS_OF_TASKS)}) == 5  # the last month has one pass
    initialise(dsn, motorway)
    cli("work")
    assert results(dsn) == undisturbed
    assert set(first) < set(rows(dsn, "SELECT fid FROM kinematics"))
