"""Real processes and signals. Every case must end with exactly the records of an undisturbed run."""

import os
import random
import shutil
import signal
import time
from contextlib import suppress

import psutil
import pytest

from support.commands import wait_for
from support.studies import DAYS, counts, initialise, results, rows, value


def start_and_hold(cli, server, procs):
    """Returns once every worker has a batch and waits for its pixels."""
    server.fail("hang", "SCL")
    process = cli.start("work", "--procs", procs)
    wait_for(lambda: len({request.path for request in server.requests("SCL")}) >= procs)
    return process


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_batch_size_and_processes_make_no_difference(cli, dsn, motorway, undisturbed):
    initialise(dsn, motorway, "queue.batch_size=1")
    for process in [cli.start("work", "--procs", 3) for _ in range(2)]:
        cli.finish(process)
    assert results(dsn) == undisturbed


def test_workers_killed_at_random_moments_are_replaced(cli, dsn, server, serve, undisturbed):
    serve(dsn, "queue.batch_size=1", "queue.max_attempts=30")
    server.delay_s = 0.02
    rng, process = random.Random(0), start_and_hold(cli, server, 1)
    for _ in range(12):
        with suppress(psutil.NoSuchProcess):
            for child in psutil.Process(process.pid).children():
                child.kill()
        server.heal()
        time.sleep(rng.uniform(0.02, 0.3))
    assert "a worker was killed" in cli.finish(process).stderr
    assert results(dsn) == undisturbed


def test_a_worker_frozen_past_its_lease_adds_nothing_when_it_wakes(cli, dsn, server, serve, undisturbed):
    serve(dsn, "queue.lease_seconds=2")
    frozen = start_and_hold(cli, server, 1)
    os.killpg(frozen.pid, signal.SIGSTOP)
    server.heal()
    cli("work")
    assert value(dsn, "SELECT max(attempts) FROM tasks") >= 2
    os.killpg(frozen.pid, signal.SIGCONT)
    cli.finish(frozen)
    assert results(dsn) == undisturbed


def test_a_worker_frozen_inside_its_commit_blocks_nobody(cli, dsn, database, motorway, undisturbed):
    initialise(dsn, motorway, "queue.lease_seconds=2")
    waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted AND locktype = 'advisory'"
    with database.transaction():
        database.execute("SELECT pg_advisory_xact_lock(hashtext('nibble-db product'), id) FROM products")
        frozen = cli.start("work")
        wait_for(lambda: value(dsn, waiting))
        os.killpg(frozen.pid, signal.SIGSTOP)
    cli("work")
    os.killpg(frozen.pid, signal.SIGCONT)
    cli.finish(frozen)
    assert results(dsn) == undisturbed


def test_a_slow_worker_keeps_its_lease(cli, dsn, server, serve):
    serve(dsn, "queue.lease_seconds=4")
    start_and_hold(cli, server, 1)
    first = value(dsn, "SELECT max(lease_until) FROM tasks")
    wait_for(lambda: value(dsn, "SELECT max(lease_until) FROM tasks WHERE attempts = 1") > first)


def test_a_killed_parent_leaves_no_orphans(cli, dsn, server, serve, undisturbed):
    serve(dsn)
    process = start_and_hold(cli, server, 3)
    children = psutil.Process(process.pid).children()
    process.kill()
    wait_for(lambda: all(map(is_gone, children)))
    assert (len(children), counts(dsn).running) == (3, 0)
    server.heal()
    cli("work")
    assert results(dsn) == undisturbed


@pytest.mark.parametrize(("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)])
def test_a_signal_hands_tasks_back(cli, dsn, server, serve, undisturbed, send, number):
    serve(dsn)
    process = start_and_hold(cli, server, 2)
    assert cli.status()["busy_workers"] == 2
    send(process.pid, number)
    assert cli.finish(process, check=False).returncode == 128 + number
    assert rows(dsn, "SELECT DISTINCT state, attempts FROM tasks") == [("pending", 0)]
    server.heal()
    cli("work")
    assert results(dsn) == undisturbed


def test_a_scene_that_crashes_its_worker_fails_alone(cli, dsn, server, serve, undisturbed):
    serve(dsn, "queue.max_attempts=3")
    bad = f"{DAYS[2]:%Y%m%d}_SCL"
    server.fail("hang", bad)
    process, crashes = cli.start("work"), 0
    while process.poll() is None:
        if len(server.requests(bad)) > crashes:
            crashes += 1
            psutil.Process(process.pid).children()[0].send_signal(signal.SIGSEGV)
        time.sleep(0.02)
    assert "Segmentation fault" in cli.finish(process, check=False).stderr.splitlines()[-1]
    assert process.returncode == 1
    failed = (
        "SELECT DISTINCT acquired_at::date, state"
        " FROM tasks JOIN products ON id = product_id WHERE state <> 'done'"
    )
    assert rows(dsn, failed) == [(DAYS[2], "failed")]

    server.heal()
    cli("retry")
    cli("work")
    assert results(dsn) == undisturbed


def test_a_corrupt_raster_fails_its_own_tasks_only(cli, dsn, motorway, undisturbed, tmp_path):
    shutil.copytree(motorway.parent, tmp_path / "study")
    (band,) = tmp_path.glob(f"study/scenes/*{DAYS[3]:%Y%m%d}_B04.tif")
    whole = band.read_bytes()
    band.write_bytes(whole[:100])
    initialise(dsn, tmp_path / "study/nibble.yaml")
    assert band.name in cli.error("work")
    status = cli.status()
    assert (status["tasks"]["failed"], status["tasks"]["done"]) == (
        status["segments"],
        7 * status["segments"],
    )
    assert [band.name in failure["cause"] for failure in status["failures"]] == [True]

    band.write_bytes(whole)
    cli("retry")
    cli("work")
    assert results(dsn) == undisturbed


@pytest.mark.parametrize("reprocess", [False, True])
def test_init_while_workers_work(cli, dsn, server, serve, motorway, undisturbed, reprocess):
    serve(dsn, f"imagery.end={DAYS[3]}", *["detection.fixed_delays_s=[1, 1]"] * reprocess)
    process = start_and_hold(cli, server, 2)
    initialise(dsn, motorway, f"imagery.catalog={server.url('items.json')}", reprocess=reprocess)
    server.heal()
    cli.finish(process)
    assert results(dsn) == undisturbed
