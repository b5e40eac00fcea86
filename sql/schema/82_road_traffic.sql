-- The traffic on each road and heading, and its change. A whole pass is one cell here.

CREATE OR REPLACE FUNCTION class_estimates(classes integer[], w float8[], s float8[], other float8[], shift float8)
RETURNS TABLE (heavy float8[], light float8[], unjudged float8[]) LANGUAGE sql IMMUTABLE PARALLEL SAFE BEGIN ATOMIC
    SELECT unmixed(heavy, light, shift), unmixed(light, heavy, -shift), unjudged
    FROM (
        SELECT min(mean) FILTER (WHERE class = 1) AS heavy, min(mean) FILTER (WHERE class = 2) AS light,
               min(mean) FILTER (WHERE class = 3) AS unjudged
        FROM (
            SELECT class, mean_of_cells(class, sum(w), sum(s), sum(other), sum(w * w), sum(w * s), sum(s * s)) AS mean
            FROM unnest(classes, w, s, other) AS cell (class, w, s, other) GROUP BY class
        ) AS means
    ) AS mixed;
END;
COMMENT ON FUNCTION class_estimates(integer[], float8[], float8[], float8[], float8) IS 'The estimate of each class, from the cells of one sample';

CREATE OR REPLACE VIEW numbered_carriageways AS
SELECT ref_key, stretch_id, place, way_id, heading, length_m, geometry
FROM (SELECT DISTINCT ref_key, way_id AS listed FROM way_numbers) AS numbers,
LATERAL (SELECT * FROM carriageways WHERE way_id = listed OFFSET 0) AS own;
COMMENT ON VIEW numbered_carriageways IS 'The carriageways of each road number, ramps apart';

CREATE OR REPLACE VIEW road_traffic AS
SELECT ref, heading,
       round(heavy_seen)::bigint AS heavy_vehicles, heavy[1] AS heavy_kmh,
       CASE WHEN margin_kmh(heavy) > heavy[1] THEN 0 ELSE heavy[1] - margin_kmh(heavy) END AS heavy_low_kmh,
       heavy[1] + margin_kmh(heavy) AS heavy_high_kmh,
       (round(classed) - round(heavy_seen))::bigint AS light_vehicles, light[1] AS light_kmh,
       CASE WHEN margin_kmh(light) > light[1] THEN 0 ELSE light[1] - margin_kmh(light) END AS light_low_kmh,
       light[1] + margin_kmh(light) AS light_high_kmh,
       mean_of_classes(heavy, light, unjudged, calibration[2] * heavy_seen, classed) AS all_kmh,
       CASE WHEN (SELECT settings #>> '{detection, method}' FROM study) <> 'paper'
            THEN hourly_flow(calibration[2] * flowing_heavy, clear_m * greatest(1 - coalesce(jam_share, 0), 0), heavy[1]) END AS heavy_per_hour,
       CASE WHEN jam_share > 1 THEN 1 ELSE jam_share END AS jam_share,
       CASE WHEN coalesce(heavy, light, unjudged) IS NOT NULL THEN length_m END AS pooled_m, geometry,
       length_m, round(vehicles - classed)::bigint AS unclassed_vehicles
FROM (SELECT DISTINCT ref FROM way_numbers) AS numbers,
LATERAL (
    -- In one order, so that all numbers of a road give the same figures to the last digit.
    SELECT heading, array_agg(stretch_id ORDER BY stretch_id, place) AS stretch_ids,
           array_agg(place ORDER BY stretch_id, place) AS places, array_agg(way_id ORDER BY stretch_id, place) AS way_ids,
           sum(length_m ORDER BY stretch_id, place) AS length_m,
           ST_Multi(ST_CollectionExtract(ST_Collect(geometry ORDER BY stretch_id, place), 2))::geometry(MultiLineString, 4326) AS geometry
    FROM numbered_carriageways WHERE ref_key = ref_key(numbers.ref) GROUP BY heading
) AS road,
LATERAL (
    WITH summed AS MATERIALIZED (
        SELECT class, speed_band, sum(weight) AS w, sum(weight * speed_kmh) AS s, sum(weight * other_class) AS other,
               sum(doubt) AS doubt_w, sum(doubt * p_heavy) AS doubt_heavy,
               sum(share) AS vehicles, sum(share * p_heavy) AS heavy,
               sum(stands_for) FILTER (WHERE origin IS NULL) AS flowing,
               sum(stands_for * p_heavy) FILTER (WHERE origin IS NULL) AS flowing_heavy
        FROM unnest(stretch_ids, places) AS member (stretch_id, place),
        LATERAL (SELECT * FROM traffic_records WHERE stretch_id = member.stretch_id AND place = member.place OFFSET 0) AS records
        GROUP BY class, GROUPING SETS (day, speed_band)
    )
    SELECT array_agg(class) AS classes, array_agg(w) AS w, array_agg(s) AS s, array_agg(other) AS other,
           coalesce(sum(vehicles), 0) AS vehicles, coalesce(sum(vehicles) FILTER (WHERE class < 3), 0) AS classed,
           coalesce(sum(heavy), 0) AS heavy_seen,
           (SELECT calibration(class, speed_band, w, other, doubt_w, doubt_heavy) FROM summed),
           coalesce(sum(flowing_heavy) * sum(flowing) / nullif(sum(flowing) FILTER (WHERE class < 3), 0), 0) AS flowing_heavy
    FROM summed WHERE speed_band IS NULL
) AS sample,
class_estimates(classes, w, s, other, calibration[1]) AS estimates,
LATERAL (
    SELECT coalesce(sum(inside_m * clear_passes), 0) AS clear_m
    FROM (
        SELECT segment_id, sum(length_m) AS inside_m
        FROM unnest(way_ids) AS member (way_id),
        LATERAL (SELECT segment_id, length_m FROM segment_ways WHERE way_id = member.way_id OFFSET 0) AS inside
        GROUP BY segment_id
    ) AS parts,
    LATERAL (SELECT clear_passes FROM segment_exposure WHERE segment_id = parts.segment_id OFFSET 0) AS exposure
) AS clear,
LATERAL (
    SELECT sum(jammed_m) / nullif(CASE WHEN bool_or(judged_m IS NULL) THEN clear_m ELSE sum(judged_m) END, 0) AS jam_share
    FROM unnest(stretch_ids, places) AS member (stretch_id, place),
    LATERAL (SELECT * FROM carriageway_jams WHERE stretch_id = member.stretch_id AND place = member.place OFFSET 0) AS jams
) AS jams;
COMMENT ON VIEW road_traffic IS
    'Estimated speeds and truck flow per road number and heading, with 95% intervals. Clear days, at about 10:30 solar time';

-- Like is compared with like: each stretch weighs the same before and after, however often it was seen in either period.
CREATE OR REPLACE FUNCTION speed_change(ref text, day date)
RETURNS TABLE (
    heading text, size_class text, change_kmh float8, change_low_kmh float8, change_high_kmh float8,
    before_kmh float8, after_kmh float8, before_vehicles bigint, after_vehicles bigint, before_passes bigint, after_passes bigint
) LANGUAGE sql STABLE SET search_path FROM CURRENT SET jit = off AS $$
    WITH cells AS (
        SELECT member.heading, member.stretch_id, class, records.day, records.day >= speed_change.day AS later, speed_band,
               sum(weight) AS w, sum(weight * speed_kmh) AS s, sum(weight * other_class) AS other, sum(share) AS vehicles,
               sum(doubt) AS doubt_w, sum(doubt * p_heavy) AS doubt_heavy
        FROM numbered_carriageways AS member,
        LATERAL (SELECT * FROM traffic_records WHERE stretch_id = member.stretch_id AND place = member.place OFFSET 0) AS records
        WHERE ref_key = ref_key(speed_change.ref) AND weight > 0
        GROUP BY member.heading, class, GROUPING SETS ((member.stretch_id, records.day), speed_band)
    ), calibrated AS MATERIALIZED (
        SELECT heading, calibration(class, speed_band, w, other, doubt_w, doubt_heavy) FROM cells GROUP BY heading
    ), balanced AS (
        SELECT *, 2 * (1 - sum(w) OVER (PARTITION BY heading, stretch_id, class, later)
                           / sum(w) OVER (PARTITION BY heading, stretch_id, class)) AS factor
        FROM cells WHERE later IS NOT NULL
    ), periods AS (
        SELECT heading, later, array_agg(class) AS classes, array_agg(w) AS w, array_agg(s) AS s, array_agg(other) AS other,
               array_agg(vehicles) AS vehicles
        FROM (
            SELECT heading, later, class, sum(factor * w) AS w, sum(factor * s) AS s, sum(factor * other) AS other,
                   sum(vehicles) AS vehicles
            FROM balanced GROUP BY heading, later, class, day
        ) AS passes
        GROUP BY heading, later
    ), paired AS (
        SELECT heading, size_class, min(estimate) FILTER (WHERE NOT later) AS before, min(estimate) FILTER (WHERE later) AS after,
               coalesce(sum(seen) FILTER (WHERE NOT later), 0) AS seen_before, coalesce(sum(seen) FILTER (WHERE later), 0) AS seen_after,
               coalesce(sum(passes) FILTER (WHERE NOT later), 0) AS passes_before, coalesce(sum(passes) FILTER (WHERE later), 0) AS passes_after
        FROM periods JOIN calibrated USING (heading), class_estimates(classes, w, s, other, calibration[1]),
        LATERAL (VALUES (1, 'heavy', heavy), (2, 'light', light), (3, 'unknown', unjudged)) AS named (class, size_class, estimate),
        LATERAL (
            SELECT sum(found) AS seen, count(*) AS passes FROM unnest(classes, vehicles) AS pass (class, found)
            WHERE pass.class = named.class
        ) AS counted
        WHERE passes > 0 GROUP BY heading, size_class
    )
    SELECT heading, size_class, after[1] - before[1], after[1] - before[1] - margin, after[1] - before[1] + margin,
           before[1], after[1], round(seen_before)::bigint, round(seen_after)::bigint, passes_before::bigint, passes_after::bigint
    FROM paired, LATERAL (SELECT margin_of_difference(before, after) AS margin) AS difference
    ORDER BY heading, size_class
$$;
COMMENT ON FUNCTION speed_change IS
    'Mean speed of flowing traffic from a day on, minus that before it, with a 95% interval, km/h. Clear days, at about 10:30 solar time';
