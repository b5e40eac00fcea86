"""sudo, and user ids as containers have them."""

import os
import pwd
import shutil
import tempfile
from pathlib import Path

import pytest

from nibble_db.common.errors import DatabaseError
from nibble_db.db.server import ownership
from nibble_db.db.server.cluster import Cluster
from support.commands import Cli
from support.containers import AS_NAMELESS_USER, as_user, run_under

USER = pwd.getpwnam("daemon").pw_uid
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs to act as two accounts")


@pytest.fixture
def users_cli():
    folder = Path(tempfile.mkdtemp(dir="/tmp"))
    os.chown(folder, USER, USER)
    with Cli(folder) as cli:
        yield cli
    shutil.rmtree(folder)


def owners(folder):
    return {path.lstat().st_uid for path in folder.rglob("*")}


@needs_root
def test_sudo_never_locks_the_owner_out(users_cli):
    sudo = {"SUDO_UID": str(USER)}
    assert "without sudo" in users_cli.error("dsn", env=sudo)
    assert list(users_cli.folder.iterdir()) == []

    assert run_under(as_user(USER), users_cli, "sql", "CREATE TABLE kept AS SELECT 7").returncode == 0
    assert users_cli.cluster.server_process().uids().effective == USER
    assert "belongs to daemon" in users_cli.error("status", env=sudo)
    assert run_under(as_user(USER), users_cli, "stop").returncode == 0
    assert "belongs to daemon" in users_cli.error("init")
    assert owners(users_cli.folder) == {USER}
    assert "belongs to daemon" in run_under(as_user(USER + 1), users_cli, "status").stderr
    assert run_under(as_user(USER), users_cli, "sql", "TABLE kept").stdout.split()[1] == "7"

    # What a run of version 0.1 under sudo left behind.
    users_cli.cluster.stop()
    os.chown(users_cli.cluster.data, *ownership.server_account())
    error = run_under(as_user(USER), users_cli, "status").stderr
    assert "as root took it over" in error and f"chown -R {USER} {users_cli.cluster.home}" in error


def test_a_user_id_without_a_passwd_entry(private_cli):
    if not any(any(Path("/").glob(pattern)) for pattern in ownership._NSS_WRAPPER):
        pytest.skip("needs libnss-wrapper")
    try:
        result = run_under(AS_NAMELESS_USER, private_cli, "sql", "SELECT 1 AS one")
        assert result.stdout.split() == ["one", "1"], result.stderr
    finally:
        run_under(AS_NAMELESS_USER, private_cli, "stop")


def test_without_nss_wrapper_such_a_user_is_told_the_cause(tmp_path, monkeypatch):
    monkeypatch.setattr(ownership, "server_account", lambda: ownership.Account(54321, 54321))
    monkeypatch.setattr(ownership, "_NSS_WRAPPER", ())
    with pytest.raises(DatabaseError, match="user id 54321 has no entry in /etc/passwd"):
        Cluster(tmp_path).start()
    assert not list(tmp_path.glob("postgres*"))
