-- The paper's technical validation: do vehicles head along their road, and the right way?

CREATE OR REPLACE VIEW heading_residuals AS
SELECT fid, geometry, road_id, way_id, segment_id, acquisition_date, speed * 3.6 AS speed_kmh, mean_azimuth,
       bearing AS way_bearing, folded_angle(mean_azimuth - bearing, 180) AS residual
FROM kinematics, LATERAL (SELECT coalesce(way_bearing, bearing_of_way(fid)) AS bearing) AS way;
COMMENT ON VIEW heading_residuals IS 'Each record''s heading against the centreline of its way, modulo 180°';

CREATE OR REPLACE VIEW heading_residual_summary AS
SELECT records, median_abs_residual, 1.4826 * median_abs_residual AS dispersion
FROM (
    SELECT count(residual) AS records, percentile_cont(0.5) WITHIN GROUP (ORDER BY abs(residual)) AS median_abs_residual
    FROM heading_residuals
) AS overall;
COMMENT ON VIEW heading_residual_summary IS 'The heading residuals of all records. The paper has 6.91° and 10.24°';

-- One pass with a filter per class: GROUP BY would sort every record twice.
CREATE OR REPLACE VIEW heading_residuals_by_speed AS
SELECT speed_class, from_kmh, to_kmh, records, median_abs_residual, 1.4826 * median_abs_residual AS dispersion
FROM (
    SELECT ARRAY[count(*) FILTER (WHERE class = 0), count(*) FILTER (WHERE class = 1),
                 count(*) FILTER (WHERE class = 2), count(*) FILTER (WHERE class = 3)] AS counts,
           ARRAY[percentile_cont(0.5) WITHIN GROUP (ORDER BY angle) FILTER (WHERE class = 0),
                 percentile_cont(0.5) WITHIN GROUP (ORDER BY angle) FILTER (WHERE class = 1),
                 percentile_cont(0.5) WITHIN GROUP (ORDER BY angle) FILTER (WHERE class = 2),
                 percentile_cont(0.5) WITHIN GROUP (ORDER BY angle) FILTER (WHERE class = 3)] AS medians
    FROM (
        SELECT width_bucket(speed_kmh, '{40, 70, 100}'::float8[]) AS class, abs(residual) AS angle
        FROM heading_residuals WHERE way_id IS NOT NULL OFFSET 0
    ) AS classed
) AS classes, unnest(
    ARRAY['under 40', '40 to 70', '70 to 100', '100 and over'],
    '{0, 40, 70, 100}'::float8[], '{40, 70, 100, NULL}'::float8[], counts, medians
) AS listed (speed_class, from_kmh, to_kmh, records, median_abs_residual);
COMMENT ON VIEW heading_residuals_by_speed IS
    'The heading residuals by measured speed. The paper''s dispersion is 16.49° under 40 km/h and 8.18° over 100';

CREATE OR REPLACE VIEW carriageway_agreement AS
SELECT direction_source, records, on_one_way, against, against::float8 / nullif(on_one_way, 0) AS against_share
FROM (
    SELECT direction_source, count(*) AS records, count(*) FILTER (WHERE oneway <> 0) AS on_one_way,
           count(*) FILTER (
               WHERE oneway * cos(radians(mean_azimuth - coalesce(way_bearing, bearing_of_way(fid)))) < 0
           ) AS against
    FROM kinematics JOIN ways ON ways.id = way_id
    GROUP BY direction_source
) AS counted;
COMMENT ON VIEW carriageway_agreement IS
    'Records that drive against a one-way carriageway. Only the row of the detector is independent of the map';
