"""One real PostGIS server per test process, and a fresh clone of a migrated database per test."""

import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from pytest_postgresql import factories
from pytest_postgresql.executors import NoopExecutor
from pytest_postgresql.janitor import DatabaseJanitor

from nibble_db.db.server import schema
from nibble_db.db.server.cluster import PORT, USER, Cluster
from nibble_db.db.server.connection import connect
from support import ROOT
from support.commands import Cli
from support.pooler import through_pgbouncer
from support.studies import initialise, results, write_motorway

SHARED = ROOT.parent / "shared"
pytest_plugins = ["support.answer_fixtures", "support.served_fixtures"]


@pytest.fixture(scope="session")
def server_dsn(tmp_path_factory):
    """The test server's maintenance database, as a superuser."""
    cluster = Cluster(tmp_path_factory.mktemp("server"))
    address = cluster.start()
    with connect(address) as connection:
        connection.execute("ALTER SYSTEM SET fsync = off")
        connection.execute("SELECT pg_reload_conf()")
    yield address
    cluster.stop(immediately=True)


@pytest.fixture(scope="session")
def migrated_template(server_dsn):
    host = conninfo_to_dict(server_dsn)["host"]
    server = NoopExecutor(host=host, port=PORT, user=USER, options="", dbname="study")
    with DatabaseJanitor(user=USER, host=host, port=PORT, dbname=server.template_dbname, as_template=True):
        schema.upgrade(make_conninfo(server_dsn, dbname=server.template_dbname))
        yield server


cloned_database = factories.postgresql("migrated_template")


@pytest.fixture
def dsn(cloned_database, server_dsn):
    """A migrated database that holds no study."""
    return make_conninfo(server_dsn, dbname=cloned_database.info.dbname)


@pytest.fixture
def database(dsn):
    """An autocommit connection to `dsn`."""
    with connect(dsn) as connection:
        yield connection


@pytest.fixture
def pooled(dsn):
    with through_pgbouncer(dsn) as address:
        yield address


@pytest.fixture
def cli(dsn, tmp_path):
    """The real command, in tmp_path, on `dsn`. Simulated studies need `init --allow-simulated` there."""
    with Cli(tmp_path, NIBBLE_DSN=dsn) as runner:
        yield runner


@pytest.fixture
def private_cli(tmp_path):
    """The real command, in tmp_path, on a private cluster of its own."""
    with Cli(tmp_path) as runner:
        yield runner


@pytest.fixture(scope="session")
def motorway(tmp_path_factory):
    """The config of a small simulated study. Tests must not change its files."""
    return write_motorway(tmp_path_factory.mktemp("motorway"))


@pytest.fixture(scope="session")
def undisturbed(motorway, server_dsn, migrated_template, tmp_path_factory):
    """What a plain run of `motorway` leaves in the database."""
    with connect(server_dsn) as server:
        server.execute(f"CREATE DATABASE undisturbed TEMPLATE {migrated_template.template_dbname}")
    address = make_conninfo(server_dsn, dbname="undisturbed")
    initialise(address, motorway)
    with Cli(tmp_path_factory.mktemp("undisturbed"), NIBBLE_DSN=address) as runner:
        runner("work")
    expected = results(address)
    assert len(expected["records"]) > 100
    return expected


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "studies").is_dir():
        pytest.skip(f"needs the real imagery, extracts and recordings in {SHARED}")
    return SHARED
