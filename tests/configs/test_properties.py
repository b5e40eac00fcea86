"""Seeded property tests of the settings' parser."""

import datetime as dt
import json
from contextlib import suppress

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from nibble_db.common.errors import ConfigError
from nibble_db.configs.dates import parse_day
from nibble_db.configs.loading import flatten, load_settings, settings_from, to_yaml
from nibble_db.configs.settings import Settings
from nibble_db.configs.yaml_tree import parse_yaml

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
KEYS = list(flatten(Settings().model_dump()))
DAYS = st.dates(dt.date(2015, 1, 1), dt.date(2040, 12, 31))
PIECES = [
    "[",
    "]",
    "{",
    "}",
    ": ",
    ", ",
    "- ",
    "\n",
    "  ",
    "\t",
    "'",
    '"',
    "&a ",
    "*a",
    "!!",
    "~",
    "#",
    "-",
    ".",
    "/",
]
PIECES += [
    "1",
    "0",
    "2018",
    "1e400",
    "nan",
    "April",
    "file://",
    "fit",
    "osm",
    "aoi",
    "POLYGON(",
    "%",
    "\\",
    "\xa0",
]
MESS = st.lists(st.sampled_from(PIECES) | st.text(max_size=2), max_size=10).map("".join)
WORDS = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), max_size=8)
TREES = st.recursive(
    st.none() | st.integers(-(10**18), 10**18) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=8,
)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "nibble.yaml"


def assert_can_be_stored(loaded):
    stored = json.loads(json.dumps(loaded.model_dump(mode="json")))
    assert Settings.model_validate(stored) == settings_from(stored, "stored", []) == loaded


@seeded
@given(st.sampled_from(KEYS) | MESS, MESS)
def test_any_override_gives_settings_that_can_be_stored_or_a_clear_error(key, text):
    with suppress(ConfigError):
        assert_can_be_stored(settings_from({}, "none", [f"{key}={text}"]))


@seeded
@given(st.sampled_from(KEYS), MESS.map(str.encode) | st.binary(max_size=20))
def test_so_does_any_file(file, key, content):
    file.write_bytes(f"{key}: ".encode() + content)
    with suppress(ConfigError):
        assert_can_be_stored(load_settings(file))


@seeded
@given(TREES)
def test_a_tree_is_read_as_pyyaml_wrote_it(tree):
    assert parse_yaml(yaml.safe_dump(tree, default_style=None if not tree else '"'), "tree") == tree


@seeded
@given(
    st.text("aZü019-_. ", max_size=6).map("1{}".format) | st.sampled_from(["no", "007", "1.10", "null"]),
    DAYS,
    st.floats(0, 100),
    st.lists(st.integers(1, 10**10), max_size=3),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
)
def test_written_settings_load_as_they_were(file, name, day, cover, relations, encoding):
    imagery = {"start": day, "end": day, "max_cloud_cover": cover}
    written = Settings(name=name, osm={"relations": relations}, imagery=imagery)
    file.write_text(to_yaml(written), encoding)
    assert load_settings(file) == written


@seeded
@given(
    DAYS,
    st.sampled_from(
        ["%Y/%m/%d", "%Y-%-m-%-d", "%Y.%-m.%-d", "%-d %B %Y", "%b %-d, %Y", "%d-%b-%y", "%d.%m.%Y"]
    ),
)
def test_a_date_in_a_clear_form_is_read(day, form):
    assert parse_day(day.strftime(form)) == day


@seeded
@given(
    DAYS,
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%-d-%-m-%Y", "%-m/%-d/%y", "%d.%m.%y", "%y-%m-%d", "%y%m%d"]),
)
def test_a_date_in_another_order_is_right_or_called_ambiguous(day, form):
    try:
        assert parse_day(day.strftime(form)) == day
    except ValueError as error:
        assert "ambiguous" in str(error)
        assert "%y" in form or day.month != day.day <= 12
