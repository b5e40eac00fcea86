import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from support.commands import wait_for
from support.studies import DAYS, counts, results, rows

MANUAL = Path(__file__).parents[2] / "docs/cluster.md"


@contextmanager
def running(*command):
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


@pytest.fixture
def pooled(dsn):
    """`dsn` through PgBouncer in transaction mode, with fewer server connections than workers."""
    program = shutil.which("pgbouncer", path=os.environ["PATH"] + ":/usr/sbin")
    if not program:
        pytest.skip("needs pgbouncer")
    target, port = conninfo_to_dict(dsn), free_port()
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "users").write_text(
            "".join(f'"{user}" ""\n' for user in ("nibble", "nibble_worker", "nibble_analyst"))
        )
        (folder / "ini").write_text(
            f"[databases]\n* = host={target['host']}\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {port}\n"
            f"unix_socket_dir =\nauth_type = trust\nauth_file = {folder}/users\npool_mode = transaction\n"
            "default_pool_size = 2\nserver_reset_query = DISCARD ALL\nserver_reset_query_always = 1\n"
        )
        account = ["-u", Path(target["host"]).owner()] if os.geteuid() == 0 else []
        with running(program, *account, folder / "ini"):
            wait_for(lambda: listens(port))
            yield make_conninfo(dsn, host="127.0.0.1", port=port)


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
