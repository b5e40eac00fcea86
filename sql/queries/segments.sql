-- Segmentation: the corridor is built cell by cell, cut into small pieces, and these are joined up to the
-- area limit. Every cut runs along a meridian or a parallel, on a grid of 1e-8 degrees (1 mm), so pieces
-- meet exactly, even across cells and UTM zones.

-- name: prepare
SET LOCAL jit = off;  -- it would compile each of the many short statements
-- The searched lines: no tunnels, nothing outside the AOI.
CREATE TEMP TABLE lines ON COMMIT DROP AS
SELECT way.id AS way_id, way.road_id, clipped.geometry
FROM ways AS way, LATERAL (
    SELECT CASE WHEN count(*) = 0 OR bool_or(ST_Covers(piece.geometry, way.geometry)) THEN ST_Multi(way.geometry)
                ELSE lines_within(ST_Union(piece.geometry), way.geometry) END AS geometry
    FROM aoi_pieces AS piece WHERE piece.geometry && way.geometry
) AS clipped
WHERE NOT way.tunnel AND NOT ST_IsEmpty(clipped.geometry);
CREATE INDEX ON lines USING gist (geometry);
ANALYZE lines;
CREATE TEMP TABLE loose_pieces (geometry geometry, area_m2 float8) ON COMMIT DROP;
CREATE TEMP TABLE outlines (id integer PRIMARY KEY, geometry geometry) ON COMMIT DROP;

-- name: cells
-- Half a degree wide, and shifted off round numbers so that no drawn road runs along an edge.
SELECT DISTINCT x * 0.5 + 0.01234567 AS west, y * 0.5 + 0.01234567 AS south
FROM uncut_lines, ST_Translate(box_around(geometry, %(buffer_m)s + 10), -0.01234567, -0.01234567) AS box,
     generate_series(floor(ST_XMin(box) * 2)::integer, floor(ST_XMax(box) * 2)::integer) AS x,
     generate_series(floor(ST_YMin(box) * 2)::integer, floor(ST_YMax(box) * 2)::integer) AS y
ORDER BY 1, 2;

-- name: cut_cell
WITH RECURSIVE cell AS MATERIALIZED (
    SELECT box, utm_srid(box) AS srid, box_around(box, 2 * %(buffer_m)s) AS surroundings
    FROM ST_MakeEnvelope(greatest(%(west)s, -180), %(south)s, least(%(west)s + 0.5, 180), %(south)s + 0.5, 4326) AS box
), merged AS (
    SELECT (ST_Dump(ST_LineMerge(ST_CollectionExtract(
        ST_Collect(ST_Transform(ST_Segmentize(lines_within(surroundings, geometry), 0.01), srid) ORDER BY way_id), 2
    )))).*
    FROM cell JOIN uncut_lines ON geometry && surroundings
), corridors AS (
    -- The buffer of a small ring, such as a roundabout, can come with a false hole. That of its halves does not.
    SELECT (ST_Dump(ST_Union(ST_Buffer(line, %(buffer_m)s) ORDER BY path, half))).geom
    FROM merged, unnest(CASE WHEN ST_IsClosed(geom) THEN ARRAY[ST_LineSubstring(geom, 0, 0.5), ST_LineSubstring(geom, 0.5, 1)]
                             ELSE ARRAY[geom] END) WITH ORDINALITY AS open (line, half)
), smoothed AS (
    -- Holes under a pixel are left-overs of buffering, not ground without a road.
    SELECT ST_SimplifyPreserveTopology(ST_MakePolygon(
        ST_ExteriorRing(geom),
        ARRAY(SELECT ST_ExteriorRing(ring.geom) FROM ST_DumpRings(geom) AS ring
              WHERE ring.path[1] > 0 AND ST_Area(ring.geom) > 100)
    ), %(simplify_m)s) AS geom
    FROM corridors
), whole AS MATERIALIZED (
    SELECT ST_UnaryUnion(ST_Collect(ST_MakeValid(from_utm(ST_Segmentize(geom, 1000))))) AS geom FROM smoothed
), free AS (
    -- With a newer map, old segments keep their ground, and what they cut off from the road is left.
    SELECT CASE WHEN taken IS NULL THEN geom ELSE (
        SELECT ST_Collect(part.geom) FROM ST_Dump(ST_CollectionExtract(ST_Difference(whole.geom, taken, 1e-8), 3)) AS part
        WHERE EXISTS (SELECT FROM uncut_lines WHERE geometry && part.geom AND ST_Length(lines_within(part.geom, geometry)) > 1e-7)
    ) END AS geom
    FROM whole, LATERAL (SELECT ST_Union(geometry) AS taken FROM segments WHERE ST_Intersects(geometry, whole.geom)) AS old
), clipped AS (
    SELECT (ST_Dump(ST_CollectionExtract(ST_Intersection(geom, (SELECT box FROM cell), 1e-8), 3))).geom FROM free
), pieces AS (
    -- ST_Subdivide counts vertices, so they are spaced to make a piece about a fifth of a segment...
    SELECT part.geom, ST_Area(part.geom::geography) AS area_m2
    FROM clipped, ST_Subdivide(ST_Segmentize(clipped.geom, %(max_area_m2)s / %(buffer_m)s / 200 / 111000), 64, 1e-8) AS cut,
         ST_Dump(ST_CollectionExtract(cut, 3)) AS part
    UNION ALL
    -- ...and wide ground, which has few vertices, is halved until it is small enough.
    SELECT part.geom, ST_Area(part.geom::geography)
    FROM pieces,
         LATERAL (SELECT ST_XMin(geom) AS x0, ST_YMin(geom) AS y0, ST_XMax(geom) AS x1, ST_YMax(geom) AS y1) AS box,
         LATERAL (SELECT (x1 - x0) * cos(radians(y0)) > y1 - y0 AS wide,
                         round(((x0 + x1) / 2)::numeric, 8) AS x, round(((y0 + y1) / 2)::numeric, 8) AS y) AS middle,
         unnest(CASE WHEN wide THEN ARRAY[ST_MakeEnvelope(x0, y0, x, y1, 4326), ST_MakeEnvelope(x, y0, x1, y1, 4326)]
                     ELSE ARRAY[ST_MakeEnvelope(x0, y0, x1, y, 4326), ST_MakeEnvelope(x0, y, x1, y1, 4326)] END) AS half,
         ST_Dump(ST_CollectionExtract(ST_Intersection(pieces.geom, half, 1e-8), 3)) AS part
    WHERE pieces.area_m2 > %(max_area_m2)s / 3
)
INSERT INTO loose_pieces SELECT geom, area_m2 FROM pieces WHERE area_m2 > 0 AND area_m2 <= %(max_area_m2)s / 3;

-- name: number_pieces
CREATE TEMP TABLE pieces ON COMMIT DROP AS
SELECT row_number() OVER (ORDER BY ST_GeoHash(ST_Centroid(geometry), 12) COLLATE "C", area_m2)::integer AS id, *
FROM loose_pieces;
CREATE INDEX ON pieces USING gist (geometry);
ANALYZE pieces;
CREATE TEMP TABLE grouped (piece integer, segment_id integer) ON COMMIT DROP;

-- name: group
-- Crumbs join first, then pieces that were cut along the road, then the rest in spatial order.
WITH borders AS MATERIALIZED (
    SELECT a.id AS first, b.id AS second, least(a.area_m2, b.area_m2) < %(max_area_m2)s / 20 AS has_crumb,
           ST_Length(ST_CollectionExtract(ST_Intersection(a.geometry, b.geometry), 2)::geography) AS length_m
    FROM pieces AS a JOIN pieces AS b ON a.id < b.id AND a.geometry && b.geometry
), ordered AS (
    SELECT *, row_number() OVER (
        ORDER BY has_crumb DESC, CASE WHEN has_crumb OR length_m > 4 * %(buffer_m)s THEN -length_m END, first, second
    ) AS place
    FROM borders WHERE length_m > 0.01
)
INSERT INTO grouped
SELECT piece, dense_rank() OVER (ORDER BY leader)
FROM group_pieces(
    ARRAY(SELECT area_m2 FROM pieces ORDER BY id), ARRAY(SELECT first FROM ordered ORDER BY place),
    ARRAY(SELECT second FROM ordered ORDER BY place), %(max_area_m2)s * 0.999
);

-- name: join_groups
-- The simplification only drops the vertices that were added for ST_Subdivide.
INSERT INTO outlines
SELECT %(last_id)s::integer + segment_id, ST_SimplifyPreserveTopology(ST_Union(geometry ORDER BY piece), 9e-9)
FROM grouped JOIN pieces ON pieces.id = piece GROUP BY segment_id;

-- name: store
-- One range of segments, with the ways in and around each.
WITH some_outlines AS MATERIALIZED (
    SELECT * FROM outlines WHERE id BETWEEN %(first)s AND %(last)s
), surroundings AS MATERIALIZED (
    SELECT *, from_utm(ST_Buffer(ST_Simplify(ST_Transform(geometry, utm_srid(geometry)), 10, true),
                                 %(margin_m)s + %(buffer_m)s, 2)) AS reach
    FROM some_outlines
), near AS MATERIALIZED (
    SELECT segment.id, way_id, road_id, lines_within(segment.geometry, lines.geometry) AS inside,
           lines_within(segment.reach, lines.geometry) AS reach
    FROM surroundings AS segment JOIN lines ON ST_Intersects(segment.reach, lines.geometry)
), measured AS MATERIALIZED (
    SELECT *, ST_Length(inside::geography) AS length_m FROM near WHERE NOT ST_IsEmpty(reach)
), stored_segments AS (
    INSERT INTO segments (id, geometry, road_id, area_m2, length_m)
    SELECT id, geometry, road_id, ST_Area(geometry::geography), length_m
    FROM some_outlines JOIN (
        SELECT id, coalesce(min(road_id) FILTER (WHERE length_m > 0), min(road_id)) AS road_id,
               sum(length_m ORDER BY way_id) AS length_m
        FROM measured GROUP BY id
    ) AS totals USING (id)
    ORDER BY id
    ON CONFLICT (id) DO UPDATE SET road_id = excluded.road_id, area_m2 = excluded.area_m2, length_m = excluded.length_m
), stored_ways AS (
    INSERT INTO segment_ways (segment_id, way_id, geometry, reach, length_m)
    SELECT id, way_id, CASE WHEN length_m > 0 THEN inside END, reach, length_m FROM measured ORDER BY id, way_id
)
INSERT INTO centerlines (id, geometry, road_id, segment_id)
SELECT (SELECT coalesce(max(id), 0) FROM centerlines) + row_number() OVER (ORDER BY id, road_id, path), geom, road_id, id
FROM (
    SELECT id, road_id, (ST_Dump(ST_LineMerge(ST_CollectionExtract(ST_Collect(inside ORDER BY way_id), 2)))).*
    FROM measured WHERE length_m > 0 GROUP BY id, road_id
) AS merged;

-- name: holes
-- Lengths clear most ways. Only one that comes out short is laid over the segments: it may just run back on itself.
WITH short AS MATERIALIZED (
    SELECT way_id, geometry FROM lines
    LEFT JOIN (SELECT way_id, sum(length_m) AS covered_m FROM segment_ways GROUP BY way_id) AS stored USING (way_id)
    WHERE coalesce(covered_m, 0) < ST_Length(ST_Segmentize(geometry, 0.01)::geography) - 0.5
), holes AS MATERIALIZED (
    SELECT way_id, hole, ST_Length(hole::geography) AS length_m
    FROM short, LATERAL (
        SELECT coalesce(ST_Difference(short.geometry, ST_Union(segments.geometry)), short.geometry) AS hole
        FROM segments WHERE ST_Intersects(segments.geometry, short.geometry)
    ) AS uncovered
)
SELECT count(*), sum(length_m), (array_agg(way_id ORDER BY length_m DESC))[1],
       (array_agg(ST_X(ST_PointOnSurface(hole)) ORDER BY length_m DESC))[1],
       (array_agg(ST_Y(ST_PointOnSurface(hole)) ORDER BY length_m DESC))[1]
FROM holes WHERE length_m > 0.5;
