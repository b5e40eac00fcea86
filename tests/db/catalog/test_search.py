"""A search finds everything, or says that it did not."""

import datetime as dt
import json
import tracemalloc

import pytest

from nibble_db.common.errors import CatalogError
from nibble_db.db.catalog import client
from support.listings import add_segment, column, item, search, write_items
from support.server import Server

YEAR = {"start": "2023-01-01", "end": "2023-12-31"}  # four windows
DAILY = [item(str(dt.date(2023, 1, 1) + dt.timedelta(days))) for days in range(365)]
JUNE = [
    item(f"2024-06-{day:02}", tile) for day in range(1, 31) for tile in ("32TMT", "32TNT", "32UMU", "32UNU")
]


@pytest.fixture
def server(database, tmp_path, monkeypatch):
    add_segment(database)
    monkeypatch.setattr(client, "FIRST_PAUSE_S", 0.001)
    with Server(tmp_path) as running:
        monkeypatch.setenv("NIBBLE_STAC_URL", running.url("stac"))
        yield running


def searches(server):
    return [request.body for request in server.requests("search")]


@pytest.mark.parametrize(
    ("catalog", "pages", "landing", "dates", "found", "requests"),
    [
        ("earth-search", "earthsearch/search_2020_page*", "earthsearch", ("2020-03-01", "2020-03-05"), 16, 3),
        ("earth-search", "earthsearch/search_2023_page*", "earthsearch", ("2023-10-08", "2023-10-08"), 1, 2),
        ("cdse", "cdse/search_2020*", "cdse", ("2020-06-01", "2020-07-31"), 4, 1),
        ("cdse", "cdse/search_empty*", "cdse", ("2020-06-01", "2020-07-31"), 0, 1),
        ("planetary-computer", "pc/search_page*", None, ("2023-02-16", "2023-02-16"), 2, 3),
        ("planetary-computer", "pc/search_2019*", None, ("2018-12-31", "2019-01-01"), 33, 1),
    ],
)
def test_recorded_searches(database, server, shared, catalog, pages, landing, dates, found, requests):
    recordings = shared / "data/stac"
    server.replay(sorted(recordings.glob(pages)), landing and recordings / landing / "landing.json")
    database.execute("UPDATE segments SET geometry = ST_MakeEnvelope(-180, -80, 180, 80, 4326)")
    result = search(database, catalog, start=dates[0], end=dates[1], max_cloud_cover=100)
    assert (result.found, result.added, result.incomplete) == (found, found, None)
    assert len(searches(server)) == requests
    assert searches(server)[0]["collections"] == ["sentinel-2-l2a"]
    assert not landing or searches(server)[0]["query"] == {"eo:cloud_cover": {"lte": 100}}


def test_recorded_server_that_ignores_its_filters(database, server, shared):
    server.replay(sorted((shared / "data/stac/earthsearch").glob("search_2025*")))
    database.execute("UPDATE segments SET geometry = ST_MakeEnvelope(-180, -80, 180, 80, 4326)")
    result = search(database, "earth-search-c1", start="2025-07-31", end="2025-07-31", max_cloud_cover=40)
    assert searches(server)[0]["collections"] == ["sentinel-2-c1-l2a"]
    assert {"not Sentinel-2", "over 40% cloud"} <= set(result.skipped)
    assert max(column(database, "SELECT cloud_cover FROM products")) <= 40
    # Each product is listed twice, with and without the offset: it must match the files kept.
    pairs = database.execute(
        "SELECT DISTINCT assets->>'B02' LIKE '%c1-l2a%', dn_offset FROM products WHERE assets ? 'SCL'"
    ).fetchall()
    assert set(pairs) <= {(True, 1000), (False, 0)}


def test_filters_are_applied_here_and_skipped_items_counted(database, server):
    bandless = item("2024-06-04")
    del bandless["assets"]["green"]
    others = [
        item("2024-06-03", cloud=30.1),
        bandless,
        item("2024-07-01"),
        item(tile="32TPT", box=(10, 47, 11, 48)),
    ]
    server.replay([{"features": [item("2024-06-30", cloud=30), *others, "nonsense"]}])
    result = search(database, "earth-search")
    assert (result.found, result.incomplete) == (1, None)
    reasons = ["over 30% cloud", "missing bands (B03)", "outside the dates", "away from the roads"]
    assert result.skipped == dict.fromkeys([*reasons, "not a valid STAC item"], 1)


def test_search_is_by_region_and_a_repeat_asks_only_for_what_is_new(database, server):
    for step in range(1, 30):
        add_segment(database, (9 + step / 100, 47.6, 9.01 + step / 100, 47.601))
    server.serve_items(DAILY)
    assert search(database, "earth-search", start="2023-02-01", end="2023-02-28").added == 28
    assert len(searches(server)) == 1
    server.log.clear()
    assert (
        search(database, "earth-search", start="2023-02-01", end="2023-02-28", max_cloud_cover=10).found == 28
    )
    assert not server.log
    assert search(database, "earth-search", start="2023-01-31", end="2023-03-02").added == 3
    assert [body["datetime"][:10] for body in searches(server)] == ["2023-01-31", "2023-03-01"]
    server.log.clear()
    search(database, "earth-search", start="2023-02-01", end="2023-02-28", max_cloud_cover=60)
    assert len(searches(server)) == 1


def test_recent_days_are_searched_again(database, server):
    today = dt.datetime.now(dt.UTC).date()
    dates = {"start": today - dt.timedelta(40), "end": today}
    server.serve_items([])
    search(database, "earth-search", **dates)
    server.serve_items([item(str(today - dt.timedelta(2)))])
    assert search(database, "earth-search", **dates).added == 1


@pytest.mark.parametrize("max_page", [100, 30, 10])
def test_pages_shrink_to_what_the_server_can_give(database, server, max_page):
    server.serve_items(JUNE, max_page)
    result = search(database, "earth-search")
    assert (result.found, result.incomplete) == (120, None)


def test_throttling_is_waited_out(database, server):
    server.serve_items(JUNE)
    server.fail(429, "search", times=5, after=1, headers={"Retry-After": "0.1"})
    assert search(database, "earth-search").found == 120
    requests = server.requests("search")
    assert requests[-1].at - requests[1].at >= 0.5


@pytest.mark.parametrize("fault", [500, 503, "drop", "short"])
def test_a_passing_fault_in_the_middle_loses_nothing(database, server, fault):
    server.serve_items(JUNE)
    server.fail(fault, "search", times=2, after=1)
    result = search(database, "earth-search")
    assert (result.found, result.incomplete) == (120, None)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (500, "HTTP 500"),
        (429, "HTTP 429"),
        ("short", "cut short"),
        ("page", "not JSON"),
        (200, "other than a page"),
    ],
)
def test_a_broken_search_says_so_and_resumes(database, server, fault, cause):
    server.serve_items(DAILY)
    server.fail(fault, "search", after=2)
    broken = search(database, "earth-search", **YEAR)
    assert cause in broken.incomplete
    assert broken.found == 2 * 92
    server.heal()
    server.log.clear()
    resumed = search(database, "earth-search", **YEAR)
    assert (resumed.found, resumed.added, resumed.incomplete) == (365, 365 - 2 * 92, None)
    assert len(searches(server)) == 2


def test_a_window_that_breaks_after_its_first_page_is_searched_again(database, server):
    server.serve_items(JUNE)
    server.fail(503, "search", after=1)
    assert search(database, "earth-search").incomplete
    server.heal()
    assert search(database, "earth-search").added == 20


def linked(*pages, **fields):
    """Pages of items, each with a link to the next."""
    links = [[{"rel": "next", "method": "POST", "body": {"next": n + 1}}] for n in range(len(pages))]
    return [{"features": items, "links": link, **fields} for items, link in zip(pages, links, strict=True)]


def test_an_empty_page_in_the_middle_is_not_the_end(database, server):
    server.replay(linked(JUNE[:2], [], JUNE[2:5]))
    result = search(database, "earth-search")
    assert (result.found, result.incomplete) == (5, None)


def test_fewer_items_than_the_server_counted_is_incomplete(database, server):
    server.replay(linked(JUNE[:2], numberMatched=5))
    assert search(database, "earth-search").incomplete == "the server counted 5 items but sent 2"


def test_pages_that_go_in_a_circle_end_as_incomplete(database, server):
    link = {"rel": "next", "href": "", "method": "POST", "body": {}}
    server.replay([{"features": [item()], "links": [link]}])
    assert "never end" in search(database, "earth-search").incomplete


@pytest.mark.parametrize(("fault", "cause"), [(None, "refused"), ("hang", "no answer in time"), (404, "404")])
def test_an_unreachable_catalog_is_an_error_that_hides_its_key(database, server, fault, cause):
    server.fail(fault) if fault else server.stop()
    with pytest.raises(CatalogError, match=f"{cause}.*run init again") as raised:
        search(database, server.url("stac?api_key=hunter2"), timeout_seconds=0.05 if fault == "hang" else 20)
    assert "hunter2" not in str(raised.value)


def test_items_are_not_kept_in_memory(database, server):
    server.serve_items([listed | {"padding": "x" * 100_000} for listed in DAILY], max_page=10)
    tracemalloc.start()
    try:
        assert search(database, "earth-search", **YEAR).found == 365
        assert tracemalloc.get_traced_memory()[1] < 365 * 100_000 / 3
    finally:
        tracemalloc.stop()


def test_a_known_product_takes_the_addresses_of_another_catalog(database, server, tmp_path):
    stored = "SELECT id, assets->>'B02', dn_offset FROM products WHERE assets ? 'SCL'"
    server.serve_items([item(**{"earthsearch:boa_offset_applied": True})])
    search(database, "earth-search")
    (first,) = database.execute(stored)
    assert first[2] == 0
    assert search(database, write_items(tmp_path / "items.json", [item()])).added == 0
    assert database.execute(stored).fetchall() == [(first[0], f"{tmp_path}/{item()['id']}/blue.tif", 1000)]


def test_signed_addresses_are_stored_without_their_token(database, server):
    listed = item()
    listed["assets"]["blue"]["href"] = server.url("blue.tif?se=2024&sig=hunter2")
    server.serve_items([listed])
    search(database, "earth-search")
    assert column(database, "SELECT assets->>'B02' FROM products") == [server.url("blue.tif")]


@pytest.mark.parametrize("remote", [False, True])
def test_static_catalog_with_a_missing_item(database, server, tmp_path, remote):
    def write_catalog(path, relation, *hrefs):
        links = [{"rel": relation, "href": href} for href in hrefs]
        (tmp_path / path).write_text(json.dumps({"stac_version": "1.0.0", "links": links}))

    (tmp_path / "june").mkdir()
    write_catalog("catalog.json", "child", "june/catalog.json", "catalog.json")
    write_catalog("june/catalog.json", "item", "./first.json", "./second.json")
    (tmp_path / "june/second.json").write_text(json.dumps(item()))
    root = server.url() if remote else tmp_path
    result = search(database, f"{root}/catalog.json")
    assert result.found == 1 and "first.json" in result.incomplete
    assert column(database, "SELECT assets->>'SCL' FROM products") == [f"{root}/june/{item()['id']}/scl.tif"]


@pytest.mark.parametrize("content", [None, "", '{"features": [', "[]", '{"name": "x"}'])
def test_a_file_that_is_no_catalog_is_an_error(database, tmp_path, content):
    if content is not None:
        (tmp_path / "items.json").write_text(content)
    with pytest.raises(CatalogError, match=r"cannot read the catalog .*items\.json: .*Set imagery\.catalog"):
        search(database, tmp_path / "items.json")


def test_simulated_products_need_permission(database, server, tmp_path):
    catalog = write_items(tmp_path / "items.json", [item(**{"nibble:simulated": True})])
    with pytest.raises(CatalogError, match="--allow-simulated"):
        search(database, catalog)
    assert search(database, catalog, allow_simulated=True).added == 1
