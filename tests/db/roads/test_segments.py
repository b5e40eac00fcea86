"""Properties of the segments, checked with shapely in a local projection that the SQL does not use."""

from itertools import pairwise

import numpy as np
import pytest
import shapely
from pyproj import Transformer

from nibble_db.common.errors import StudyError
from support.osm import Map, redrawn, start
from support.studies import import_roads, rows, value

PLACES = {
    "a UTM zone's edge": (12.0, 48.0),
    "the equator": (32.6, 0.0),
    "the south": (-58.4, -34.6),
    "the far north": (24.0, 70.5),
    "the prime meridian": (0.0, 51.5),
    "the date line": (179.8, -16.8),
}


def projection(centre):
    return Transformer.from_crs(
        4326, f"+proj=aeqd +lon_0={centre[0]} +lat_0={centre[1]} +ellps=WGS84", always_xy=True
    )


def random_network(path, centre, seed):
    """Winding roads that cross, some with two carriageways, cut into ways from 2 nodes up."""
    rng, osm, ids = np.random.default_rng(seed), Map(), []
    for _ in range(5):
        steps = rng.uniform(5, 200, 90) * np.exp(1j * (rng.uniform(0, 7) + rng.normal(0, 0.15, 90).cumsum()))
        axis = steps.cumsum() - steps[:45].sum() + complex(*rng.uniform(-1500, 1500, 2))
        for line in [axis, (axis + 18j * steps / abs(steps))[::-1]][: rng.integers(1, 3)]:
            lonlat = np.column_stack(projection(centre).transform(line.real, line.imag, direction="INVERSE"))
            cuts = sorted({0, 89, *rng.integers(0, 90, 8)})
            for first, last in pairwise(cuts):
                ids.append(len(ids) + 1)
                osm.way(ids[-1], lonlat[first : last + 1].tolist())
    return osm.relation(1, ids[: len(ids) * 2 // 3]).relation(2, ids[len(ids) // 3 :]).write(path)


def shapes(dsn, table, centre, column="geometry"):
    found = shapely.from_wkb([wkb for (wkb,) in rows(dsn, f"SELECT ST_AsBinary({column}) FROM {table}")])
    return shapely.transform(
        shapely.segmentize(found, 0.001), projection(centre).transform, interleaved=False
    )


@pytest.mark.parametrize(("seed", "centre"), list(enumerate(PLACES.values())), ids=PLACES)
def test_segments_tile_the_corridor(dsn, tmp_path, seed, centre):
    extract = random_network(tmp_path / "roads.osm", centre, seed)
    import_roads(dsn, tmp_path, extract)
    segments, ways = shapes(dsn, "segments", centre), shapes(dsn, "ways", centre)
    areas, ground = shapely.area(segments), shapely.union_all(segments)
    roads = shapely.union_all(ways)

    assert shapely.is_valid(segments).all()
    assert areas.max() <= 500_000
    assert areas.mean() > 250_000
    assert (areas < 25_000).mean() <= 0.1
    assert areas.sum() - ground.area < 20, "overlap"
    assert roads.buffer(48.5).difference(ground).area < 20, "road left out"
    assert ground.difference(roads.buffer(56)).area < 20
    length_m = shapely.length(ways).sum()
    assert shapely.length(shapes(dsn, "centerlines", centre)).sum() == pytest.approx(length_m, rel=1e-4)
    assert value(dsn, "SELECT sum(length_m) FROM segments") == pytest.approx(length_m, rel=1e-4)

    stored = "SELECT id, road_id, geometry FROM segments ORDER BY id"
    first = rows(dsn, stored)
    import_roads(dsn, tmp_path, extract, "segments.buffer_m=30", reprocess=True)
    import_roads(dsn, tmp_path, extract, reprocess=True)
    assert rows(dsn, stored) == first


def test_clipped_ways_keep_their_direction(dsn, tmp_path):
    import_roads(dsn, tmp_path, random_network(tmp_path / "roads.osm", (9, 48), seed=7))
    directions = rows(
        dsn,
        "SELECT ST_LineLocatePoint(ways.geometry, ST_StartPoint(geom))"
        " < ST_LineLocatePoint(ways.geometry, ST_EndPoint(geom))"
        " FROM segment_ways JOIN ways ON ways.id = way_id, ST_Dump(reach)",
    )
    assert len(directions) > 50
    assert set(directions) == {(True,)}


def test_roads_are_clipped_to_the_aoi(dsn, tmp_path):
    extract = Map().way(1, [(8.0, 49.0), (8.3, 49.0)]).way(2, [(9, 50), (9.1, 50)]).relation(1, [1, 2])
    outcome = import_roads(dsn, tmp_path, extract.write(tmp_path / "roads.osm"), "aoi=[8.1, 48.9, 8.2, 49.1]")
    assert outcome.skipped_roads == ["ways outside the AOI: 1"]
    assert value(dsn, "SELECT sum(length_m) FROM segments") == pytest.approx(7317, abs=2)  # 0.1° at 49° N


def test_a_dense_grid_of_streets_keeps_the_area_limit(dsn, tmp_path):
    osm = Map()
    for number in range(20):
        osm.way(number + 1, [(8.5, 49 + number * 0.0008), (8.53, 49 + number * 0.0008)], highway="secondary")
    import_roads(dsn, tmp_path, osm.write(tmp_path / "roads.osm"), "osm.select=major-roads")
    areas = shapely.area(shapes(dsn, "segments", (8.5, 49)))
    assert 250_000 < areas.mean() <= areas.max() <= 500_000


def test_roundabouts_are_searched(dsn, tmp_path):
    osm, rng = Map(), np.random.default_rng(0)
    for number, radius_m in enumerate(range(10, 70)):
        ring = radius_m * rng.normal(1, 0.03, 17) * np.exp(1j * np.sort(rng.uniform(0, 2 * np.pi, 17)))
        ring = np.append(ring, ring[0]) + 400 * number
        lonlat = projection((9, 48)).transform(ring.real, ring.imag, direction="INVERSE")
        osm.way(number + 1, np.column_stack(lonlat).tolist(), junction="roundabout")
    import_roads(dsn, tmp_path, osm.write(tmp_path / "roads.osm"), "osm.select=major-roads")
    corridor = shapely.union_all(
        shapely.buffer(shapely.points(shapely.get_coordinates(shapes(dsn, "ways", (9, 48)))), 48)
    )
    assert corridor.difference(shapely.union_all(shapes(dsn, "segments", (9, 48)))).area < 1


def test_a_hole_in_the_segments_is_an_error(dsn, database, tmp_path):
    """A trigger loses the ways of one segment and the segment with them, as a fault of GEOS might."""
    database.execute(
        "CREATE FUNCTION lose() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN"
        " DELETE FROM segment_ways WHERE segment_id = 2; DELETE FROM centerlines WHERE segment_id = 2;"
        " DELETE FROM segments WHERE id = 2; RETURN NULL; END $$;"
        "CREATE CONSTRAINT TRIGGER zz AFTER INSERT ON centerlines FOR EACH ROW EXECUTE FUNCTION lose()"
    )
    extract = Map().way(7, [(8.1, 49.0), (8.3, 49.0)]).relation(1, [7]).write(tmp_path / "roads.osm")
    with pytest.raises(StudyError, match=r"leave \d,\d{3} m of road uncovered.*way 7"):
        import_roads(dsn, tmp_path, extract)
    assert value(dsn, "SELECT count(*) FROM ways") == 0


def test_ways_that_run_back_on_themselves_or_across_the_antimeridian_are_covered(dsn, tmp_path):
    osm = Map().way(1, [(179.7, -16.8), (179.8, -16.8), (179.75, -16.8)])
    osm.way(2, [(179.99, -16.8), (-179.99, -16.8)]).relation(1, [1, 2])
    import_roads(dsn, tmp_path, osm.write(tmp_path / "roads.osm"), "aoi=[179.5, -17, -179.5, -16.5]")
    assert value(dsn, "SELECT sum(length_m) FROM segment_ways WHERE way_id = 2") == pytest.approx(2132, abs=2)


@pytest.mark.parametrize("seed", range(2))
def test_segments_still_tile_after_a_newer_map(dsn, tmp_path, seed):
    """Two thirds of the ways at first, then another two thirds, 4 m further north."""
    centre = (9, 48)
    whole = random_network(tmp_path / "whole.osm", centre, seed)
    import_roads(dsn, tmp_path, redrawn(whole, tmp_path / "roads.osm", keep=lambda id: id % 3))
    redrawn(whole, tmp_path / "roads.osm", keep=lambda id: id % 3 != 1, first_id=500, north_m=4)
    start(dsn, tmp_path / "roads.yaml", update_roads=True)
    segments, ways = shapes(dsn, "segments", centre), shapes(dsn, "ways", centre)
    assert shapely.is_valid(segments).all()
    assert shapely.area(segments).max() <= 500_000
    assert shapely.area(segments).sum() - shapely.union_all(segments).area < 20, "overlap"
    lanes = shapely.union_all(shapely.buffer(ways, 9, cap_style="flat"))
    assert lanes.difference(shapely.union_all(segments)).area < 1e-4 * lanes.area
    length_m = shapely.length(ways).sum()
    assert value(dsn, "SELECT sum(length_m) FROM segments") == pytest.approx(length_m, rel=1e-4)
