-- A column's name means the same in every view, so each is described once. Any that is not
-- listed here is a column of kinematics, and takes its comment.

DO $$
DECLARE
    described record;
BEGIN
    FOR described IN
        SELECT view_name, own.attname, coalesce(meaning, col_description(source.attrelid, source.attnum)) AS meaning
        FROM unnest(ARRAY[
            'record_speeds', 'conservative_kinematics', 'heading_residuals', 'heading_residual_summary',
            'heading_residuals_by_speed', 'carriageway_agreement', 'way_speeds', 'road_records', 'road_speeds',
            'road_speeds_by_month', 'road_speeds_by_day_type', 'road_speeds_by_size_class', 'segment_coverage',
            'road_density'
        ]) AS view_name
        JOIN pg_attribute own ON own.attrelid = view_name::regclass
        LEFT JOIN pg_attribute source ON source.attrelid = 'kinematics'::regclass AND source.attname = own.attname
        LEFT JOIN (VALUES
            ('road_id', 'Road. For a way or segment in several, the lowest; road_ways lists all'),
            ('way_id', 'OSM way id'),
            ('segment_id', 'Segment id'),
            ('geometry', 'The record, way (in node order), road or segment, EPSG:4326'),
            ('ref', 'OSM ref tag, such as E 35'),
            ('name', 'OSM name tag'),
            ('highway', 'OSM road class'),
            ('oneway', '1 along the node order, -1 against it, 0 both ways'),
            ('length_m', 'Length, each carriageway counted, m'),
            ('maxspeed', 'The OSM maxspeed tag for this direction, as written'),
            ('speed_limit_kmh', 'Speed limit for cars, km/h; NULL where there is no number'),
            ('speed_limit_kind', 'posted, implied (such as DE:urban), none, signals, walk, missing or unparsed'),
            ('direction', 'forward or backward along the way''s node order; uncertain where the band order is a guess'),
            ('day', 'Date by local solar time'),
            ('month', 'First day of the month, by local solar time'),
            ('day_type', 'weekday, or weekend for Saturday and Sunday; public holidays are weekdays'),
            ('speed_kmh', 'Speed, km/h'),
            ('speed_sigma_kmh', '1σ uncertainty of the speed, km/h; NULL for the paper method'),
            ('vehicles', 'Vehicles detected, count'),
            ('mean_kmh', 'Mean speed, km/h'),
            ('median_kmh', 'Median speed, km/h'),
            ('p15_kmh', '15th percentile of speed, interpolated, km/h'),
            ('p85_kmh', '85th percentile of speed, interpolated, km/h'),
            ('std_kmh', 'Sample standard deviation of speed, measuring noise included, km/h; NULL for one vehicle'),
            ('ci95_low_kmh', 'Lower end of the mean''s 95% interval (Student, sampling error only), km/h; NULL for one vehicle'),
            ('ci95_high_kmh', 'Upper end of the mean''s 95% interval (Student, sampling error only), km/h; NULL for one vehicle'),
            ('residual', 'mean_azimuth minus way_bearing modulo 180, degrees clockwise, -90 to 90'),
            ('records', 'Records, count'),
            ('median_abs_residual', 'Median of the absolute heading residuals, degrees'),
            ('dispersion', '1σ dispersion: 1.4826 × the median absolute residual, degrees'),
            ('speed_class', 'Class of measured speed, km/h'),
            ('from_kmh', 'Lowest speed of the class, km/h'),
            ('to_kmh', 'Speed at which the next class starts, km/h; NULL for the last'),
            ('on_one_way', 'Records on one-way carriageways, count'),
            ('against', 'Records that drive against their one-way carriageway, count'),
            ('against_share', 'against over on_one_way, 0 to 1'),
            ('scenes', 'Satellite passes searched, count'),
            ('clear_scenes', 'Passes in which some of the road was clear, count'),
            ('clear_km', 'Carriageway seen clear, summed over the passes, km'),
            ('clear_share', 'Share of the searched road that was clear, 0 to 1'),
            ('first_clear', 'Time of the first clear pass, UTC'),
            ('last_clear', 'Time of the last clear pass, UTC'),
            ('vehicles_per_km', 'Vehicles detected per km of carriageway seen clear; NULL where none was')
        ) AS glossary (name, meaning) ON name = own.attname
    LOOP
        EXECUTE format('COMMENT ON COLUMN %I.%I IS %L', described.view_name, described.attname, described.meaning);
    END LOOP;
END $$;
