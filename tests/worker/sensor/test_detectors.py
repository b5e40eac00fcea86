"""From granule metadata and masks, through the real reader, to each vehicle's detector."""

import json
from contextlib import closing
from datetime import UTC, datetime

import numpy as np
import pytest
import rasterio

from nibble_db.common.errors import CredentialsError, TransferError
from nibble_db.common.product import Product
from nibble_db.configs.settings import ImagerySettings
from nibble_db.simulator import TILE_PX, Grid, Swath
from nibble_db.simulator.granule import write_granule
from nibble_db.worker.imagery import Reader
from nibble_db.worker.sensor import locate_detectors, read_granule
from nibble_db.worker.sensor.granule import MAX_GRANULE_BYTES
from support.masks import add_masks

EPSG = 32632
TILE = Grid(500_000, 5_400_000, TILE_PX, TILE_PX)
SWATH = Swath(seam_xy=(550_000, 5_350_000))
SENSED_AT = datetime(2024, 6, 1, 10, 30, 21, tzinfo=UTC)


@pytest.fixture
def reader():
    with closing(Reader(ImagerySettings(), ())) as opened:
        yield opened


@pytest.fixture
def metadata(tmp_path):
    write_granule(tmp_path / "MTD_TL.xml", SWATH, TILE, EPSG, SENSED_AT)
    return tmp_path / "MTD_TL.xml"


def product(metadata, epsg=None, band="B02.tif"):
    assets = {"B02": band, "metadata": str(metadata)} if metadata else {"B02": band}
    return Product("name", "id", "S2A", "pass", None, None, "05.00", SENSED_AT, 0, epsg, assets, 0, True)


def standing_at(xy):
    return np.repeat(np.reshape(xy, (-1, 1, 2)).astype(float), 3, axis=1)


def real_mask(path, step_px):
    """Map positions and detectors of every `step_px`-th pixel that has one."""
    with rasterio.open(path) as mask:
        values = mask.read(1)[::step_px, ::step_px]
        rows, columns = np.nonzero(values)
        xy = np.c_[columns, rows] * step_px + 0.5
        grid = mask.transform
        return xy * (grid.a, grid.e) + (grid.c, grid.f), values[rows, columns]


@pytest.mark.parametrize("band", ["B02", "B04"])
def test_angle_grids_agree_with_the_real_masks_of_a_whole_tile(shared, reader, band):
    folder = shared / "data/sensor/33TWM_20230810"
    xy, truth = real_mask(folder / f"MSK_DETFOO_{band}.jp2", step_px=5)
    sensor = read_granule(reader, product(folder / "granule_metadata.xml", 32633))
    found = locate_detectors(reader, sensor, standing_at(xy))
    assert "masks" not in sensor
    assert (found.number == truth).mean() >= 0.975
    assert (found.number == truth)[found.certain].all()
    assert found.certain.mean() >= 0.75


def test_angle_grids_are_not_sure_of_the_wrong_side_of_a_real_seam(shared, reader):
    folder = shared / "data/sensor/waves_30TXR"
    xy, truth = real_mask(folder / "MSK_DETFOO_B02.jp2", step_px=1)
    found = locate_detectors(reader, read_granule(reader, product(folder / "MTD_TL.xml")), standing_at(xy))
    assert set(truth) == {5, 6} >= set(found.number)
    assert (found.number == truth)[found.certain].all()


def test_real_masks_beside_the_metadata_decide_every_pixel(shared, reader, tmp_path):
    folder = shared / "data/sensor/33TWM_20230810"
    (tmp_path / "MTD_TL.xml").symlink_to(folder / "granule_metadata.xml")
    (tmp_path / "QI_DATA").symlink_to(folder)
    sensor = read_granule(reader, product(tmp_path / "MTD_TL.xml", 32633))
    one_row = ((0, 1), (0, TILE_PX))
    with (
        rasterio.open(folder / "MSK_DETFOO_B02.jp2") as blue_mask,
        rasterio.open(folder / "MSK_DETFOO_B04.jp2") as red_mask,
    ):
        blue, red = blue_mask.read(1, window=one_row)[0], red_mask.read(1, window=one_row)[0]
        xy = np.transpose(blue_mask.xy(np.zeros(TILE_PX), np.arange(TILE_PX)))
    found = locate_detectors(reader, sensor, standing_at(xy))
    seen = (blue > 0) & (red > 0)
    assert np.array_equal(found.number[seen], blue[seen])
    assert np.array_equal(found.certain[seen], (blue == red)[seen])
    assert np.array_equal(found.split, seen & (blue != red))
    assert found.split.any()


@pytest.mark.parametrize("seed", range(20))
def test_simulated_swaths_at_any_bearing_are_never_surely_wrong(reader, tmp_path, seed):
    rng = np.random.default_rng(seed)
    seam_xy = tuple(TILE.to_map(rng.uniform(0, TILE_PX, 2)))
    swath = Swath(seam_xy, detector=rng.integers(5, 8), track_deg=rng.uniform(186, 225))
    write_granule(tmp_path / "granule.xml", swath, TILE, EPSG, SENSED_AT)
    sensor = json.loads(json.dumps(read_granule(reader, product(tmp_path / "granule.xml", EPSG))))
    xy = TILE.to_map(rng.uniform(0, TILE_PX, (20_000, 2)))
    found = locate_detectors(reader, sensor, standing_at(xy))
    right = found.number == swath.detector_at(xy)
    assert sensor["sensing_time"] == SENSED_AT.isoformat()
    assert right.mean() >= 0.95
    assert right[found.certain].all()
    assert found.certain.mean() >= 0.6


def add_corner_masks(metadata):
    """Over the tile's first 100 × 90 px: detector 2, then 3 from column 50 in B02 and 60 in B04."""
    blue, red = (np.where(np.arange(100) < seam, 2, 3) for seam in (50, 60))
    add_masks(metadata, TILE.window(0, 0, 100, 90), EPSG, blue, red)


def test_masks_overrule_the_grids_and_show_a_vehicle_on_two_detectors(reader, metadata):
    add_corner_masks(metadata)
    columns = [(10, 11, 12), (55, 56, 57), (70, 71, 72), (49, 50, 51), (58, 59, 60), (10, 11, 12)]
    rows = [[5] * 3] * 5 + [[95] * 3]
    tracks = TILE.to_map(np.stack([columns, rows], axis=-1))
    found = locate_detectors(reader, read_granule(reader, product(metadata)), tracks)
    assert found.split.tolist() == [False, True, False, False, False, False]
    assert found.number[~found.split].tolist() == [2, 3, 2, 3, SWATH.detector_at(tracks[-1, 1])]
    assert found.certain[:5].tolist() == [True, False, True, True, True]


@pytest.mark.parametrize("damage", [lambda path: path.unlink(), lambda path: path.write_bytes(b"II*\0junk")])
def test_a_missing_or_damaged_mask_leaves_the_grids(reader, metadata, damage):
    add_corner_masks(metadata)
    damage(metadata.parent / "QI_DATA/MSK_DETFOO_B04.tif")
    assert set(read_granule(reader, product(metadata))) == {"sensing_time", "stripes", "epsg"}


def test_metadata_is_read_up_to_the_size_limit_and_no_further(reader, metadata):
    metadata.write_bytes(metadata.read_bytes().ljust(MAX_GRANULE_BYTES))
    assert "stripes" in read_granule(reader, product(metadata))
    metadata.write_bytes(metadata.read_bytes() + b" ")
    assert read_granule(reader, product(metadata)) == {}


@pytest.mark.parametrize(
    ("old", "new", "left"),
    [
        ("</Level-2A_Tile_ID>", "", set()),
        ("UTF-8", "no-such-encoding", set()),
        ("<Level-2A_Tile_ID>", '<!DOCTYPE a [<!ENTITY b "c">]><Level-2A_Tile_ID>', set()),
        ("2024-06-01T", "noon", {"stripes", "epsg"}),
        ("EPSG:32632", "EPSG:32633", {"sensing_time"}),
        ("<ULX>", "<ULX>9999", {"sensing_time"}),
        ("Viewing_Incidence_Angles_Grids", "Other", {"sensing_time"}),
        ("<VALUES>", "<VALUES>" + "1 " * 50, {"sensing_time"}),
        ("NaN", "none", {"sensing_time"}),
        ("<COL_STEP>5000", "<COL_STEP>0", {"sensing_time"}),
        ('detectorId="5"', 'detectorId="55"', {"sensing_time"}),
        ('detectorId="5"', 'detectorId="12"', {"sensing_time"}),
    ],
)
def test_damaged_metadata_gives_only_what_is_sound(reader, metadata, old, new, left):
    metadata.write_text(metadata.read_text().replace(old, new))
    assert set(read_granule(reader, product(metadata, EPSG))) == left


def test_without_metadata_the_detector_is_unknown(reader, tmp_path):
    assert read_granule(reader, product(None)) == read_granule(reader, product(tmp_path / "absent.xml")) == {}
    found = locate_detectors(reader, {}, standing_at(SWATH.seam_xy))
    assert [column.tolist() for column in found] == [[0], [False], [False]]


class Failing:
    def __init__(self, error):
        self.error = error

    def read_bytes(self, href, max_bytes):
        raise self.error


def test_an_outage_is_not_mistaken_for_missing_metadata():
    with pytest.raises(TransferError):
        read_granule(Failing(TransferError()), product("s3://free/MTD_TL.xml"))


def test_refused_credentials_matter_only_in_the_bucket_of_the_bands():
    refusing = Failing(CredentialsError())
    assert read_granule(refusing, product("s3://paid/MTD_TL.xml", band="s3://free/B02.tif")) == {}
    with pytest.raises(CredentialsError):
        read_granule(refusing, product("s3://paid/MTD_TL.xml", band="s3://paid/B02.tif"))
