import re
import sys
from contextlib import ExitStack

import pytest
from psycopg.conninfo import make_conninfo

from support import ROOT
from support.commands import wait_for
from support.pooler import free_port, listens, running
from support.studies import DAYS, counts, results, rows

MANUAL = ROOT / "docs/cluster.md"


def test_the_manuals_roles_through_pgbouncer(cli, dsn, database, pooled, motorway, undisturbed):
    init = ["init", "--config", motorway, "--allow-simulated", "--dsn", pooled, "--set", "queue.batch_size=1"]
    cli(*init, "--set", f"imagery.end={DAYS[0]}")
    database.execute(re.search(r"```sql\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1])
    cli(*init)  # adds a year's partition after the grants
    worker, analyst = (
        ["--dsn", make_conninfo(pooled, user=f"nibble_{role}")] for role in ("worker", "analyst")
    )

    assert "permission denied" in cli.error("work", *analyst)
    for host in [cli.start("work", "--procs", 3, *worker) for _ in range(2)]:
        cli.finish(host)
    assert results(dsn) == undisturbed
    for statement in ("CREATE TABLE mine ()", "DELETE FROM kinematics"):
        assert "permission denied" in cli.error("sql", statement, *worker)
    cli("status", *analyst)
    cli("export", "out", *analyst)
    assert (cli.folder / "out/nibble_kinematics_2024.gpkg").exists()


def test_on_a_dask_cluster_that_loses_a_worker(cli, dsn, server, serve, undisturbed, tmp_path):
    pytest.importorskip("distributed")
    serve(dsn, "queue.lease_seconds=3")
    server.fail("hang", "SCL")
    port, dask = free_port(), [sys.executable, "-m", "dask"]
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    with ExitStack() as stack:
        stack.enter_context(running(*dask, "scheduler", "--port", str(port), *local))
        worker = [
            *dask,
            "worker",
            address,
            "--nthreads",
            "1",
            "--no-nanny",
            "--local-directory",
            tmp_path,
            *local,
        ]
        doomed, _ = (stack.enter_context(running(*worker)) for _ in range(2))
        wait_for(lambda: listens(port))
        process = cli.start("work", "--dask", address)
        wait_for(lambda: len(rows(dsn, "SELECT DISTINCT worker FROM tasks WHERE state = 'running'")) == 2)
        assert counts(dsn).done == 0
        doomed.kill()
        server.heal()
        cli.finish(process)
    assert results(dsn) == undisturbed
    assert rows(dsn, "SELECT max(attempts) > 1 FROM tasks") == [(True,)]
