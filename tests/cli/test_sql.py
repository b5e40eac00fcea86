import csv
import io
import re
from decimal import Decimal

import pytest
from rich.cells import cell_len

from nibble_db.cli.table import table_lines
from nibble_db.common.errors import DatabaseError
from support.terminal import on_terminal


@pytest.fixture
def listed(command):
    def column(meta_command, name="name"):
        return [row[name] for row in csv.DictReader(io.StringIO(command("sql", meta_command).stdout))]

    return column


def test_listing_tables_views_and_functions(listed, two_roads):
    tables, views, functions = listed(r"\dt"), listed(r" \dv; "), listed(r"\df")
    assert "kinematics" in tables and "way_speeds" in views and "speed_limit" in functions
    assert not set(tables) & set(views) and {*tables, *views} <= set(listed(r"\d"))
    assert not {"spatial_ref_sys", "kinematics_2024", "pg_class", "st_buffer"} & {*tables, *functions}
    assert listed(r"\dt+ KINEMATICS_20??") == ["kinematics_2023", "kinematics_2024"]
    assert listed(r"\dv public.way_sp*") == ["way_speeds"]
    assert listed(r"\dv other.*") == []
    assert set(listed(r"\df st_buffer")) == {"st_buffer"}
    assert "UTM zone" in listed(r"\df+ utm_srid", "description")[0]


def test_describing_a_relation(listed, command, database):
    columns = [column.name for column in database.execute("TABLE way_speeds").description]
    assert listed(r"\d way_speeds", "column") == listed(r"\d+ way_speeds;", "column") == columns
    assert "km/h" in listed(r"\d+ way_speeds", "description")[columns.index("mean_kmh")]
    database.execute('CREATE TABLE "My roads.*" (one int NOT NULL); CREATE TABLE "My roads 2" (two int)')
    assert listed(r'\d "My roads.*"', "constraints") == ["not null"]
    assert listed(r'\d "My roads"*', "relation") == ['"My roads 2"', '"My roads.*"']
    for wrong, cause in (
        (r"\d way_speed", "no table or view is named way_speed"),
        (r"\copy a to b", "open psql"),
    ):
        with pytest.raises(DatabaseError, match=cause):
            command("sql", wrong)


def test_a_terminal_gets_readable_tables_and_a_pipe_every_digit(cli, command, database, two_roads):
    query = "SELECT * FROM way_traffic; SELECT way_id, mean_kmh, ST_StartPoint(geometry) FROM way_speeds"
    shown = on_terminal(cli, "sql", query)
    assert max(map(len, shown.splitlines())) <= 80
    assert {column.name for column in database.execute("TABLE way_traffic").description} <= set(shown.split())
    assert "LineString" in shown and "Point(9 50)" in shown
    assert not re.search(r"[0-9A-F]{16}|\.\d{4}", shown)

    described = on_terminal(cli, "sql", r"\d+ way_speeds", columns=70)
    assert max(map(len, described.splitlines())) <= 70
    assert (
        re.search(r"mean_kmh +double precision +Mean speed, km/h", described) and "Definition:" in described
    )

    piped = command("sql", "SELECT 1 / 3::float8 AS x, 'POINT(0 0)'::geometry AS at").stdout
    assert piped == f"x,at\n0.3333333333333333,0101{'0' * 38}\n"


def test_numbers_are_rounded_by_their_size_and_aligned():
    rows = [
        ("A 5", 87.3456, 0.07412, 1532.491, 8.6412345, Decimal("1.2345"), -0.004, 12345678901),
        ("東名", 112.0, None, 20000.5, 10.0, Decimal("10.0000"), 2.3333, 7),
    ]
    assert table_lines(["ref", "kmh", "share", "m", "lon", "chosen", "bias", "id"], rows, 80) == [
        "ref     kmh  share      m       lon   chosen  bias           id",
        "----  -----  -----  -----  --------  -------  ----  -----------",
        "A 5    87.3  0.074   1532   8.64123   1.2345  0.00  12345678901",
        "東名  112.0         20000  10.00000  10.0000  2.33            7",
    ]


@pytest.mark.parametrize("width", [20, 40, 80, 120, 300])
@pytest.mark.parametrize("count", [0, 1, 45])
def test_a_wide_table_keeps_every_figure_within_the_width(width, count):
    names = ["way_id", "name", *(f"figure_{n}_kmh" for n in range(12))]
    rows = [
        [7000 + row, "高速 \x1b[2J road " * 4, *(100 * row + n + 10_000 for n in range(12))]
        for row in range(count)
    ]
    lines = table_lines(names, rows, width)
    assert max(map(cell_len, lines)) <= width
    assert "\x1b" not in "".join(lines)
    for row in rows:
        beside_its_id = [line for line in lines if count == 1 or str(row[0]) in line.split()]
        assert {str(figure) for figure in row[2:]} <= set(" ".join(beside_its_id).split())
