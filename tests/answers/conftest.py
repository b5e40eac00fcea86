import pytest
from tables import Tables


@pytest.fixture
def tables(database):
    return Tables(database)


@pytest.fixture
def two_roads(tables):
    """E 1 near 8° E with records of two years, and E 2 near 9° E."""
    tables.way(1, maxspeed="120")
    tables.way(2, start=(9.0, 50.0), roads=(2,), oneway=1)
    tables.vehicles(1, [50, 60, 100], day="2023-12-31")
    tables.vehicles(1, [110, 130], day="2024-01-01")
    tables.vehicles(1, [70], turn=180, day="2024-01-01")
    tables.vehicles(2, [80, 90], day="2024-06-03")
    for segment_id, day, vehicles in ((1, "2023-12-31", 3), (1, "2024-01-01", 3), (2, "2024-06-03", 2)):
        tables.task(segment_id, day, 1000, vehicles)
    return tables
