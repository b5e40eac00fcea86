"""Servers and shells that are set up otherwise than ours."""

import datetime as dt
import os
import subprocess

import pytest
from psycopg.conninfo import make_conninfo

from nibble_db.common.errors import DatabaseError
from nibble_db.db.server import launch, schema
from nibble_db.db.server.cluster import Cluster
from nibble_db.db.server.connection import UnreachableError, connect, fetch_row
from nibble_db.db.server.requirements import require_usable
from nibble_db.db.server.tools import find_tool, server_folder
from support.studies import initialise, new_database, results, value

ODD_SETTINGS = {
    "DateStyle": "SQL, DMY",
    "IntervalStyle": "sql_standard",
    "TimeZone": "Pacific/Kiritimati",
    "bytea_output": "escape",
    "client_encoding": "LATIN1",
    "default_transaction_isolation": "serializable",
    "extra_float_digits": "-12",
    "quote_all_identifiers": "on",
    "standard_conforming_strings": "off",
}


def set_oddly(database):
    for name, setting in ODD_SETTINGS.items():
        database.execute(f"ALTER DATABASE \"{database.info.dbname}\" SET {name} = '{setting}'")


def tables_in(dsn):
    return value(dsn, "SELECT count(*) FROM pg_tables WHERE schemaname = 'public'")


def test_a_database_with_odd_settings_gives_the_same_records_and_files(
    cli, command, dsn, database, motorway, undisturbed, tmp_path
):
    set_oddly(database)
    initialise(dsn, motorway)
    cli("work")
    assert results(dsn) == undisturbed
    command("export", "odd", "--format", "csv")
    database.execute(f'ALTER DATABASE "{database.info.dbname}" RESET ALL')
    command("export", "plain", "--format", "csv")
    odd, plain = (
        {file.name: file.read_bytes() for file in (tmp_path / name).glob("*.csv")}
        for name in ("odd", "plain")
    )
    assert len(odd) > 2 and odd == plain


def test_dates_stay_pinned_through_pgbouncer(database, pooled):
    set_oddly(database)
    moment = dt.datetime(2024, 4, 1, 23, tzinfo=dt.UTC)
    with connect(pooled) as connection:
        for _ in range(3):
            assert fetch_row(connection, "SELECT %s, %s::date", [moment, moment]) == (moment, moment.date())


def test_no_pg_variable_reaches_the_private_cluster(private_cli, motorway, tmp_path):
    variables = {
        "PGPORT": "5433",
        "PGHOST": str(tmp_path),
        "PGHOSTADDR": "not an address",
        "PGUSER": "me",
        "PGDATABASE": "mine",
        "PGDATA": str(tmp_path),
        "PGSERVICE": "work",
        "PGOPTIONS": "-c search_path=mine -c default_transaction_read_only=on",
        "PGSSLMODE": "verify-full",
        "PGCHANNELBINDING": "require",
        "PGGSSENCMODE": "require",
        "PGREQUIREPEER": "me",
        "PGTARGETSESSIONATTRS": "standby",
        "PGCLIENTENCODING": "LATIN1",
        "PGDATESTYLE": "German",
        "PGTZ": "Asia/Tokyo",
    }
    private_cli("init", "--config", motorway, env=variables)
    address = private_cli.cluster.start()
    private_cli("export", "out", "--dsn", address, env=variables)
    assert (tmp_path / "out/nibble_segments.gpkg").exists()
    shown = private_cli("sql", "SELECT timestamptz '2024-04-01 10:00+00' AS σ", env=variables)
    assert shown.stdout == "σ\n2024-04-01 19:00:00+09\n"
    # The user's own programs get the DSN, and keep their variables.
    subprocess.run(
        [find_tool("pg_dump"), "-st", "study", address],
        env=os.environ | {"PGPORT": "5433"},
        check=True,
        capture_output=True,
    )


def test_a_full_server_is_recognised_in_german(tmp_path):
    cluster = Cluster(tmp_path / "home")
    address = cluster.start()
    with connect(address) as connection:
        connection.execute("CREATE ROLE limited LOGIN CONNECTION LIMIT 0")
    cluster.stop()
    cluster._private_socket_folder()
    options = "-c lc_messages=C.UTF-8 -c max_connections=2 -c superuser_reserved_connections=0"
    launch.run(
        [server_folder() / "pg_ctl"],
        cluster.data,
        ["start", "-w", "-o", options],
        cluster.log,
        environment={"LANGUAGE": "de"},
    )
    try:
        with pytest.raises(UnreachableError) as no_database:
            connect(make_conninfo(address, dbname="absent"))
        if "existiert nicht" not in str(no_database.value):
            pytest.skip("needs a PostgreSQL that speaks German")
        assert not no_database.value.server_is_full
        with pytest.raises(UnreachableError, match="zu viele Verbindungen") as role_is_full:
            connect(make_conninfo(address, user="limited"))
        with connect(address), connect(address), pytest.raises(UnreachableError, match="zu viele") as is_full:
            connect(address)
        assert role_is_full.value.server_is_full and is_full.value.server_is_full
    finally:
        cluster.stop(immediately=True)


def test_a_latin1_database_is_refused_unchanged(server_dsn):
    with connect(server_dsn) as server:
        server.execute("CREATE DATABASE latin ENCODING 'LATIN1' TEMPLATE template0")
    address = make_conninfo(server_dsn, dbname="latin")
    with pytest.raises(DatabaseError, match=r"encoding LATIN1.*CREATE DATABASE study ENCODING 'UTF8'"):
        schema.upgrade(address)
    assert tables_in(address) == 0


def test_postgis_off_the_search_path_is_refused_with_a_step_that_works(server_dsn, motorway):
    address = new_database(server_dsn, "elsewhere")
    with connect(address) as connection:
        connection.execute('CREATE SCHEMA "GIS"; CREATE EXTENSION postgis SCHEMA "GIS"')
        with pytest.raises(DatabaseError, match='schema "GIS", which is not on the search_path') as refusal:
            initialise(address, motorway)
        assert tables_in(address) == 0
        connection.execute(str(refusal.value).partition("Run: ")[2])
    assert initialise(address, motorway).new_tasks > 0


@pytest.mark.parametrize(
    ("version", "is_old"), [("3.1.12", True), ("2.5.5", True), ("3.2.0", False), ("3.10.0dev", False)]
)
def test_the_version_of_postgis_is_checked(database, version, is_old):
    database.execute("UPDATE pg_extension SET extversion = %s WHERE extname = 'postgis'", [version])
    if is_old:
        with pytest.raises(DatabaseError, match=f"{version} is too old. For 3.2 .*ALTER EXTENSION"):
            require_usable(database)
    else:
        assert version in require_usable(database)
