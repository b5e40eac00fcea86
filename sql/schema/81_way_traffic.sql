-- The traffic on each way. A stretch is worked out as a whole, from its own records alone, so a way's figures never
-- depend on which other ways were asked for. 75_carriageways.sql says how each stretch is worked out only once.

CREATE OR REPLACE VIEW way_traffic AS
SELECT way_id, direction,
       round(heavy)::bigint AS heavy_vehicles, heavy_kmh,
       CASE WHEN heavy_margin > heavy_kmh THEN 0 ELSE heavy_kmh - heavy_margin END AS heavy_low_kmh,
       heavy_kmh + heavy_margin AS heavy_high_kmh,
       (round(classed) - round(heavy))::bigint AS light_vehicles, light_kmh,
       CASE WHEN light_margin > light_kmh THEN 0 ELSE light_kmh - light_margin END AS light_low_kmh,
       light_kmh + light_margin AS light_high_kmh, all_kmh,
       CASE WHEN (SELECT settings #>> '{detection, method}' FROM study) <> 'paper' THEN per_hour END AS heavy_per_hour,
       jam_share, pooled_m, geometry, road_id, ref, heading, length_m, heavy_limit_kmh, light_limit_kmh,
       round(vehicles - classed)::bigint AS unclassed_vehicles
FROM carriageways AS asked
-- LEFT lets the planner drop it from a query for no estimate, such as a GIS's for the extent.
LEFT JOIN LATERAL (
    WITH summed AS MATERIALIZED (
        SELECT place, class, day, speed_band, sum(weight) AS w, sum(weight * speed_kmh) AS s, sum(weight * other_class) AS other,
               sum(doubt) AS doubt_w, sum(doubt * p_heavy) AS doubt_heavy,
               sum(share) AS vehicles, sum(share * p_heavy) AS heavy,
               sum(stands_for) FILTER (WHERE origin IS NULL) AS flowing,
               sum(stands_for * p_heavy) FILTER (WHERE origin IS NULL) AS flowing_heavy
        FROM traffic_records WHERE stretch_id = asked.stretch_key GROUP BY class, GROUPING SETS ((place, day), speed_band)
    ), cells AS NOT MATERIALIZED (
        SELECT * FROM summed WHERE speed_band IS NULL
    ), by_way AS MATERIALIZED (
        SELECT place, class, ARRAY[class, place, sum(w), sum(s), sum(other), sum(w * w), sum(w * s), sum(s * s)] AS sums,
               sum(vehicles) AS vehicles, sum(heavy) AS heavy, sum(flowing) AS flowing, sum(flowing_heavy) AS flowing_heavy
        FROM cells GROUP BY place, class
    ), by_pass AS (
        -- Passes are spread over the period, so a trend or a step in time is no error of its mean. Their scatter is
        -- therefore taken from successive differences, unless the plain one is less; s² gives up the rest.
        SELECT ARRAY[class, 1, sum(w), sum(s), sum(other), sum(w * w), sum(w * s),
                     sum(s * s) - greatest(sum(residual ^ 2) - sum(step ^ 2) / 2 * count(*) / greatest(count(step), 1), 0)] AS sums
        FROM (
            SELECT *, residual - lag(residual) OVER (PARTITION BY class ORDER BY day) AS step
            FROM (
                SELECT class, day, sum(w) AS w, sum(s) AS s, sum(other) AS other,
                       sum(s) - sum(w) * sum(sum(s)) OVER (PARTITION BY class) / sum(sum(w)) OVER (PARTITION BY class) AS residual
                FROM cells WHERE w > 0 GROUP BY class, day
            ) AS passes
        ) AS in_order
        GROUP BY class
    ), clear AS MATERIALIZED (
        SELECT place, sum(inside_m * clear_passes) AS clear_m
        FROM (
            SELECT segment_id, array_agg(place) AS places, array_agg(inside_m) AS lengths_m
            FROM carriageways,
            LATERAL (SELECT segment_id, length_m AS inside_m FROM segment_ways WHERE way_id = carriageways.way_id AND length_m > 0 OFFSET 0) AS inside
            WHERE stretch_id = asked.stretch_key GROUP BY segment_id
        ) AS parts,
        LATERAL (SELECT clear_passes FROM segment_exposure WHERE segment_id = parts.segment_id OFFSET 0) AS exposure,
        unnest(places, lengths_m) AS part (place, inside_m)
        GROUP BY place
    ), members AS (
        SELECT place, max(length_m) AS length_m, coalesce(max(clear_m), 0) AS clear_m,
               max(jammed_m) / nullif(coalesce(max(judged_m), max(clear_m)), 0) AS jam_share,
               coalesce(sum(vehicles), 0) AS vehicles, coalesce(sum(vehicles) FILTER (WHERE class < 3), 0) AS classed,
               coalesce(sum(heavy), 0) AS heavy,
               -- Records of this study that lack a class are taken to be like the others.
               coalesce(sum(flowing_heavy) * sum(flowing) / nullif(sum(flowing) FILTER (WHERE class < 3), 0), 0) AS flowing_heavy
        FROM (
            SELECT place, length_m, judged_m, jammed_m FROM carriageways,
            LATERAL (SELECT judged_m, jammed_m FROM carriageway_jams WHERE stretch_id = carriageways.stretch_id AND place = carriageways.place OFFSET 0) AS jams
            WHERE stretch_id = asked.stretch_key
        ) AS own
        FULL JOIN clear USING (place) FULL JOIN by_way USING (place) GROUP BY place
    )
    SELECT array_agg(ARRAY[heavy, classed, vehicles, CASE WHEN jam_share > 1 THEN 1 ELSE jam_share END] ORDER BY place) AS counts,
           pool_stretch(
               array_agg(ARRAY[length_m, clear_m * greatest(1 - coalesce(jam_share, 0), 0), heavy, classed, flowing_heavy] ORDER BY place),
               (SELECT array_agg(sums) FROM by_way), (SELECT array_agg(sums) FROM by_pass),
               (SELECT calibration(class, speed_band, w, other, doubt_w, doubt_heavy) FROM summed)
           ) AS figures
    FROM members
) AS stretch ON true
-- A step of its own, which GROUP BY () keeps apart: a condition on an estimate would else stop the stretch being remembered.
LEFT JOIN LATERAL (
    SELECT counts[place][1] AS heavy, counts[place][2] AS classed, counts[place][3] AS vehicles, counts[place][4] AS jam_share,
           figures[place][1] AS heavy_kmh, figures[place][2] AS heavy_margin, figures[place][3] AS light_kmh,
           figures[place][4] AS light_margin, figures[place][5] AS all_kmh, figures[place][6] AS per_hour,
           figures[place][7] AS pooled_m, way_id AS unique_key  -- so that this step is not worth remembering
    GROUP BY ()
) AS own ON true;
COMMENT ON VIEW way_traffic IS
    'Estimated speeds and truck flow per OSM way and drivable direction, with 95% intervals. Clear days, at about 10:30 solar time';

CREATE OR REPLACE FUNCTION traffic_of_ways(
    way_ids bigint[], first_day date DEFAULT NULL, last_day date DEFAULT NULL, day_type text DEFAULT NULL
) RETURNS SETOF way_traffic LANGUAGE plpgsql SET search_path FROM CURRENT SET jit = off AS $$
DECLARE
    names constant text[] := '{nibble.first_day, nibble.last_day, nibble.day_type}';
    before constant text[] := ARRAY(SELECT coalesce(current_setting(name, true), '') FROM unnest(names) AS name);
BEGIN
    PERFORM set_config(name, coalesce(value, ''), true)
    FROM unnest(names, ARRAY[first_day::text, last_day::text, day_type]) AS chosen (name, value);
    RETURN QUERY EXECUTE 'SELECT * FROM way_traffic WHERE $1 IS NULL OR way_id = ANY ($1)' USING way_ids;
    PERFORM set_config(name, value, true) FROM unnest(names, before) AS restored (name, value);
END $$;
COMMENT ON FUNCTION traffic_of_ways IS
    'way_traffic for some ways and days; NULL for all. day_type is weekday or weekend. Clear days, at about 10:30 solar time';
