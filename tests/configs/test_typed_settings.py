"""Settings as people type them."""

import datetime as dt

import pytest

from nibble_db.common.errors import ConfigError
from nibble_db.configs.dates import parse_day
from nibble_db.configs.loading import find_config, flatten, load_settings

APRIL_FIRST = """
    2018-04-01 | 2018/04/01 | 2018-4-1 | 2018.04.01 | 2018. 4. 1. | 20180401 | 2018 04 01 | 2018–04–01 |
    2018年4月1日 | 1 April 2018 | 1st of April, 2018 | April 1, 2018 | APR 1 2018 | Apr. 1, 2018 |
    01-Apr-2018 | 1-Apr-18 | 01APR2018 | 2018-Apr-01 | Sunday, 1 April 2018 | 01.04.2018 | 1.4.2018 |
    1. 4. 2018 | 1. April 2018 | 1er avril 2018 | 1 de abril de 2018 | 2018-04-01 10:30 |
    2018/04/01 23:59:59 | 2018-4-1T23:30:00.5-05:00 | 2018-04-01 00:00:00 UTC |
    Sun Apr 1 10:30:00 2018
"""


def typed(*overrides):
    return flatten(load_settings(find_config("default"), overrides).model_dump(mode="json"))


@pytest.mark.parametrize("text", [form.strip() for form in APRIL_FIRST.split("|")])
def test_one_day_in_its_many_forms(text):
    assert parse_day(text) == parse_day(text, last=True) == dt.date(2018, 4, 1)


@pytest.mark.parametrize(
    ("text", "first", "last"),
    [
        ("2024", "2024-01-01", "2024-12-31"),
        ("2024-02", "2024-02-01", "2024-02-29"),
        ("2024.10", "2024-10-01", "2024-10-31"),
        ("4/2024", "2024-04-01", "2024-04-30"),
        ("März 2024", "2024-03-01", "2024-03-31"),
        ("30/06/2024", "2024-06-30", "2024-06-30"),
        ("6/30/2024", "2024-06-30", "2024-06-30"),
        ("04/04/2024", "2024-04-04", "2024-04-04"),
    ],
)
def test_a_month_or_year_is_taken_whole_and_a_clear_order_is_read(text, first, last):
    settings = typed(f"imagery.start={text}", f"imagery.end={text}")
    assert (settings["imagery.start"], settings["imagery.end"]) == (first, last)


@pytest.mark.parametrize(
    "text", ["01/04/2018", "1-4-2018", "1/4/18", "18-04-21", "01 04 2018", "180401", "1/4/2018 10:30"]
)
def test_an_ambiguous_date_is_refused_as_such(text):
    with pytest.raises(ConfigError, match=r"`imagery.start`: .* is ambiguous: it may mean .*YYYY-MM-DD"):
        typed(f"imagery.start={text}")


@pytest.mark.parametrize(
    "text",
    [
        "2018-02-30",
        "2018-13-01",
        "2018/31/04",
        "1 April",
        "April 18",
        "43191",
        "1522540800",
        "today",
        "10:30",
        "Monday 2018",
        "2018-04-0",
        "2018-00",
        "0 April 2018",
        "32 April 2018",
        "201-04-01",
    ],
)
def test_what_is_no_date_is_not_guessed(text):
    with pytest.raises(ValueError, match="is not a date"):
        parse_day(text)


@pytest.mark.parametrize(
    ("override", "key", "expected"),
    [
        ("detection.method=FIT", "detection.method", "fit"),
        ("Detection.Method = Paper ", "detection.method", "paper"),
        ("detection.delays=Fixed", "detection.delays", "fixed"),
        ("osm.select=Major Roads", "osm.select", "major-roads"),
        ("osm.select=E_ROADS", "osm.select", "e-roads"),
        ("osm.highways=Motorway, TRUNK_link", "osm.highways", ["motorway", "trunk_link"]),
        ("osm.relations=12 34", "osm.relations", [12, 34]),
        ("imagery.catalog=CDSE", "imagery.catalog", "cdse"),
        ("imagery.catalog=Planetary Computer", "imagery.catalog", "planetary-computer"),
        ("imagery.max-cloud-cover=12,5 %", "imagery.max_cloud_cover", 12.5),
        ("imagery.passes_per_month=NULL", "imagery.passes_per_month", None),
        ("detection.paper.use_centerline=FALSE", "detection.paper.use_centerline", False),
        ("detection.masked_scl_classes=9", "detection.masked_scl_classes", [9]),
        ("aoi=(−8.5 49.3; 8.8 49.5)", "aoi", [-8.5, 49.3, 8.8, 49.5]),
        ("aoi=[179,-17,-179,-16]", "aoi", [179, -17, -179, -16]),
        ("aoi=Polygon ((8 49, 9 49, 9 50, 8 49))", "aoi", "Polygon ((8 49, 9 49, 9 50, 8 49))"),
    ],
)
def test_keys_choices_numbers_and_lists(override, key, expected):
    assert typed(override)[key] == expected


def test_a_file_is_not_taken_for_a_provider_or_for_wkt(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "CDSE").mkdir()
    settings = typed("imagery.catalog=CDSE", "aoi=polygon (1).geojson")
    assert settings["imagery.catalog"] == str(tmp_path / "CDSE")
    assert settings["aoi"] == str(tmp_path / "polygon (1).geojson")
