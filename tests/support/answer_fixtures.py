import datetime as dt
import signal

import numpy as np
import pytest
from psycopg.conninfo import conninfo_to_dict
from typer.testing import CliRunner

from nibble_db import simulator as sim
from nibble_db.cli.app import app
from nibble_db.db.server.connection import connect
from support.commands import Cli
from support.studies import initialise, new_database
from support.tables import HOSTILE, Tables


@pytest.fixture
def tables(database):
    return Tables(database)


@pytest.fixture
def command(dsn, tmp_path, monkeypatch):
    """As `cli`, but in this process, which saves a second a call. A failure is raised as it is."""
    monkeypatch.chdir(tmp_path)
    on_sigterm = signal.getsignal(signal.SIGTERM)

    def run(*arguments):
        result = CliRunner().invoke(
            app, list(map(str, arguments)), env={"NIBBLE_DSN": dsn}, catch_exceptions=False
        )
        assert result.exit_code == 0, result.output
        return result

    yield run
    signal.signal(signal.SIGTERM, on_sigterm)


@pytest.fixture
def two_roads(tables):
    """E 1 near 8° E with records of two years, and E 2 near 9° E."""
    tables.way(1, maxspeed="120")
    tables.way(2, start=(9.0, 50.0), roads=(2,), oneway=1)
    tables.vehicles(1, [50, 60, 100], day="2023-12-31")
    tables.vehicles(1, [110, 130], day="2024-01-01")
    tables.vehicles(1, [70], turn=180, day="2024-01-01")
    tables.vehicles(2, [80, 90], day="2024-06-03")
    for segment_id, day, vehicles in ((1, "2023-12-31", 3), (1, "2024-01-01", 3), (2, "2024-06-03", 2)):
        tables.task(segment_id, day, 1000, vehicles)
    return tables


@pytest.fixture(scope="session")
def _worked(server_dsn, tmp_path_factory):
    """A simulated two-way road, bent and far from its zone's meridian, after the real pipeline."""
    folder = tmp_path_factory.mktemp("worked")
    axis = sim.curve(np.add([340_000, 7_600_000], [(0, 0), (700, 400), (1200, 1100)]))
    road, rng = sim.Road(axis, oneway=False, name=HOSTILE[0], ref="$x^$"), np.random.default_rng(3)
    swath = sim.Swath(seam_xy=(355_000, 7_600_000), detector=8)
    scene = sim.Scene([road], sim.traffic(road, rng, spacing_m=250), timing=swath)
    config = sim.write_study(folder, [road], [sim.Acquisition(dt.date(2024, 6, 3), scene, metadata=swath)])
    dsn = new_database(server_dsn, "worked")
    initialise(dsn, config)
    with Cli(folder, NIBBLE_DSN=dsn) as runner:
        runner("work")
    return config


@pytest.fixture
def worked(_worked, dsn, server_dsn):
    """Fills this test's database with that study. Returns its config."""
    name = conninfo_to_dict(dsn)["dbname"]
    with connect(server_dsn) as server:
        server.execute(f'DROP DATABASE "{name}" WITH (FORCE)')
        server.execute(f'CREATE DATABASE "{name}" TEMPLATE worked')
    return _worked
