"""A study's folder, seen from several containers or hosts."""

import json
import shlex
import shutil
import subprocess

import pytest

from nibble_db.common.errors import DatabaseError
from nibble_db.db.server import cluster as cluster_module
from nibble_db.db.server import launch, occupancy
from nibble_db.db.server.cluster import Cluster
from nibble_db.db.server.connection import connect
from nibble_db.db.server.tools import server_folder
from support.containers import CONTAINER, HIDE_SOCKET, container_that_is_killed, run_under
from support.studies import value


@pytest.fixture
def cluster(private_cli, monkeypatch):
    monkeypatch.setattr(cluster_module, "_LINGER_S", 0.5)
    with connect(private_cli.cluster.start()) as connection:
        connection.execute("CREATE TABLE kept AS SELECT generate_series(1, 1000)")
    return private_cli.cluster


def rows_kept(cluster):
    return value(cluster.start(), "SELECT count(*) FROM kept")


def start_without_our_lock(cluster):
    """As version 0.1 did."""
    cluster._private_socket_folder()
    launch.run([server_folder() / "pg_ctl"], cluster.data, ["start", "--wait"], cluster.log)


def test_a_second_container_joins_the_server_or_leaves_it_alone(private_cli, cluster):
    pid_file = cluster.data / "postmaster.pid"
    for rows in (1001, 1002):
        before = pid_file.read_text()
        joined = run_under(CONTAINER, private_cli, "sql", "INSERT INTO kept VALUES (0)")
        assert joined.returncode == 0, joined.stderr
        refused = run_under(CONTAINER, private_cli, "sql", "DELETE FROM kept", first=HIDE_SOCKET)
        assert refused.returncode == 1
        assert "in use by a server in another container" in refused.stderr and "--dsn" in refused.stderr
        assert pid_file.read_text() == before
        assert rows_kept(cluster) == rows

        cluster.stop()
        start_without_our_lock(cluster)


def test_a_study_reopens_by_itself_once_its_container_is_killed(private_cli, cluster):
    cluster.stop()
    with container_that_is_killed(private_cli, "INSERT INTO kept VALUES (0)"):
        assert cluster.server_process() is None
        assert rows_kept(cluster) == 1001
        with pytest.raises(DatabaseError, match="`nibble-db stop` there"):
            cluster.stop()
        # Even without its pid file, a living server is not taken for dead.
        (cluster.data / "postmaster.pid").rename(cluster.home / "aside")
        with pytest.raises(DatabaseError, match="in use"):
            cluster.start()
        (cluster.home / "aside").rename(cluster.data / "postmaster.pid")
    assert rows_kept(cluster) == 1001
    assert cluster.server_process() is not None


def test_a_copy_of_a_running_study_gets_a_server_of_its_own(cluster, tmp_path):
    with connect(cluster.start()) as connection:
        connection.execute("CHECKPOINT")
    shutil.copytree(cluster.home, tmp_path / "copy")
    copy = Cluster(tmp_path / "copy")
    try:
        with connect(copy.start()) as connection:
            connection.execute("DELETE FROM kept")
        assert (rows_kept(cluster), rows_kept(copy)) == (1000, 0)
    finally:
        copy.stop(immediately=True)


@pytest.fixture
def network_share(monkeypatch):
    monkeypatch.setattr(occupancy, "_file_system", lambda _: "nfs4")
    monkeypatch.setattr(occupancy, "_read", lambda path: f"the content of {path}")


def test_on_a_network_share_only_this_hosts_own_lock_is_removed(network_share, cluster):
    pid_file, lock = cluster.data / "postmaster.pid", cluster.data / "nibble.lock"

    def leave_pid_file(**starter):
        lines = pid_file.read_text()
        cluster.stop()
        pid_file.write_text(lines)
        lock.write_text(json.dumps(json.loads(lock.read_text()) | starter))

    other_boot = {"boot": "other", "mount": "other 1"}
    for provably_dead in ({}, other_boot | {"launched_at": 1}):
        leave_pid_file(**provably_dead)
        assert rows_kept(cluster) == 1000

    another_host, a_clone_of_ours, not_ours = (
        other_boot | {"host": "node7", "launched_at": 1},
        other_boot,
        {"server": []},
    )
    for may_be_alive in (another_host, a_clone_of_ours, not_ours):
        leave_pid_file(**may_be_alive)
        with pytest.raises(DatabaseError, match="may still be running") as refusal:
            cluster.start()
        assert ("node7" in str(refusal.value)) == (may_be_alive is another_host)
        step = f"rm {shlex.quote(str(pid_file))}"
        assert step in str(refusal.value)
        subprocess.run(step, shell=True, check=True)
        assert rows_kept(cluster) == 1000
