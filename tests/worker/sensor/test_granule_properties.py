"""Seeded property tests of the granule's parser: damage may cost facts, but never raises or invents one."""

import datetime as dt
import json
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from nibble_db.common.errors import SceneError
from nibble_db.common.product import MASK_ASSETS, Product
from nibble_db.simulator import TILE_PX, Grid, Swath
from nibble_db.simulator.granule import write_granule
from nibble_db.worker.sensor import locate_detectors, read_granule
from support.downloads import save_outlines

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
TILE = Grid(500_000, 5_400_000, TILE_PX, TILE_PX)
SWATH = Swath(seam_xy=(550_000, 5_350_000))
SENSED_AT = dt.datetime(2024, 6, 1, 10, 30, 21, tzinfo=dt.UTC)
PLACES = TILE.to_map(np.random.default_rng(0).uniform(0, TILE_PX, (300, 2)))
with TemporaryDirectory() as folder:
    write_granule(Path(folder, "a.xml"), SWATH, TILE, 32632, SENSED_AT)
    save_outlines(Path(folder), {3: (5e5, 52e5, 55e4, 54e5), 4: (55e4, 52e5, 61e4, 54e5)})
    XML, GML = Path(folder, "a.xml").read_text(), Path(folder, "QI_DATA/MSK_DETFOO_B02.gml").read_text()
ODD_VALUES = st.sampled_from(
    [
        "",
        "nan",
        "inf",
        "-1",
        "0",
        "1e308",
        "1e-320",
        "9" * 5000,
        "٣",
        "EPSG:4326",
        "0001-01-01T00:00+14:00",
        "1 2",
    ]
) | st.text(st.characters(categories=["L", "N", "Zs"]), max_size=8)


class Memory(dict):
    def read_bytes(self, href, max_bytes):
        return self[href]

    def sample(self, href, xy):
        raise SceneError(href)


def read(xml, gml=None):
    """The sensor as the database would return it, and the detectors of some places."""
    files = Memory({"a.xml": xml if isinstance(xml, bytes) else xml.encode(), "a.gml": (gml or "").encode()})
    assets = {"B02": "a.tif", "metadata": "a.xml"} | dict.fromkeys(MASK_ASSETS if gml else (), "a.gml")
    product = Product("name", "id", "S2A", "pass", None, None, "05.00", SENSED_AT, 0, 32632, assets, 0, True)
    sensor = json.loads(json.dumps(read_granule(files, product), allow_nan=False))
    found = locate_detectors(files, sensor, np.repeat(PLACES[:, None], 3, axis=1))
    assert ((found.number >= found.certain) & (found.number <= 12)).all()
    return sensor, found


def changed(text, pattern, place, value):
    matches = list(re.finditer(pattern, text))
    match = matches[place % len(matches)]
    return text[: match.start(1)] + value + text[match.end(1) :]


@seeded
@given(st.integers(0, len(XML)), st.integers(0, 2000), st.binary(max_size=20))
def test_any_bytes_anywhere_raise_nothing(start, lost, inserted):
    read(XML.encode()[:start] + inserted + XML.encode()[start + lost :])


@seeded
@given(
    st.sampled_from(["SENSING_TIME", "HORIZONTAL_CS_CODE", "ULX", "ULY", "COL_STEP", "ROW_STEP", "VALUES"]),
    st.integers(0, 999),
    ODD_VALUES,
)
def test_any_value_of_an_element_costs_only_what_rests_on_it(tag, place, value):
    sensor, _ = read(changed(XML, rf"<{tag}>([^<]*)", place, value))
    assert ("stripes" if tag == "SENSING_TIME" else "sensing_time") in sensor


@seeded
@given(
    st.sampled_from(["detectorId", "bandId"]), st.integers(0, 999), ODD_VALUES | st.integers(1, 12).map(str)
)
def test_a_mislabelled_grid_is_never_surely_wrong(attribute, place, value):
    _, found = read(changed(XML, rf'{attribute}="([^"]*)', place, value))
    assert (found.number == SWATH.detector_at(PLACES))[found.certain].all()


@settings(seeded, max_examples=15)
@given(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]), st.booleans(), st.sampled_from(["", " ", "\r\n\t"]))
def test_the_way_it_is_written_makes_no_difference(encoding, has_namespace, space):
    text = re.sub(r">([^<>\n]+)</", rf">{space}\1{space}</", XML.partition("?>")[2].strip())
    if has_namespace:
        text = text.replace("<Level-2A_Tile_ID>", '<Level-2A_Tile_ID xmlns="urn:psd">')
    sensor, _ = read(text.encode(encoding))
    assert "stripes" in sensor
    assert sensor == read(XML)[0]


@seeded
@given(st.integers(0, 999), ODD_VALUES)
def test_any_number_in_the_outlines_leaves_the_grids(place, value):
    sensor, _ = read(XML, changed(GML, r"[ -](\d[\d.]*)", place, value))
    assert "stripes" in sensor


def test_outlines_decide_where_they_do_not_overlap(tmp_path):
    save_outlines(tmp_path, {3: (5e5, 52e5, 55e4, 54e5), 4: (54e4, 52e5, 61e4, 54e5)})
    _, found = read("", (tmp_path / "QI_DATA/MSK_DETFOO_B02.gml").read_text())
    expected = np.select([PLACES[:, 0] < 540_000, PLACES[:, 0] > 550_000], [3, 4], 0)
    np.testing.assert_array_equal(found.number, expected)
    np.testing.assert_array_equal(found.certain, expected > 0)
