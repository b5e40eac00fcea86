"""A copy that cannot be read costs that copy alone."""

import json

import pytest

from nibble_db.common.progress import silent
from nibble_db.configs.settings import QueueSettings, Settings
from nibble_db.db.queue import claims
from nibble_db.db.queue.planning import plan_tasks
from support.listings import add_segment, column, item, search, settings, write_items
from support.studies import counts, initialise, results, rows

TASKS = "SELECT baseline || ' ' || state FROM tasks JOIN products ON id = product_id"


def billed(listed):
    assets = {key: {"href": f"s3://sentinel-s2-l2a/tiles/{key}.jp2"} for key in listed["assets"]}
    return listed | {"assets": assets}


@pytest.fixture
def plan(database, tmp_path):
    add_segment(database)
    database.execute(
        "INSERT INTO study (id, settings, roads_digest, roads_source) VALUES (true, %s, '', '')",
        [Settings().model_dump_json()],
    )

    def run(*items):
        catalog = write_items(tmp_path / "items.json", list(items))
        search(database, catalog)
        with silent("") as report:
            plan_tasks(database, settings(catalog), report)

    return run


def fail_next(database):
    batch = claims.claim(database, "worker", QueueSettings())
    claims.fail(database, batch, batch.segment_ids, "B04 is missing", for_good=True)


def test_a_free_copy_wins_over_a_newer_one_that_bills(database, plan):
    plan(billed(item(baseline="05.12")), item(baseline="05.00"))
    assert column(database, TASKS) == ["05.00 pending"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_twin_of_the_same_name_keeps_the_free_addresses(database, plan, order):
    plan(*[billed(item()), item()][::order])
    plan(billed(item()))
    assert column(database, "SELECT bills_reader(assets) FROM products") == [False]


def test_ground_goes_to_each_copy_once_and_then_fails(database, plan):
    plan(
        item(baseline="05.11"), item(baseline="05.10"), item(baseline="02.14"), billed(item(baseline="05.12"))
    )
    states = []
    for _ in range(3):
        fail_next(database)
        states += column(database, TASKS)
    assert states == ["05.10 pending", "02.14 pending", "02.14 failed"]

    claims.retry_failed(database)
    fail_next(database)
    assert column(database, TASKS) == ["05.11 pending"]


def test_another_day_or_a_tile_that_lacks_the_ground_is_no_copy(database, plan):
    plan(item(), item(tile="32TNT", box=(9.005, 47, 10, 48)), item("2024-06-02"))
    fail_next(database)
    fail_next(database)
    assert column(database, TASKS) == ["05.00 failed"] * 2


def test_a_mended_link_reopens_the_task_that_failed_on_it(database, plan):
    newer, older = item(baseline="05.11"), item(baseline="05.10")
    plan(newer, older)
    fail_next(database)
    fail_next(database)
    plan(newer, older)
    assert column(database, TASKS) == ["05.10 failed"]

    newer["assets"]["red"]["href"] = "mended.tif"
    plan(newer, older)
    fail_next(database)
    assert column(database, TASKS) == ["05.11 pending"]


def test_an_older_copy_gives_each_vehicle_once(cli, dsn, motorway, undisturbed, tmp_path):
    listing = json.loads((motorway.parent / "items.json").read_text())
    for listed in listing["features"]:
        for asset in listed["assets"].values():
            asset["href"] = str(motorway.parent / asset["href"])
    dead = json.loads(json.dumps(listing["features"][0]))
    dead["id"] += "_newer"
    dead["properties"] |= {
        "s2:processing_baseline": "09.99",
        "s2:product_uri": dead["properties"]["s2:product_uri"] + "_newer",
    }
    dead["assets"]["red"]["href"] += ".dead"
    initialise(
        dsn, motorway, f"imagery.catalog={write_items(tmp_path / 'items.json', [*listing['features'], dead])}"
    )
    assert rows(dsn, TASKS + " WHERE baseline = '09.99'")

    cli("work")
    assert counts(dsn).failed == 0
    assert results(dsn) == undisturbed
