-- One road, way or vehicle of the live map. The statements with {braces} are shown to the reader as they are run.

-- name: way
SELECT ways.ref, ways.name, ways.highway, ways.length_m, tunnel,
       ARRAY(SELECT DISTINCT ref FROM road_ways JOIN roads ON id = road_id WHERE way_id = ways.id AND ref IS NOT NULL) AS roads,
       (SELECT json_object_agg(direction, heading ORDER BY direction DESC) FROM carriageways WHERE way_id = ways.id) AS headings,
       ARRAY[ST_XMin(geometry), ST_YMin(geometry), ST_XMax(geometry), ST_YMax(geometry)] AS bounds
FROM ways WHERE id = %s;

-- name: estimates
SELECT heavy_vehicles, heavy_kmh, heavy_low_kmh, heavy_high_kmh,
  light_vehicles, light_kmh, light_low_kmh, light_high_kmh,
  unclassed_vehicles, all_kmh, heavy_per_hour, jam_share,
  pooled_m, heavy_limit_kmh, light_limit_kmh
FROM {traffic}
WHERE way_id = {way_id} AND direction = {direction};

-- name: distribution
SELECT size_class, floor(speed_kmh / 5) * 5 AS from_kmh,
  count(*) AS vehicles
FROM record_speeds
WHERE way_id = {way_id}
  AND direction IN ({direction}, 'uncertain'){conditions}
GROUP BY 1, 2 ORDER BY 1, 2;

-- name: course
SELECT size_class, date_trunc({period}, day)::date AS period,
  count(*) AS vehicles, avg(speed_kmh) AS mean_kmh
FROM record_speeds
WHERE way_id = {way_id}
  AND direction IN ({direction}, 'uncertain'){conditions}
GROUP BY 1, 2 ORDER BY 1, 2;

-- name: jams
SELECT day, length_m FROM jams
WHERE way_id = {way_id}
  AND direction IN ({direction}, 'uncertain'){conditions}
ORDER BY day;

-- name: latest
SELECT fid, speed_kmh, size_class, day, max(day) OVER () - min(day) OVER () AS span_days
FROM record_speeds WHERE way_id = {way_id} AND direction IN ({direction}, 'uncertain'){conditions}
ORDER BY day DESC, fid LIMIT 6;

-- name: road_estimates
SELECT heading, heavy_vehicles, heavy_kmh, heavy_low_kmh,
  heavy_high_kmh, light_vehicles, light_kmh, light_low_kmh,
  light_high_kmh, unclassed_vehicles, all_kmh, heavy_per_hour,
  jam_share, length_m
FROM road_traffic WHERE ref = {label} ORDER BY heading;

-- name: road_outline
WITH members AS (
    SELECT way_id FROM way_numbers WHERE ref_key = ref_key(%(label)s) UNION SELECT id FROM ways WHERE name = %(label)s
)
SELECT length_m, ARRAY[ST_XMin(lines), ST_YMin(lines), ST_XMax(lines), ST_YMax(lines)] AS bounds,
       ST_AsGeoJSON(ST_Simplify(ST_LineMerge(ST_CollectionExtract(lines, 2)), 0.00005, true), 5)::json AS geometry
FROM (SELECT sum(length_m) AS length_m, ST_Collect(geometry) AS lines FROM members JOIN ways ON id = way_id) AS road
WHERE lines IS NOT NULL;

-- name: vehicle
SELECT fid, speed * 3.6 AS speed_kmh, speed_sigma * 3.6 AS speed_sigma_kmh, size_class, p_heavy, mean_azimuth AS azimuth,
       direction_source, band_order, snr, acquisition_date AS acquired_at, product, product_id, origin, way_id,
       (SELECT coalesce(ref, name) FROM ways WHERE id = way_id) AS ref,
       (SELECT direction FROM record_speeds JOIN carriageways USING (way_id, direction) WHERE fid = kinematics.fid) AS direction,
       ST_AsGeoJSON(geometry, 9)::json -> 'coordinates' AS track,
       ARRAY[ST_XMin(geometry), ST_YMin(geometry), ST_XMax(geometry), ST_YMax(geometry)] AS bounds
FROM kinematics WHERE fid = %s;
