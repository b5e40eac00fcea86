"""`report`, in headless Chromium."""

import numpy as np
import pytest
from matplotlib.image import imsave

from nibble_db.common.palette import speed_colour
from nibble_db.db.analysis.speed_map import script_json, speed_map
from support.maps import MapPage
from support.tables import GEOD, HOSTILE

CHARTS = ("by-size-class", "by-day-type", "by-month", "coverage", "residuals")
ON_THE_WAY = GEOD.fwd(8, 50, 90, 300)[:2]


@pytest.fixture
def open_report(browser, command, tmp_path):
    """Opens the page, which may ask for nothing but the tiles that the test serves."""
    with MapPage(browser, "report.map", ("file:",)) as shown:

        def run(*options, serve_tiles=None):
            if serve_tiles:
                shown.page.route("http://127.0.0.1:*/**", serve_tiles)
            command("report", "report.html", *options)
            shown.open((tmp_path / "report.html").as_uri())
            return shown, shown.page

        yield run


def test_the_map_and_the_charts_show_the_study(tables, open_report):
    tables.way(1, name="High Road", maxspeed="100")
    tables.vehicles(1, [100, 110, 115] * 6, turn=3, size_class="light")
    tables.vehicles(1, [50] * 6, turn=183, day="2024-07-06", size_class="heavy")
    tables.task(1, "2024-06-03", 1000, 18)
    tables.task(1, "2024-07-06", 500, 6)
    shown, page = open_report()

    assert shown.colours_across(ON_THE_WAY) == [speed_colour(50), speed_colour(110)]  # eastbound is south
    shown.click(ON_THE_WAY, down_px=4)
    details = " ".join(page.inner_text("#details").split())
    for part in (
        "E 1 · High Road",
        "limit 100",
        "to E to W",
        "Median 110.0 50.0",
        "Vehicles 18 6",
        "16.00 vehicles",
        "Cars, km/h 108.3 –",
    ):
        assert part in details

    def series(chart):
        return page.evaluate("id => document.getElementById(id).data.map(({x, y}) => [x, y])", chart)

    assert series("by-size-class") == [[[52.5], [6]], [[102.5, 112.5, 117.5], [6, 6, 6]]]
    assert series("by-day-type")[1] == [[52.5], [100]]
    assert series("by-month") == [[["2024-06", "2024-07"], pytest.approx([110, 50])]]
    assert series("coverage") == [[["2024-06", "2024-07"], [1, 0.5]]]
    observed, *curves = series("residuals")
    assert (observed, len(curves)) == ([[50, 110], pytest.approx([4.4478] * 2)], 3)
    assert all(page.locator(f"#{chart} .trace").count() for chart in CHARTS)
    assert "max_cloud_cover: 30" in page.text_content("#settings")
    assert all(
        name in page.inner_text("footer") for name in ("OpenStreetMap", "Copernicus", "Adamiak", "CNES")
    )

    whole = shown.ask("getZoom()")
    page.click(".maplibregl-ctrl-zoom-in")
    shown.settle()
    assert shown.ask("getZoom()") == pytest.approx(whole + 1)
    page.click("#zoom-all")
    assert shown.ask("getZoom()") == pytest.approx(whole)
    page.select_option("#theme", "coverage")
    assert "passes seen clear" in page.inner_text("#legend")
    assert len(set(shown.colours_across(ON_THE_WAY))) == 1
    page.select_option("#theme", "light")
    assert shown.colours_across(ON_THE_WAY) == [speed_colour(108)]


def test_strangers_text_stays_text(tables, open_report):
    tables.road(1, ref=HOSTILE[0], name="<!--<script>")
    tables.way(1, name=HOSTILE[1], maxspeed="<img src=x onerror=window.ran=1>")
    tables.vehicles(1, [90])
    tables.setting("osm.extract", ["</pre><img src=x>"])
    shown, page = open_report()
    shown.click(ON_THE_WAY, down_px=4)
    assert f"{HOSTILE[0]} · {HOSTILE[1]}" in page.inner_text("#details")
    assert f"{HOSTILE[0]} <!--<script>" in page.inner_text("#roads")
    assert page.locator("img").count() == 0
    assert page.evaluate("window.ran") is None


def test_an_empty_study_says_so_and_fetches_tiles_only_when_asked(tables, open_report, tmp_path):
    tables.way(1)
    imsave(tmp_path / "tile.png", np.zeros((4, 4, 3)))
    asked = []

    def serve(route):
        asked.append(route.request.url)
        route.fulfill(path=tmp_path / "tile.png", headers={"Access-Control-Allow-Origin": "*"})

    shown, page = open_report("--tiles", "http://127.0.0.1:8123/{z}/{x}/{y}", serve_tiles=serve)
    assert all("Too little data" in page.inner_text(f"#{chart}") for chart in CHARTS)
    assert not asked
    with page.expect_response("**/16/34225/22226"):  # the tile at 8.007° E, 50° N
        shown.ask("jumpTo({zoom: 15}).getZoom()")
        page.check("#base-map")
    assert "Base map from 127.0.0.1" in page.inner_text("#credit")


def test_a_large_network_is_merged_by_road_with_its_directions_apart(tables):
    def east(metres):
        return GEOD.fwd(8.001, 50.001, 90, metres)[:2]

    tables.way(1, start=east(0), length_m=400)
    tables.way(2, start=east(800), bearing=270, length_m=400)  # mapped the other way round
    tables.way(3, start=(9, 50), roads=(2,))
    tables.vehicles(1, [100, 110])
    tables.vehicles(2, [120], turn=180)
    tables.vehicles(2, [50])
    assert [piece["way"] for piece in speed_map(tables.database).pieces] == [1, 2, 3]

    merged = speed_map(tables.database, max_pieces=2)
    busy = merged.pieces[0]
    assert (merged.cell_deg, merged.left_out, busy["ways"]) == (0.02, 0, 2)
    by_heading = {busy["axis"] * sense: (vehicles, median) for sense, vehicles, median, *_ in busy["flows"]}
    assert by_heading == {90: (3, 110), -90: (1, 50)}

    cut = speed_map(tables.database, max_pieces=2, max_bytes=len(script_json(busy)) + 10)
    assert ([piece["flows"] for piece in cut.pieces], cut.cell_deg, cut.left_out) == ([busy["flows"]], 0.5, 1)


def test_a_report_never_replaces_another_kind_of_file(tables, cli, tmp_path):
    (tmp_path / "nibble.yaml").write_text("mine")
    assert "does not end in .html" in cli.error("report", "nibble.yaml")
    assert (tmp_path / "nibble.yaml").read_text() == "mine"
