"""From the items of each provider to products."""

import json
import re

import pytest
import shapely
from pyproj import Transformer

from nibble_db.common import notes
from nibble_db.db.catalog.items import UnusableItem, parse_item
from support.listings import item

# Read off the recordings: file, product, time, EPSG, the offset left in the pixels.
RECORDED = """
cdse/item_2020_N0500 S2A_MSIL2A_20200301T090901_N0500_R050_T35UPU_20230630T033416 09:09:01 32635 1000
cdse/item_2024_N0511 S2A_MSIL2A_20241107T113311_N0511_R080_T32VKR_20241107T123948 11:33:11 32632 1000
earthsearch/c1_item_* S2B_MSIL2A_20250731T130249_N0511_R095_T24MUV_20250731T132745 13:03:27 32724 1000
earthsearch/item_*24MUV* S2B_MSIL2A_20250731T130249_N0511_R095_T24MUV_20250731T132745 13:03:27 32724 0
earthsearch/item_*20190707* S2A_MSIL2A_20190707T095031_N0212_R079_T33TWN_20190707T112352 09:57:41 32633 0
earthsearch/item_*20220122* S2A_MSIL2A_20220122T095321_N0301_R079_T33TWN_20220122T125701 09:57:36 32633 0
earthsearch/item_*20220130* S2B_MSIL2A_20220130T100139_N0400_R122_T33TWN_20220130T115938 10:07:28 32633 0
earthsearch/item_*20220226* S2B_MSIL2A_20220226T095029_N0400_R079_T33TWN_20220226T130213 09:57:32 32633 None
pc/search_2019* S2A_MSIL2A_20190101T000001_N0212_R116_T60VUK_20201007T214652 00:00:01 32660 0
pc/search_page1 S2A_MSIL2A_20230216T150721_N0400_R082_T19PHS_20230217T082924 15:07:21 32619 1000
"""


def items_in(path):
    document = json.loads(path.read_text())
    return document.get("features", [document] if document.get("type") == "Feature" else [])


def parse(listed):
    return parse_item(listed, "/catalog/items.json")[0]


@pytest.mark.parametrize("line", RECORDED.strip().splitlines(), ids=lambda line: line.split()[0])
def test_recorded_item(shared, line):
    pattern, *expected = line.split()
    (path,) = (shared / "data/stac").glob(f"{pattern}.json")
    product = parse(items_in(path)[0])
    assert [product.name, f"{product.acquired_at:%T}", str(product.epsg), str(product.dn_offset)] == expected


def test_every_recorded_item_agrees_with_its_esa_name(shared):
    listed = [listed for path in (shared / "data/stac").glob("*/*.json") for listed in items_in(path)]
    level_2a = [one for one in listed if one["collection"] in ("sentinel-2-l2a", "sentinel-2-c1-l2a")]
    assert len(level_2a) > 70
    for one in listed:
        if one["collection"] == "sentinel-2-l1c":
            assert parse(one).notes == (notes.LEVEL_1C, notes.NO_SCL)
        elif one not in level_2a:
            with pytest.raises(UnusableItem, match=r"not Sentinel-2|missing bands"):
                parse(one)
    for one in level_2a:
        product, outline = parse_item(one, "/")
        platform, level, start, baseline, _, tile, _ = product.name.split("_")
        assert (level, product.platform, product.acquisition) == ("MSIL2A", platform, f"{platform}_{start}")
        assert (product.tile, product.baseline.replace(".", "")) == (tile[1:], baseline[1:])
        assert product.epsg == (32600 if tile[3] >= "N" else 32700) + int(tile[1:3])
        assert f"{product.acquired_at:%FT%T}" == one["properties"]["datetime"][:19]
        assert product.datastrip and not product.simulated
        for layer, size in (("B02", 10), ("B03", 10), ("B04", 10), ("SCL", 20)):
            assert re.search(rf"{layer}(\.tif|_{size}m\.(tif|jp2))$", product.assets[layer])
        assert re.search(r"(MTD_TL|metadata)\.xml$", product.assets["metadata"])
        assert outline.area == pytest.approx(shapely.geometry.shape(one["geometry"]).area, rel=0.05)
        removed = one["properties"].get("earthsearch:boa_offset_applied")
        if removed or baseline < "N0400":
            assert product.dn_offset == 0
        else:
            assert product.dn_offset == (None if removed is False else 1000)


@pytest.mark.parametrize(
    ("on_item", "on_asset"),
    [({"proj:epsg": 32633}, {}), ({"proj:code": "EPSG:32633"}, {}), ({}, {"proj:code": "EPSG:32633"})],
)
def test_crs_is_found_wherever_it_stands(on_item, on_asset):
    listed = item(**on_item)
    listed["assets"]["blue"] |= on_asset
    assert parse(listed).epsg == 32633


def test_offset_goes_by_baseline_not_by_date():
    assert parse(item("2020-03-01", baseline="05.00")).dn_offset == 1000
    assert parse(item("2024-03-01", baseline="03.01")).dn_offset == 0


def test_footprint_edges_are_straight_in_utm():
    to_degrees = Transformer.from_crs(32633, 4326, always_xy=True).transform
    corners = [to_degrees(x, y) for x, y in shapely.box(400e3, 7700e3, 510e3, 7810e3).exterior.coords]
    listed = item(tile="33WVT") | {"geometry": {"type": "Polygon", "coordinates": [corners]}}
    _, outline = parse_item(listed, "/")
    for y, inside in ((7699_980, False), (7700_020, True), (7809_980, True), (7810_020, False)):
        assert outline.contains(shapely.Point(to_degrees(455e3, y))) == inside


def test_footprint_across_the_antimeridian_stays_small():
    ring = [(179.5, 65), (-179.5, 65), (-179.5, 66), (179.5, 66), (179.5, 65)]
    _, outline = parse_item(
        item(tile="01WCP") | {"geometry": {"type": "Polygon", "coordinates": [ring]}}, "/"
    )
    assert shapely.contains_xy(outline, [179.9, -179.9, 0], 65.5).tolist() == [True, True, False]


@pytest.mark.parametrize(
    "change",
    [
        {"properties": None},
        {"properties": {"datetime": "soon"}},
        {"assets": {"blue": 3}},
        {"assets": {}},
        {"geometry": None},
        {"geometry": {"type": "Point", "coordinates": [9, 47]}},
        {"geometry": {"type": "Polygon", "coordinates": [[1]]}},
    ],
)
def test_malformed_item_is_unusable(change):
    with pytest.raises(UnusableItem):
        parse(item() | change)


@pytest.mark.parametrize(
    "href",
    [
        "file:///data/red.tif",
        "FILE:///data/red.tif",
        "/data/red.tif",
        "red.tif",
        "x:///data/red.tif",
        "/vsicurl/file:///data/red.tif",
        "/vsizip//data/a.zip/red.tif",
        "zip:///data/a.zip!red.tif",
    ],
)
@pytest.mark.parametrize("home", ["/data/item.json", "file:///data/item.json"])
def test_a_remote_catalog_cannot_name_local_files(href, home):
    listed = item() | {"links": [{"rel": "self", "href": home}]}
    listed["assets"]["red"]["href"] = href
    try:
        product, _ = parse_item(listed, "http://127.0.0.1/items.json")
    except UnusableItem:
        return
    assert all(address.startswith("http://127.0.0.1/") for address in product.assets.values())
