-- Generated products and records for scale.py.

-- name: products
-- Tiles of 110 km every 100 km in each UTM zone, so that they overlap as Sentinel-2's do, in every pass.
WITH tiles AS (
    SELECT srid, x, y, ST_Multi(ST_Transform(ST_MakeEnvelope(x * 1e5, y * 1e5, x * 1e5 + 109800, y * 1e5 + 109800, srid), 4326)) AS outline
    FROM (
        SELECT DISTINCT srid, floor(ST_X(spot) / 1e5) AS x, floor(ST_Y(spot) / 1e5) AS y
        FROM segments, utm_srid(geometry) AS srid, ST_Transform(ST_Centroid(geometry), srid) AS spot
    ) AS cells
)
INSERT INTO products (name, geometry, item_id, platform, acquisition, tile, datastrip, baseline, acquired_at,
                      cloud_cover, epsg, assets, simulated)
SELECT name, outline, name, 'S2A', concat('S2A_', pass, '_', srid / 2), concat(srid, x, y), pass, '05.00', at, 10, srid,
       '{"B03": "/generated"}', true
FROM generate_series(0, %(passes)s - 1) AS pass, tiles,
     LATERAL (SELECT timestamptz '2022-06-01 10:30Z' + pass * 1490 / %(passes)s * interval '1 day' AS at) AS taken,
     concat('S2A_MSIL2A_', to_char(at, 'YYYYMMDD"T"HH24MISS'), '_N0500_R108_T', srid, '_', x, '_', y, '_GENERATED') AS name
ORDER BY at, name;

-- name: spots
CREATE TEMP TABLE spots AS
SELECT segment_id, (row_number() OVER by_segment - 1)::integer AS place, (count(*) OVER by_segment)::integer AS places, way_id, road_id,
       ST_X(a) AS x, ST_Y(a) AS y, degrees(ST_Azimuth(a::geography, b::geography)) AS bearing
FROM segment_ways JOIN ways ON ways.id = way_id, ST_GeometryN(segment_ways.geometry, 1) AS line,
     ST_LineInterpolatePoint(line, 0.5) AS a, ST_LineInterpolatePoint(line, 0.51) AS b
WHERE segment_ways.length_m > 1
WINDOW by_segment AS (PARTITION BY segment_id);
CREATE INDEX ON spots (segment_id, place);
ANALYZE spots;

-- name: records
-- In the order in which workers write them, so that one road's records lie all over the table.
INSERT INTO kinematics (
    geometry, score, echo_shift_0, echo_shift_1, mean_shift, std_shift, echo_azimuth_0, echo_azimuth_1, mean_azimuth,
    bearing_consistency, speed, acquisition_date, product, product_id, segment_id, road_id, way_id, band_order,
    direction_source, snr, speed_sigma, size_class, detector, way_bearing, way_distance, carriageway_vote
)
SELECT ST_SetSRID(ST_MakeLine(ARRAY[ST_Point(x - 1e-4, y), ST_Point(x, y), ST_Point(x + 1e-4, y)]), 4326), random(),
       speed * 0.527, speed * 0.478, speed * 0.5025, speed * 0.0245, azimuth - 180, azimuth - 180, azimuth, 0.99, speed,
       acquired_at, name, product_id, segment_id, road_id, way_id, 'BGR', 'detector', 6 + 20 * random(), 1,
       CASE WHEN random() < 0.5 THEN 'heavy' ELSE 'light' END, 5, bearing, 3, 1
FROM (
    SELECT name, acquired_at, product_id, task.segment_id, road_id, way_id, bearing,
           x + random() * 1e-3 AS x, y + random() * 1e-3 AS y, 10 + 15 * (random() + random()) AS speed,
           (bearing + 350 + 20 * random())::numeric % 360 AS azimuth
    FROM (
        SELECT name, acquired_at, product_id, segment_id, random() AS draw
        FROM products, LATERAL (SELECT * FROM tasks WHERE product_id = products.id OFFSET 0) AS tasks, generate_series(1, vehicles)
        OFFSET 0
    ) AS task,
    LATERAL (SELECT * FROM spots WHERE segment_id = task.segment_id AND place = floor(draw * places) LIMIT 1) AS spot
    OFFSET 0
) AS drawn;
