-- Generated verdicts at the paper's size, for jams.py: 36,000 segments with two lines of six ways each.

INSERT INTO roads (id) SELECT generate_series(0, 239);

INSERT INTO ways (id, geometry, road_id, highway, oneway, tunnel, bridge, node_ids, length_m)
SELECT id, ST_SetSRID(ST_Segmentize(ST_MakeLine(ST_Point(x, y), ST_Point(x + 0.007, y)), 0.0009), 4326),
       id / 1800, 'motorway', 1, false, false, '{}', 500
FROM generate_series(0, 431999) AS id,
LATERAL (SELECT (id % 1800 / 12 * 6 + id % 6) * 0.007 AS x, 45 + id / 1800 * 0.04 + id / 6 % 2 * 0.0002 AS y) AS start;

INSERT INTO surface_lines
SELECT id / 12, id / 6 % 2, geometry, true, 68, array_fill(300, ARRAY[68]) FROM ways WHERE id % 6 = 0;

INSERT INTO surface_pieces
SELECT id / 12, id % 12, id / 6 % 2, 4 + id % 6 * 10, 14 + id % 6 * 10, id, 'forward', 500, geometry FROM ways;

-- Three jams of 1.5 km on every line: 0.5% of what was judged.
INSERT INTO jam_runs
SELECT segment_id, line, date '2023-01-01' + day * 100 + segment_id % 100, 5 + day * 12, 35 + day * 12
FROM surface_lines, generate_series(0, 2) AS day;

-- The records of one road, 50 to a way as in the paper.
SELECT add_kinematics_year(2023);
INSERT INTO kinematics (
    geometry, score, echo_shift_0, echo_shift_1, mean_shift, std_shift, echo_azimuth_0, echo_azimuth_1, mean_azimuth,
    bearing_consistency, speed, acquisition_date, product, way_id, band_order, direction_source
)
SELECT ST_MakeLine(ARRAY[spot, spot, spot]), 0, 0, 0, 0, 0, 0, 0, 0, 1, 25,
       timestamptz '2023-01-01 10:30Z' + floor(random() * 360) * interval '1 day', '', id, 'BGR', 'detector'
FROM ways, generate_series(1, 50) AS number, ST_LineInterpolatePoint(geometry, number / 51.0) AS spot
WHERE road_id = 3;
