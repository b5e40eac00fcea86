-- How much road was seen, and how many vehicles were on it. A clear scene without a vehicle adds
-- road and no vehicle; a clouded one adds neither. Nor do imported records: nobody knows how much road
-- was searched for them.

CREATE OR REPLACE VIEW segment_coverage AS
SELECT id AS segment_id, road_id, length_m, scenes, clear_scenes, clear_km,
       clear_km * 1000 / nullif(scenes * length_m, 0) AS clear_share, first_clear, last_clear,
       vehicles, vehicles / nullif(clear_km, 0) AS vehicles_per_km, geometry
FROM segments,
LATERAL (
    SELECT count(*) AS scenes, count(*) FILTER (WHERE clear_m > 0) AS clear_scenes,
           coalesce(sum(clear_m), 0) / 1000 AS clear_km,
           min(acquired_at) FILTER (WHERE clear_m > 0) AS first_clear,
           max(acquired_at) FILTER (WHERE clear_m > 0) AS last_clear
    FROM (
        -- Two products of one pass that share a segment are one scene.
        SELECT sum(clear_m) AS clear_m, min(acquired_at) AS acquired_at
        FROM tasks JOIN products ON products.id = product_id
        WHERE segment_id = segments.id AND state = 'done' GROUP BY acquisition
    ) AS passes
) AS seen,
LATERAL (SELECT count(*) AS vehicles FROM kinematics WHERE segment_id = segments.id AND origin IS NULL) AS found;
COMMENT ON VIEW segment_coverage IS
    'Road seen clear and vehicles per km, per segment. Late mornings only, and mostly large bright vehicles: not all traffic';

-- At a junction a segment holds several roads. Its clear length is shared out by their lengths in it.
CREATE OR REPLACE VIEW road_density AS
SELECT id AS road_id, ref, name, length_m, clear_km, vehicles, vehicles / nullif(clear_km, 0) AS vehicles_per_km
FROM roads,
LATERAL (
    SELECT coalesce(sum(inside_m), 0) AS length_m,
           coalesce(sum(inside_m / nullif(segments.length_m, 0) * clear_m), 0) / 1000 AS clear_km
    FROM (
        SELECT segment_id, sum(length_m) AS inside_m FROM road_ways JOIN segment_ways USING (way_id)
        WHERE road_id = roads.id GROUP BY segment_id
    ) AS parts
    JOIN segments ON segments.id = segment_id,
    LATERAL (SELECT sum(clear_m) AS clear_m FROM tasks WHERE segment_id = segments.id AND state = 'done') AS tasks
) AS seen,
LATERAL (SELECT count(*) AS vehicles FROM road_records WHERE road_id = roads.id AND origin IS NULL) AS found;
COMMENT ON VIEW road_density IS
    'Vehicles per km of carriageway seen clear, per road. Late mornings only, and mostly large bright vehicles: not all traffic';
