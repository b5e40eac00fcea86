-- What the traffic views know: records by carriageway, the road seen clear, and jams.

-- A filter must act before the pooling, which a WHERE on the views cannot. Settings can: SET nibble.day_type = 'weekend'.
CREATE OR REPLACE FUNCTION checked_day_type(day_type text) RETURNS text LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
BEGIN
    IF day_type NOT IN ('weekday', 'weekend') THEN
        RAISE invalid_parameter_value USING MESSAGE = format('the day type is weekday or weekend, not %L', day_type);
    END IF;
    RETURN day_type;
END $$;
COMMENT ON FUNCTION checked_day_type IS 'Its argument, or an error unless that is weekday or weekend';

CREATE OR REPLACE VIEW chosen_days AS
SELECT coalesce(first_day, '0001-01-01') AS first_day, coalesce(last_day, '9999-12-31') AS last_day, chosen_day_type,
       num_nonnulls(first_day, last_day, chosen_day_type) > 0 AS is_filtered
FROM (
    SELECT nullif(current_setting('nibble.first_day', true), '')::date AS first_day,
           nullif(current_setting('nibble.last_day', true), '')::date AS last_day,
           checked_day_type(nullif(current_setting('nibble.day_type', true), '')) AS chosen_day_type
) AS settings;
COMMENT ON VIEW chosen_days IS
    'The days that the traffic views use: all, unless nibble.first_day, nibble.last_day or nibble.day_type is SET';

CREATE OR REPLACE FUNCTION crawl_kmh(highway text) RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT CASE highway WHEN 'motorway' THEN 25::float8 ELSE 0 END
$$;
COMMENT ON FUNCTION crawl_kmh IS 'The speed under which traffic on a class of road does not flow, jam or no jam, km/h';

-- A day with a jam on the way is left out whole: the traffic that runs up to a queue does not flow either.
CREATE OR REPLACE VIEW traffic_records AS
SELECT stretch_id, place, carriageways.way_id, carriageways.direction, heading, fid, acquisition_date, day, speed_kmh,
       p_heavy, origin, share,
       CASE WHEN p_heavy >= 0.5 THEN 1 WHEN p_heavy < 0.5 THEN 2 ELSE 3 END AS class,
       coalesce(0.5 - abs(p_heavy - 0.5), 0) AS other_class,  -- so written, it is never small enough to underflow
       -- Doubtful records weigh little, so that a fault in the calibration of p_heavy matters little.
       CASE WHEN day = ANY (jam_days) OR speed_kmh < crawl_kmh THEN 0
            ELSE share * coalesce((2 * p_heavy - 1) * (2 * p_heavy - 1), 1) / recall_at_speed(speed_kmh, p_heavy) END AS weight,
       CASE WHEN speed_kmh < CASE WHEN day = ANY (jam_days) THEN 50 ELSE crawl_kmh END THEN 0
            ELSE share / recall_at_speed(speed_kmh, p_heavy) END AS stands_for,
       CASE WHEN day = ANY (jam_days) OR speed_kmh < crawl_kmh OR p_heavy IS NULL THEN 0
            ELSE share * (1 - (2 * p_heavy - 1) * (2 * p_heavy - 1)) / recall_at_speed(speed_kmh, p_heavy) END AS doubt,
       width_bucket(speed_kmh, 10, 190, 18) + 1 AS speed_band
FROM carriageways,
LATERAL (
    SELECT ARRAY(SELECT day FROM jam_pieces WHERE way_id = carriageways.way_id) AS jam_days,
           crawl_kmh(highway)
    OFFSET 0
) AS flow,
LATERAL (
    SELECT fid, acquisition_date, solar_day(acquisition_date, longitude) AS day, speed_kmh, origin,
           coalesce(p_heavy, CASE size_class WHEN 'heavy' THEN 1 WHEN 'light' THEN 0 END) AS p_heavy,
           CASE WHEN two_way AND direction_source = 'uncertain' THEN 0.5 ELSE 1 END::float8 AS share
    FROM record_speeds AS record
    WHERE way_id = carriageways.way_id AND record.direction = ANY (ARRAY[carriageways.direction, 'uncertain'])
    OFFSET 0
) AS records
WHERE NOT (SELECT is_filtered FROM chosen_days)
   OR day BETWEEN (SELECT first_day FROM chosen_days) AND (SELECT last_day FROM chosen_days)
      AND coalesce(day_type(day) = (SELECT chosen_day_type FROM chosen_days), true);
COMMENT ON VIEW traffic_records IS
    'The records as the traffic views weigh them, by way and drivable direction. Those against a one-way road are left out';

CREATE OR REPLACE VIEW segment_exposure AS
SELECT id AS segment_id, coalesce((
    SELECT sum(clear_m) FROM tasks
    WHERE segment_id = segments.id AND state = 'done' AND (NOT (SELECT is_filtered FROM chosen_days) OR (
        SELECT day BETWEEN (SELECT first_day FROM chosen_days) AND (SELECT last_day FROM chosen_days)
               AND coalesce(day_type(day) = (SELECT chosen_day_type FROM chosen_days), true)
        FROM (SELECT solar_day(acquired_at, ST_XMin(segments.geometry)) AS day FROM products WHERE id = product_id) AS pass
    ))
) / nullif(length_m, 0), 0) AS clear_passes
FROM segments;
COMMENT ON VIEW segment_exposure IS 'How often the road of each segment was seen clear on the chosen days';

-- The days on which a way was judged are not kept, so under a filter its clear length stands in for them.
CREATE OR REPLACE VIEW carriageway_jams AS
SELECT stretch_id, place, judged_m, jammed_m
FROM carriageways,
LATERAL (
    SELECT CASE WHEN judged_m = 0 OR NOT (SELECT is_filtered FROM chosen_days) THEN judged_m END AS judged_m,
           CASE WHEN NOT (SELECT is_filtered FROM chosen_days) THEN jammed_m ELSE (
               SELECT coalesce(sum(length_m), 0) FROM jam_pieces
               WHERE way_id = carriageways.way_id
                 AND day BETWEEN (SELECT first_day FROM chosen_days) AND (SELECT last_day FROM chosen_days)
                 AND coalesce(day_type(day) = (SELECT chosen_day_type FROM chosen_days), true)
           ) END AS jammed_m
    FROM way_jams WHERE way_id = carriageways.way_id AND direction = carriageways.direction OFFSET 0
) AS chosen;
COMMENT ON VIEW carriageway_jams IS 'way_jams on the chosen days';
