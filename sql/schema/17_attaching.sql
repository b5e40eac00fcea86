-- Putting a track on the study's ways, as a worker does: for a newer map, and for imported records.

-- Each is a single SELECT, so that the planner inlines it. Distances are taken in a plane around the track, in metres.
CREATE OR REPLACE FUNCTION ways_near(track geometry, max_distance_m float8)
RETURNS TABLE (segment_id integer, road_id bigint, way_id bigint, oneway smallint,
               way_bearing float8, way_distance float8, cosine float8, cost_m float8)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    -- At a bridge, the way along the track wins over a nearer one across it.
    SELECT segment.id, ways.road_id, ways.id, ways.oneway, degrees(foot.bearing), foot.distance_m, turn.cosine,
           foot.distance_m + 15 * (1 - turn.cosine ^ 2)
    FROM (
        SELECT spot, east_m, north_m, ST_Scale(spot, east_m, north_m) AS flat_spot,
               ST_Expand(spot, max_distance_m / east_m, max_distance_m / north_m) AS box,
               atan2((ST_X(ST_EndPoint(track)) - ST_X(ST_StartPoint(track))) * east_m,
                     (ST_Y(ST_EndPoint(track)) - ST_Y(ST_StartPoint(track))) * north_m) AS heading
        FROM (
            SELECT ST_PointN(track, 2) AS spot, 111413 * cosd(ST_YMin(track)) - 94 * cosd(3 * ST_YMin(track)) AS east_m,
                   111133 - 560 * cosd(2 * ST_YMin(track)) AS north_m OFFSET 0
        ) AS scale OFFSET 0
    ) AS plane,
    LATERAL (SELECT id FROM segments WHERE ST_Intersects(geometry, spot) LIMIT 1) AS segment,
    LATERAL (
        SELECT way_id, distance_m,
               ST_Azimuth(ST_LineInterpolatePoint(line, greatest(share - 1e-4, 0)),
                          ST_LineInterpolatePoint(line, least(share + 1e-4, 1))) AS bearing
        FROM (
            SELECT way_id, line, ST_Distance(line, flat_spot) AS distance_m, ST_LineLocatePoint(line, flat_spot) AS share
            FROM (
                SELECT way_id, ST_Scale(ST_GeometryN(reach, generate_series(1, ST_NumGeometries(reach))), east_m, north_m) AS line
                FROM segment_ways WHERE segment_ways.segment_id = segment.id AND reach && box
            ) AS parts OFFSET 0
        ) AS located
        WHERE distance_m <= max_distance_m OFFSET 0
    ) AS foot,
    LATERAL (SELECT id, road_id, oneway FROM ways WHERE id = foot.way_id OFFSET 0) AS ways,
    LATERAL (SELECT cos(foot.bearing - heading) AS cosine) AS turn
$$;
COMMENT ON FUNCTION ways_near IS
    'The searched ways within max_distance_m of a track''s middle point, if a segment holds it. The lowest cost_m fits best';

CREATE OR REPLACE FUNCTION nearest_way(track geometry, max_distance_m float8)
RETURNS TABLE (segment_id integer, road_id bigint, way_id bigint, way_bearing float8, way_distance float8,
               carriageway_vote float8)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    -- A vote is full where the way is 10 m nearer than any on which traffic may run the other way.
    WITH near AS MATERIALIZED (SELECT * FROM ways_near(track, greatest(max_distance_m, 30)))
    SELECT segment_id, road_id, way_id, way_bearing, way_distance,
           CASE WHEN way_distance > 20 OR oneway = 0 THEN 0 ELSE oneway * cosine * (
               SELECT greatest(0, least(1, (min(other.way_distance) - best.way_distance) / 10)) FROM near AS other
               WHERE other.cosine * other.oneway * best.cosine * best.oneway <= 0 AND abs(other.cosine) > 0.7
           ) END
    FROM (SELECT * FROM near WHERE way_distance <= max_distance_m ORDER BY cost_m, way_id LIMIT 1) AS best
$$;
COMMENT ON FUNCTION nearest_way IS
    'The columns of kinematics that tie a track of three points to its way; no row if it is on none. A vote of 1 is for the track as drawn';

CREATE OR REPLACE FUNCTION buffer_in_metres(lines geometry, radius_m float8, style text) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE AS $$
    SELECT CASE WHEN ST_IsEmpty(lines) THEN 'SRID=4326;POLYGON EMPTY'::geometry ELSE ST_CollectionExtract(ST_MakeValid(
        from_utm(ST_Segmentize(ST_Buffer(ST_Transform(ST_Segmentize(lines, 0.01), utm_srid(lines)), radius_m, style), 1000))
    ), 3) END
$$;
COMMENT ON FUNCTION buffer_in_metres IS 'ST_Buffer of lines in EPSG:4326, taken in their UTM zone';
