-- Records with an `origin` stand only until a task has measured their ground in their pass.

-- One satellite sees a place at most once a day, and sources differ in the time that they give.
CREATE OR REPLACE FUNCTION is_same_pass(product text, moment timestamptz, platform text, acquired_at timestamptz)
RETURNS boolean LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT moment > acquired_at - interval '12 hours' AND moment < acquired_at + interval '12 hours'
       AND (left(product, 2) <> 'S2' OR substr(product, 4, 1) <> '_' OR length(platform) < 3 OR left(product, 3) = platform)
$$;
COMMENT ON FUNCTION is_same_pass IS 'Whether a record, by its product and time, is of the pass of this satellite and time';

CREATE OR REPLACE FUNCTION replace_records(measured_product integer, measured_segments integer[]) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    pass record;
BEGIN
    -- An import takes this lock for itself, so that each of the two sees what the other has done.
    PERFORM pg_advisory_xact_lock_shared(hashtext('nibble-db import'), 0);
    SELECT platform, acquired_at INTO pass FROM products WHERE id = measured_product;
    DELETE FROM kinematics USING tasks
    WHERE origin IS NOT NULL AND kinematics.segment_id = ANY (measured_segments)
      AND is_same_pass(product, acquisition_date, pass.platform, pass.acquired_at)
      AND tasks.product_id = measured_product AND tasks.segment_id = kinematics.segment_id AND clear_m > 0
      AND (ground IS NULL OR ST_Intersects(ground, ST_PointN(geometry, 2)));
END $$;
COMMENT ON FUNCTION replace_records IS 'Drops the imported and outdated records on the ground of tasks that were just finished';
