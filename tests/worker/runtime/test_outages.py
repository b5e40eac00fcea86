"""The database or the image server goes away. Every case ends with the records of an undisturbed run."""

import time

import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from support.commands import wait_for
from support.studies import DAYS, counts, results, rows, value

CUT = """
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND pid <> pg_backend_pid() AND application_name = 'nibble-db'
"""


def await_warning(process, words):
    assert any(words in line for line in process.stderr)


def test_postgresql_restarted_in_immediate_mode(private_cli, server, serve, undisturbed):
    dsn = private_cli.cluster.start()
    serve(dsn, "queue.batch_size=1")
    server.fail("hang", f"{DAYS[4]:%Y%m%d}")
    process = private_cli.start("work", "--procs", 2)
    wait_for(lambda: counts(dsn).done > 4)
    private_cli.cluster.stop(immediately=True)
    server.heal()
    await_warning(process, "PostgreSQL failed")
    private_cli.cluster.start()
    private_cli.finish(process)
    assert results(dsn) == undisturbed


def test_connections_cut_again_and_again(cli, dsn, server, serve, undisturbed):
    serve(dsn, "queue.batch_size=2")
    server.delay_s = 0.01
    process = cli.start("work", "--procs", 2)
    wait_for(lambda: server.requests("SCL"))
    for _ in range(20):
        rows(dsn, CUT)
        time.sleep(0.05)
    assert "trying again" in cli.finish(process).stderr
    assert results(dsn) == undisturbed


def test_more_workers_than_free_connections(cli, dsn, database, server, serve, undisturbed):
    serve(dsn)
    role = f"few_{conninfo_to_dict(dsn)['dbname']}"
    database.execute(f"DROP ROLE IF EXISTS {role}; CREATE ROLE {role} LOGIN CONNECTION LIMIT 2")
    database.execute(f"GRANT ALL ON ALL TABLES IN SCHEMA public TO {role}")
    server.fail("hang", "SCL")
    process = cli.start("work", "--procs", 8, "--dsn", make_conninfo(dsn, user=role))
    await_warning(process, "no free connection")
    server.heal()
    cli.finish(process)
    assert results(dsn) == undisturbed


@pytest.mark.parametrize("fault", ["down", "hang", "short", "trickle", 503])
def test_an_outage_of_the_image_server_costs_no_attempt(cli, dsn, server, serve, undisturbed, fault):
    serve(dsn, "imagery.timeout_seconds=0.5")
    server.stop() if fault == "down" else server.fail(fault, "B04" if fault == 503 else "")
    process = cli.start("work", "--procs", 2)
    await_warning(process, "pausing until it is back")
    assert rows(dsn, "SELECT DISTINCT state, attempts FROM tasks ORDER BY 1") == [
        ("pending", 0),
        ("running", 1),
    ]
    server.start() if fault == "down" else server.heal()
    cli.finish(process)
    assert results(dsn) == undisturbed


def test_an_endless_outage_ends_work_with_the_queue_whole(cli, dsn, server, serve):
    serve(dsn, "queue.max_outage_seconds=1")
    server.stop()
    assert "No task is lost" in cli.error("work", "--procs", 2)
    assert rows(dsn, "SELECT DISTINCT state, attempts FROM tasks") == [("pending", 0)]


def test_a_scene_that_its_server_cannot_deliver_fails_alone(cli, dsn, server, serve):
    serve(dsn, "queue.max_attempts=2")
    server.fail(500, f"{DAYS[0]:%Y%m%d}_B03")
    assert "HTTP 500" in cli.error("work")
    unfinished = (
        "SELECT DISTINCT acquired_at::date, attempts"
        " FROM tasks JOIN products ON id = product_id WHERE state <> 'done'"
    )
    assert rows(dsn, unfinished) == [(DAYS[0], 2)]


def test_metadata_out_of_reach_loses_no_scene(cli, dsn, database, server, serve):
    serve(dsn, f"imagery.end={DAYS[0]}", "queue.max_outage_seconds=1")
    database.execute(
        "UPDATE products SET assets['metadata'] = to_jsonb(%s::text)", [server.url("granule.xml")]
    )
    server.fail(503, "xml")
    assert "metadata of a product cannot be fetched" in cli("work").stderr
    assert (
        value(dsn, "SELECT mode() WITHIN GROUP (ORDER BY direction_source) FROM kinematics") == "carriageway"
    )
