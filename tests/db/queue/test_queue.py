import random

import pytest
from psycopg import ClientCursor

from nibble_db.configs.settings import QueueSettings
from nibble_db.db.queue import batches, claims
from nibble_db.db.queue.status import read_counts
from nibble_db.db.server.connection import connect
from nibble_db.sql import query
from support.studies import initialise

SMALL = QueueSettings(batch_size=3, max_attempts=3)
FILL = (
    "INSERT INTO tasks (product_id, segment_id)"
    " SELECT p, s FROM generate_series(1, %s) AS p, generate_series(1, %s) AS s"
)


@pytest.fixture
def empty_queue(dsn, database, motorway):
    initialise(dsn, motorway, "queue.max_attempts=3")
    database.execute("TRUNCATE tasks")


def finish(connection, batch):
    return batches.complete(connection, batch, dict.fromkeys(batch.segment_ids, (1.0, 0)), [], None)


@pytest.mark.parametrize("seed", range(5))
def test_random_histories_finish_every_task_once(database, empty_queue, seed):
    rng = random.Random(seed)
    database.execute(FILL, [6, 7])
    held, stale, finished = {}, [], []
    while read_counts(database).left:
        worker = f"{rng.randrange(4)}."
        if worker not in held:
            if batch := claims.claim(database, worker, SMALL, from_product=rng.randrange(7)):
                held[worker] = batch
        elif (event := rng.choice(["finish", "finish", "fail", "hand back", "die", "expire"])) == "finish":
            batch = held.pop(worker)
            assert finish(database, batch)
            finished += [(batch.product_id, segment) for segment in batch.segment_ids]
        else:
            stale.append(held.pop(worker))
            if event == "fail":
                claims.fail(database, stale[-1], stale[-1].segment_ids, "no luck", for_good=False)
            elif event == "hand back":
                claims.hand_back(database, worker)
            elif event == "die":
                claims.record_death(database, worker, "died", SMALL)
            else:
                database.execute("UPDATE tasks SET lease_until = 'epoch' WHERE worker = %s", [worker])
                claims.tidy(database, SMALL)
        if stale:
            late = rng.choice(stale)
            claims.renew(database, late)
            claims.fail(database, late, late.segment_ids, "too late", for_good=True)
            assert not finish(database, late)
        database.execute("UPDATE tasks SET not_before = now() WHERE not_before > now()")

        tasks = database.execute("SELECT state, product_id, segment_id, attempts FROM tasks").fetchall()
        holding = [(batch.product_id, segment) for batch in held.values() for segment in batch.segment_ids]
        assert sorted(holding) == sorted(task[1:3] for task in tasks if task[0] == "running")
        assert sorted(finished) == sorted(task[1:3] for task in tasks if task[0] == "done")
        assert all(task[3] == 3 if task[0] == "failed" else 0 <= task[3] <= 3 for task in tasks)
        states = [task[0] for task in tasks]
        assert read_counts(database)[:4] == tuple(map(states.count, ("pending", "running", "done", "failed")))
    assert finished
    assert stale


def test_a_claim_skips_locked_tasks_and_keeps_to_a_quota(dsn, database, empty_queue):
    database.execute(FILL, [3, 2])
    with connect(dsn) as other, other.transaction():
        other.execute("SELECT FROM tasks WHERE product_id = 1 FOR UPDATE")
        batch = claims.claim(database, "a.", SMALL, max_batches=1)
    assert (batch.product_id, batch.segment_ids) == (2, [1, 2])
    assert claims.claim(database, "b.", SMALL, max_batches=1) is None
    assert claims.claim(database, "b.", SMALL, max_batches=2).product_id == 1


@pytest.mark.parametrize("done_products", [0, 990])
def test_a_claim_reads_only_its_batch_through_the_partial_index(database, empty_queue, done_products):
    database.execute(FILL, [1000, 60])
    database.execute("ANALYZE tasks")  # and not again: statistics lag behind a running queue
    database.execute("UPDATE tasks SET state = 'done' WHERE product_id <= %s", [done_products])
    parameters = {
        "token": None,
        "worker": "a.",
        "from_product": 0,
        "max_batches": 4,
    } | QueueSettings().model_dump()
    explain = ClientCursor(database).execute(
        "EXPLAIN (ANALYZE, FORMAT JSON) " + query("queue.claim"), parameters
    )

    def nodes(plan):
        yield plan
        for child in plan.get("Plans", []):
            yield from nodes(child)

    scans = [
        node
        for node in nodes(explain.fetchone()[0][0]["Plan"])
        if node.get("Relation Name") == "tasks" and "Scan" in node["Node Type"]
    ]
    assert sorted(scan.get("Index Name", scan["Node Type"]) for scan in scans) == [
        "Tid Scan", "tasks_pending", "tasks_pending", "tasks_running",
    ]  # fmt: skip
    assert max(scan["Actual Rows"] + scan.get("Rows Removed by Filter", 0) for scan in scans) == 60
