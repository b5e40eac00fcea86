"""Small studies, set up in the test's own process, and what they leave in the database."""

import datetime as dt
import json

import numpy as np
from psycopg.conninfo import make_conninfo

from nibble_db.common.progress import silent
from nibble_db.configs.loading import load_settings
from nibble_db.db.queue.status import read_counts
from nibble_db.db.roads.aoi import load_aoi
from nibble_db.db.server.connection import connect, fetch_value
from nibble_db.db.setup import Request, set_up

DAYS = [dt.date(2023, 12, 2) + dt.timedelta(days=10 * number) for number in range(8)]
CLOUDY_DAY = DAYS[1]


def write_motorway(folder):
    """Eight passes over 9 km of dual carriageway, without metadata, so that the vote gives the direction."""
    from nibble_db import simulator as sim

    axis = sim.curve(np.add((548_000, 5_410_000), [(0, 0), (3000, 500), (6000, 300), (9000, 900)]))
    roads = [sim.Road(line) for line in sim.carriageways(axis, 22)]
    rng = np.random.default_rng(1)

    def scene(**options):
        return sim.Scene(
            roads, [each for road in roads for each in sim.traffic(road, rng, spacing_m=400)], **options
        )

    clear, cloudy = scene(), scene(clouds=[sim.Cloud(tuple(axis[100]), 500)], timing=sim.red_first)
    acquisitions = [sim.Acquisition(DAYS[0], clear), sim.Acquisition(CLOUDY_DAY, cloudy)]
    acquisitions += [sim.Acquisition(day, clear, same_files_as=DAYS[0]) for day in DAYS[2:]]
    return sim.write_study(folder, roads, acquisitions, block_px=256)


def initialise(dsn, config, *overrides, reprocess=False):
    settings = load_settings(config, overrides)
    return set_up(dsn, Request(settings, load_aoi(settings.aoi), config.parent, reprocess, True), silent)


def import_roads(dsn, folder, extract, *overrides, reprocess=False):
    """A study without imagery."""
    (folder / "none.json").write_text(json.dumps({"type": "FeatureCollection", "features": []}))
    config = {"osm": {"extract": str(extract)}, "imagery": {"catalog": "none.json"}}
    (folder / "roads.yaml").write_text(json.dumps(config))
    return initialise(dsn, folder / "roads.yaml", *overrides, reprocess=reprocess)


def rows(dsn, statement, parameters=None):
    with connect(dsn) as connection:
        return connection.execute(statement, parameters).fetchall()


def value(dsn, statement, parameters=None):
    with connect(dsn) as connection:
        return fetch_value(connection, statement, parameters)


def counts(dsn):
    with connect(dsn) as connection:
        return read_counts(connection)


def results(dsn):
    """Records and tasks to the last bit, less the ids that depend on the order of work."""
    return {
        "records": rows(
            dsn,
            "SELECT (to_jsonb(k) - 'fid' - 'product_id')::text || geometry::text"
            " FROM kinematics AS k ORDER BY 1",
        ),
        "tasks": rows(
            dsn,
            "SELECT name, segment_id, state, clear_m, vehicles"
            " FROM tasks JOIN products ON id = product_id ORDER BY 1, 2",
        ),
        "counted": counts(dsn),
    }


def new_database(server_dsn, name):
    with connect(server_dsn) as server:
        server.execute(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")
        server.execute(f"CREATE DATABASE {name}")
    return make_conninfo(server_dsn, dbname=name)
