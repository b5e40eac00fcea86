-- Standing traffic, by way. `work` judges the lines of each segment; these views only look its verdicts up,
-- way by way, so that any condition on the way narrows the work.

CREATE OR REPLACE VIEW jam_pieces AS
SELECT way_id, direction, day, piece.length_m * (ends - starts) AS length_m, segment_id, piece, run.from_cell,
       ST_LineSubstring(piece.geometry, starts, ends) AS geometry
FROM surface_pieces AS piece JOIN jam_runs AS run USING (segment_id, line),
LATERAL (
    SELECT greatest(0, (run.from_cell - piece.from_cell) / (piece.to_cell - piece.from_cell)) AS starts,
           least(1, (run.to_cell - piece.from_cell) / (piece.to_cell - piece.from_cell)) AS ends
) AS shared
WHERE piece.length_m * (ends - starts) >= 1;
COMMENT ON VIEW jam_pieces IS 'The parts that jams is put together from';
COMMENT ON COLUMN jam_pieces.way_id IS 'OSM way id';
COMMENT ON COLUMN jam_pieces.direction IS 'forward or backward on a one-way road, else uncertain';
COMMENT ON COLUMN jam_pieces.day IS 'Day of the pass, by local solar time';
COMMENT ON COLUMN jam_pieces.length_m IS 'Length, m';
COMMENT ON COLUMN jam_pieces.segment_id IS 'Segment';
COMMENT ON COLUMN jam_pieces.piece IS 'Number of its row of surface_pieces';
COMMENT ON COLUMN jam_pieces.from_cell IS 'First cell of its row of jam_runs';
COMMENT ON COLUMN jam_pieces.geometry IS 'The jammed part of the way, EPSG:4326';

CREATE OR REPLACE VIEW jams AS
SELECT ways.id AS way_id, jam.*
FROM ways,
LATERAL (
    SELECT direction, day, sum(length_m ORDER BY segment_id, piece, from_cell) AS length_m,
           ST_Multi(ST_Collect(geometry ORDER BY segment_id, piece, from_cell))::geometry(MultiLineString, 4326) AS geometry
    FROM jam_pieces WHERE way_id = ways.id GROUP BY direction, day
) AS jam;
COMMENT ON VIEW jams IS
    'Standing or crawling traffic on a way, at about 10:30 solar time on a clear day. A queue over several ways has a row for each';
COMMENT ON COLUMN jams.way_id IS 'OSM way id';
COMMENT ON COLUMN jams.direction IS
    'forward or backward along the node order; uncertain on a two-way road, whose lanes share a pixel';
COMMENT ON COLUMN jams.day IS 'Day of the pass, by local solar time';
COMMENT ON COLUMN jams.length_m IS 'Length of the way that was jammed, m';
COMMENT ON COLUMN jams.geometry IS 'The jammed part of the way, in the direction of travel if that is known, EPSG:4326';

CREATE OR REPLACE VIEW way_jams AS
SELECT ways.id AS way_id, drivable.direction, judged_m, jammed_m,
       CASE WHEN judged_m > 0 THEN least(1, jammed_m / judged_m) END AS jam_share, jam_days
FROM ways,
LATERAL (
    SELECT coalesce(sum(judged_days[cell + 1] * (least(to_cell, cell + 1) - greatest(from_cell, cell))
                        * length_m / (to_cell - from_cell)), 0) AS judged_m
    FROM surface_pieces JOIN surface_lines USING (segment_id, line),
         generate_series(floor(from_cell)::integer, ceil(to_cell)::integer - 1) AS cell
    WHERE way_id = ways.id
) AS judged,
LATERAL (
    SELECT coalesce(sum(length_m), 0) AS jammed_m, count(DISTINCT day) AS jam_days FROM jam_pieces WHERE way_id = ways.id
) AS jammed,
LATERAL (SELECT 'forward' WHERE oneway >= 0 UNION ALL SELECT 'backward' WHERE oneway <= 0) AS drivable (direction);
COMMENT ON VIEW way_jams IS
    'How often each way and drivable direction is jammed, at about 10:30 solar time on clear days. On a two-way road a jam counts for both directions';
COMMENT ON COLUMN way_jams.way_id IS 'OSM way id';
COMMENT ON COLUMN way_jams.direction IS 'forward or backward along the node order';
COMMENT ON COLUMN way_jams.judged_m IS 'Length that could be judged, summed over the days, m';
COMMENT ON COLUMN way_jams.jammed_m IS 'Length that was jammed, summed over the days, m';
COMMENT ON COLUMN way_jams.jam_share IS 'jammed_m over judged_m, 0 to 1; NULL with too few clear passes';
COMMENT ON COLUMN way_jams.jam_days IS 'Days with a jam on some part of the way, count';

-- From the few jams to their records, rather than a look-up for each of the many records.
CREATE OR REPLACE VIEW jam_records AS
SELECT jams.way_id, jams.day, record.fid
FROM jams,
LATERAL (
    SELECT fid, acquisition_date FROM kinematics  -- from the index alone
    WHERE way_id = jams.way_id AND acquisition_date >= (jams.day - 1)::timestamp AT TIME ZONE 'UTC'
      AND acquisition_date < (jams.day + 2)::timestamp AT TIME ZONE 'UTC'
    OFFSET 0
) AS near,
LATERAL (
    SELECT fid FROM kinematics
    WHERE (fid, acquisition_date) = (near.fid, near.acquisition_date)
      AND solar_day(acquisition_date, ST_XMin(kinematics.geometry)) = jams.day
      AND ST_DWithin(ST_PointN(kinematics.geometry, 2)::geography, jams.geometry::geography, 25)
    OFFSET 0
) AS record;
COMMENT ON VIEW jam_records IS 'The records that lie in a jam of their way and day';
COMMENT ON COLUMN jam_records.way_id IS 'OSM way id';
COMMENT ON COLUMN jam_records.day IS 'Day of the pass, by local solar time';
COMMENT ON COLUMN jam_records.fid IS 'Record id';
