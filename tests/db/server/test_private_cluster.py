import os
import re
import signal
import stat
import subprocess
from pathlib import Path

import pytest
from psycopg.conninfo import conninfo_to_dict

from nibble_db.db.server.connection import normalise_dsn, without_password
from nibble_db.db.server.tools import server_folder
from support import ROOT
from support.commands import COMMAND, Cli, wait_for
from support.studies import initialise, results, value


def test_it_starts_in_a_long_private_path_with_spaces_and_again_after_a_reboot(tmp_path):
    folder = tmp_path / "only the owner's" / ("a long name " * 12).strip()
    folder.mkdir(parents=True)
    folder.parent.chmod(0o700)
    with Cli(folder) as cli:
        first, second = cli.start("dsn"), cli.start("dsn")
        dsn = cli.finish(first).stdout.strip()
        assert cli.finish(second).stdout.strip() == dsn
        assert value(dsn, "SHOW listen_addresses") == ""
        assert stat.filemode(Path(conninfo_to_dict(dsn)["host"]).stat().st_mode) == "drwx------"
        assert stat.filemode(folder.parent.stat().st_mode) == "drwx------"
        cli("sql", "CREATE TABLE kept AS SELECT 7 AS number")

        # After a reboot the pid file is still there, and may name a stranger's process.
        pid_file = cli.cluster.data / "postmaster.pid"
        lines = pid_file.read_text().splitlines()
        cli.cluster.stop(immediately=True)
        pid_file.write_text("\n".join([str(os.getpid()), *lines[1:]]) + "\n")
        assert cli("sql", "SELECT number FROM kept").stdout.split() == ["number", "7"]

        assert "Stopped" in cli("stop").stdout
        assert "No private cluster" in cli("stop").stdout


def test_it_starts_again_after_its_server_was_killed(private_cli):
    private_cli("dsn")
    server = private_cli.cluster.server_process()
    for process in [server, *server.children()]:
        process.send_signal(signal.SIGKILL)
    wait_for(lambda: private_cli.cluster.server_process() is None)
    assert private_cli("sql", "SELECT 1 AS one").stdout.split() == ["one", "1"]


def test_a_study_of_another_major_version_names_it_and_is_left_alone(private_cli, tmp_path):
    cluster = private_cli.cluster
    cluster.start()
    cluster.stop()
    version = cluster.data / "PG_VERSION"
    installed = version.read_text().strip()
    version.write_text("9\n")
    # A folder whose name tells no version, as conda's.
    (tmp_path / "bin").symlink_to(server_folder())
    for environment in ({}, {"NIBBLE_PG_BIN": str(tmp_path / "bin")}):
        error = private_cli.error("status", env=environment)
        assert "needs PostgreSQL 9" in error and "postgresql=9 postgis" in error
        assert installed in error.partition(" has ")[2]
    assert cluster.was_stopped()


def test_the_manuals_move_to_a_new_cluster(private_cli, motorway):
    initialise(private_cli.cluster.start(), motorway)
    before = results(private_cli.cluster.start())
    manual = (ROOT / "docs/private-database.md").read_text().partition("## A new PostgreSQL")[2]
    steps = re.findall(r"```sh\n(.*?)```", manual, re.DOTALL)[1]
    path = os.pathsep.join([str(Path(COMMAND).parent), os.environ["PATH"]])
    environment = private_cli.environment | {"PATH": path, "NIBBLE_PG_BIN": str(server_folder())}
    subprocess.run(["bash", "-ec", steps], cwd=private_cli.folder, env=environment, check=True)
    assert (private_cli.cluster.home / "postgres.old").is_dir()
    assert results(private_cli.cluster.start()) == before


def test_commands_other_than_init_make_no_cluster(private_cli):
    assert "nibble-db init" in private_cli.error("work")
    assert list(private_cli.folder.iterdir()) == []


def test_doctor_names_what_is_missing(private_cli, tmp_path):
    assert "PROBLEM" not in private_cli("doctor").stdout
    result = private_cli("doctor", check=False, env={"PATH": str(tmp_path), "NIBBLE_PG_BIN": str(tmp_path)})
    assert result.returncode == 1
    for missing in ("ogr2ogr", "PostgreSQL"):
        assert f"PROBLEM  {missing}: {missing} is not installed. Run: sudo apt-get install" in result.stdout


def test_an_unreachable_server_is_one_line_without_the_password(private_cli, tmp_path):
    line = private_cli.error("work", "--dsn", f"postgresql://user:hunter2222@/study?host={tmp_path}")
    assert "cannot connect" in line
    assert "hunter2222" not in line


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg", " postgresql+psycopg2"])
def test_dsn_spellings(scheme):
    dsn, environment = without_password(normalise_dsn(f"{scheme}://me:p%40ss@127.0.0.1:6432/study"))
    assert conninfo_to_dict(dsn) == {"user": "me", "host": "127.0.0.1", "port": "6432", "dbname": "study"}
    assert environment == {"PGPASSWORD": "p@ss"}
