"""`init` and `work` against each kind of provider, played by a server on loopback."""

import json
import subprocess
from copy import deepcopy
from datetime import date

import numpy as np
import pytest
import rasterio
from pyproj import Transformer
from rasterio.warp import Resampling, reproject

from nibble_db.simulator import Acquisition, Grid, Road, Scene, Vehicle, write_study
from support.server import ACCESS_KEY, SECRET_KEY, Server, items_at

DAYS = [date(2024, 6, day) for day in range(1, 9)]
ROAD = Road(np.array([(719_000.0, 5_400_000.0), (721_000.0, 5_400_500.0)]))  # where zones 32 and 33 meet
VEHICLES = [Vehicle((719_100 + 150 * n, 5_400_025 + 37.5 * n), 90, 76) for n in range(12)]
RECORDS = "SELECT ST_AsEWKB(geometry), speed, score FROM kinematics ORDER BY 1"
SECRETS = ("secret-token", ACCESS_KEY, SECRET_KEY)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Eight passes with the same pixels, also as `offset/`: JPEG 2000 with the offset left in."""
    folder = tmp_path_factory.mktemp("study")
    scene = Scene([ROAD], VEHICLES)
    passes = [Acquisition(day, scene, same_files_as=None if day == DAYS[0] else DAYS[0]) for day in DAYS]
    write_study(folder, [ROAD], passes, block_px=128)
    (folder / "offset/scenes").mkdir(parents=True)
    for path in (folder / "scenes").iterdir():
        with rasterio.open(path) as source:
            options = source.meta | {
                "driver": "JP2OpenJPEG",
                "codec": "JP2",
                "reversible": "YES",
                "quality": 100,
            }
            with rasterio.open(folder / "offset/scenes" / path.name, "w", **options) as copy:
                copy.write(source.read() + (0 if "SCL" in path.name else 1000))
    return folder


@pytest.fixture
def server(study, cli):
    with Server(study) as running:
        cli.environment |= running.environment
        yield running


def init(cli, folder, catalog, *settings, flags=(), **options):
    settings = [f"imagery.catalog={catalog}", "detection.method=paper", *settings]
    sets = [word for setting in settings for word in ("--set", setting)]
    return cli("init", "--config", folder / "nibble.yaml", "--allow-simulated", *sets, *flags, **options)


def listed(study, prefix, offset_flag=True):
    """The study's items. With no flag they are as CDSE and Planetary Computer list them."""
    items = items_at(study / "items.json", prefix)
    for item in items:
        item["properties"]["earthsearch:boa_offset_applied"] = offset_flag
        if offset_flag is None:
            del item["properties"]["earthsearch:boa_offset_applied"]
    return items


def test_every_provider_gives_the_same_records_and_leaks_no_secret(cli, server, study, database, dsn):
    providers = [
        ("earth-search", listed(study, server.url())),
        (server.url("stac"), listed(study, server.url("offset"), offset_flag=False)),
        ("planetary-computer", listed(study, server.url("signed/offset"), offset_flag=None)),
        ("cdse", listed(study, "s3://eodata/offset", offset_flag=None)),
    ]
    records, said = [], ""
    for catalog, items in providers:
        server.serve_items(items[:1])
        server.log.clear()
        for result in (init(cli, study, catalog, flags=["--reprocess"]), cli("work")):
            said += result.stdout + result.stderr
        assert server.bytes_sent(items[0]["assets"]["red"]["href"].split("/", 3)[3])
        records.append(database.execute(RECORDS).fetchall())
    assert len(records[0]) >= len(VEHICLES) / 2
    assert records[1:] == records[:1] * 3
    said += subprocess.run(["pg_dump", dsn], capture_output=True, text=True, check=True).stdout
    assert not any(secret in said for secret in SECRETS)


def test_cdse_needs_keys_and_its_quota_holds_for_more_workers(cli, server, study):
    server.serve_items(listed(study, "s3://eodata/offset", offset_flag=None))
    init(cli, study, "cdse")
    line = cli.error("work", env={"CDSE_S3_ACCESS_KEY": "", "CDSE_S3_SECRET_KEY": ""})
    assert "s3keysmanager" in line and "CDSE_S3_ACCESS_KEY" in line
    assert not server.requests("eodata")
    assert "wrong or expired" in cli.error("work", env={"CDSE_S3_SECRET_KEY": "expired"})
    assert cli.status()["tasks"]["failed"] == 0
    server.delay_s = 0.2
    cli("work", "--procs", 32)
    assert 2 <= server.most_at_once <= 4


def test_a_broken_search_fails_init_and_the_next_init_resumes_it(cli, server, study):
    server.serve_items(listed(study, server.url()))
    server.fail(400, "search", after=1)
    dates = "imagery.start=2024-03-05"  # the first window ends on 4 June
    broken = init(cli, study, "earth-search", dates, check=False)
    assert broken.returncode != 0 and "incomplete" in broken.stderr
    assert cli.status()["products"] == 4
    server.heal()
    server.log.clear()
    init(cli, study, "earth-search", dates)
    assert (cli.status()["products"], len(server.requests("search"))) == (8, 1)


def test_recorded_copies_and_tiles_give_two_tasks_per_segment(cli, server, shared, database):
    recordings = shared / "data/stac/earthsearch"
    server.replay(sorted(recordings.glob("search_2020_page*")), recordings / "landing.json")
    wanted = ["imagery.start=2020-03-01", "imagery.end=2020-03-05", "imagery.max_cloud_cover=100"]
    init(cli, shared / "studies/a7", "earth-search", *wanted)
    per_segment = """SELECT DISTINCT array_agg(baseline) FROM segments
                     LEFT JOIN tasks ON segment_id = segments.id
                     LEFT JOIN products ON products.id = product_id
                     GROUP BY segments.id"""
    assert database.execute(per_segment).fetchall() == [(["05.00", "05.00"],)]


def in_zone_33(item, folder):
    """The item's pixels, resampled onto the grid of the next UTM zone."""
    item = deepcopy(item)
    properties = item["properties"]
    item["id"] = properties["s2:product_uri"] = item["id"].replace("32UQU", "33UTP")
    properties |= {"proj:epsg": 32633, "grid:code": "MGRS-33UTP"}
    west, north = np.round(Transformer.from_crs(32632, 32633).transform(719_000, 5_401_500), -2)
    for key, asset in item["assets"].items():
        with rasterio.open(asset["href"]) as source:
            pixel_m = source.res[0]
            grid = {"crs": "EPSG:32633", "transform": rasterio.Affine(pixel_m, 0, west, 0, -pixel_m, north)}
            asset["href"] = str(folder / f"33_{key}.tif")
            with rasterio.open(
                asset["href"], "w", **source.meta | grid | {"width": 300, "height": 300}
            ) as copy:
                resampling = Resampling.nearest if key == "scl" else Resampling.lanczos
                reproject(rasterio.band(source, 1), rasterio.band(copy, 1), resampling=resampling)
    return item


@pytest.mark.parametrize("next_zone", [False, True])
def test_on_a_road_across_two_tiles_each_vehicle_comes_from_one(cli, tmp_path, database, next_zone):
    tiles = {"32UPU": Grid(718_600, 5_401_000, 150, 170), "32UQU": Grid(719_800, 5_401_000, 150, 170)}
    write_study(tmp_path, [ROAD], [Acquisition(DAYS[0], Scene([ROAD], VEHICLES))], tiles=tiles)
    west, east = items_at(tmp_path / "items.json", tmp_path)
    items = [west, in_zone_33(east, tmp_path) if next_zone else east]
    (tmp_path / "both.json").write_text(json.dumps({"features": items}))
    init(cli, tmp_path, tmp_path / "both.json", "detection.method=fit")
    cli("work")
    assert database.execute("SELECT count(DISTINCT product_id) FROM tasks WHERE vehicles > 0").fetchone() == (
        2,
    )
    near = """SELECT count(DISTINCT product_id) FROM kinematics
              WHERE ST_DWithin(ST_Transform(geometry, 32632), ST_Point(%s, %s, 32632), 15)"""
    assert [database.execute(near, vehicle.xy).fetchone()[0] for vehicle in VEHICLES] == [1] * len(VEHICLES)
    seen = "SELECT (SELECT sum(clear_m) FROM tasks) / (SELECT sum(length_m) FROM segments)"
    assert database.execute(seen).fetchone()[0] == pytest.approx(1, abs=0.02)
