-- What `report` reads. No statement returns a row per record.

-- name: totals
SELECT (SELECT coalesce(sum(length_m), 0) / 1000 FROM segments), count(DISTINCT acquisition),
       (min(acquired_at) AT TIME ZONE 'UTC')::date, (max(acquired_at) AT TIME ZONE 'UTC')::date
FROM products WHERE EXISTS (SELECT FROM tasks WHERE product_id = products.id AND state = 'done');

-- name: months
SELECT to_char(month, 'YYYY-MM'), vehicles, median_kmh, p15_kmh, p85_kmh
FROM (
    SELECT date_trunc('month', day::timestamp)::date AS month, array_agg(speed_kmh) AS speeds FROM record_speeds GROUP BY 1
) AS sample, speed_statistics(speeds)
ORDER BY month;

-- name: day_type_histogram
SELECT day_type(day), least(floor(speed_kmh / %(bin_kmh)s), %(bins)s - 1)::integer, count(*) FROM record_speeds GROUP BY 1, 2;

-- name: residuals
SELECT width_bucket(speed_kmh, %(starts_kmh)s::float8[]) - 1, count(*),
       1.4826 * percentile_cont(0.5) WITHIN GROUP (ORDER BY abs(residual))
FROM heading_residuals GROUP BY 1 ORDER BY 1;

-- name: clear_by_month
SELECT to_char(solar_day(acquired_at, ST_XMin(geometry)), 'YYYY-MM'), sum(clear_m) / 1000
FROM (SELECT product_id, sum(clear_m) AS clear_m FROM tasks WHERE state = 'done' GROUP BY 1) AS seen
JOIN products ON products.id = product_id
GROUP BY 1 ORDER BY 1;

-- name: roads
SELECT left(ref, 80) AS ref, left(name, 120) AS name, vehicles, median_kmh, p15_kmh, p85_kmh, mean_kmh,
       ci95_high_kmh - mean_kmh AS margin_kmh, count(*) OVER () AS roads
FROM road_speeds ORDER BY vehicles DESC, road_id LIMIT %(limit)s;

-- name: count_pieces
-- With a cell of 0 degrees, each way is a piece.
SELECT count(DISTINCT (road_id, CASE WHEN %(cell)s = 0 THEN id END,
                       floor(ST_XMin(geometry) / nullif(%(cell)s, 0)), floor(ST_YMin(geometry) / nullif(%(cell)s, 0))))
FROM ways WHERE NOT tunnel;

-- name: pieces
-- A piece is a way, or the ways of one road in one grid cell. Its axis is the mean bearing of its ways
-- modulo 180°; `sense` says whether a way's node order follows it. Lines are returned along the axis,
-- each with the sense in which traffic may use it. The busiest pieces come first.
WITH chords AS (
    SELECT id, road_id, CASE WHEN %(cell)s = 0 THEN id END AS single, length_m,
           floor(ST_XMin(geometry) / nullif(%(cell)s, 0)) AS x, floor(ST_YMin(geometry) / nullif(%(cell)s, 0)) AS y,
           coalesce(ST_Azimuth(ST_StartPoint(line)::geography, ST_EndPoint(line)::geography), 0) AS bearing
    FROM ways, ST_GeometryN(geometry, 1) AS line WHERE NOT tunnel
), members AS (
    SELECT *, CASE WHEN cos(bearing - axis) >= 0 THEN 1 ELSE -1 END AS sense
    FROM (
        SELECT *, coalesce(
            CASE WHEN single IS NOT NULL THEN bearing END,
            atan2(sum(length_m * sin(2 * bearing)) OVER piece, sum(length_m * cos(2 * bearing)) OVER piece) / 2
        ) AS axis
        FROM chords WINDOW piece AS (PARTITION BY road_id, single, x, y)
    ) AS aligned
), seen AS (
    SELECT way_id, sum(inside.length_m) AS searched_m,
           sum(inside.length_m / nullif(segments.length_m, 0) * clear_m) AS clear_m
    FROM segment_ways AS inside JOIN segments ON segments.id = segment_id
    LEFT JOIN (SELECT segment_id, sum(clear_m) AS clear_m FROM tasks WHERE state = 'done' GROUP BY 1) AS tasks USING (segment_id)
    GROUP BY way_id
), pieces AS MATERIALIZED (
    SELECT road_id, single, min(axis) AS axis, array_agg(id) AS way_ids, array_agg(sense) AS senses,
           sum(searched_m) AS searched_m, coalesce(sum(clear_m), 0) AS clear_m
    FROM members JOIN seen ON way_id = id
    GROUP BY road_id, single, x, y HAVING sum(searched_m) > 0
)
SELECT json_strip_nulls(json_build_object(
           'way', single, 'ways', CASE WHEN single IS NULL THEN cardinality(way_ids) END,
           'road', left(coalesce(roads.ref, roads.name), 80), 'name', left(coalesce(ways.name, roads.name), 120),
           'limit', left(coalesce(maxspeed_forward || ' / ' || maxspeed_backward, maxspeed), 40),
           'axis', round(degrees(axis)), 'clearKm', round(clear_m::numeric / 1000, 2),
           'passes', round((clear_m / searched_m)::numeric, 1), 'flows', flows, 'lines', lines
       )), count(*) OVER ()
FROM pieces JOIN roads ON roads.id = pieces.road_id LEFT JOIN ways ON ways.id = single,
LATERAL (
    SELECT coalesce(sum(vehicles), 0) AS vehicles, coalesce(json_agg(json_build_array(
               sense, vehicles, round(median_kmh::numeric, 1), round(p15_kmh), round(p85_kmh),
               round(mean_kmh::numeric, 1), round((ci95_high_kmh - mean_kmh)::numeric, 1)
           ) ORDER BY sense = 0, sense DESC), '[]') AS flows
    FROM (
        SELECT CASE direction WHEN 'forward' THEN sense WHEN 'backward' THEN -sense ELSE 0 END AS sense,
               array_agg(speed_kmh) AS speeds
        FROM unnest(way_ids, senses) AS member (id, sense),
             LATERAL (SELECT direction, speed_kmh FROM record_speeds WHERE way_id = member.id OFFSET 0) AS records
        GROUP BY 1
    ) AS sample, speed_statistics(speeds)
) AS traffic,
LATERAL (
    SELECT coalesce(json_agg(json_build_array(allowed, ST_AsEncodedPolyline(
               CASE WHEN single IS NULL
                     AND cos(ST_Azimuth(ST_StartPoint(geom)::geography, ST_EndPoint(geom)::geography) - axis) < 0
                    THEN ST_Reverse(geom) ELSE geom END
           ))), '[]') AS lines
    FROM (
        SELECT oneway * sense AS allowed,
               CASE WHEN single IS NULL THEN ST_LineMerge(ST_CollectionExtract(ST_Collect(geometry), 2))
                    ELSE (array_agg(geometry))[1] END AS merged
        FROM unnest(way_ids, senses) AS member (id, sense) JOIN ways USING (id) GROUP BY 1
    ) AS carriageways, ST_Dump(ST_Simplify(merged, greatest(%(cell)s / 200, 0.00002), true))
) AS drawn
ORDER BY traffic.vehicles DESC, roads.id, way_ids[1]
LIMIT %(limit)s;

-- name: estimates
SELECT way_id, CASE direction WHEN 'forward' THEN 1 ELSE -1 END, to_json(figures)
FROM map_figures(%s::bigint[], NULL, NULL, NULL) AS figures;
