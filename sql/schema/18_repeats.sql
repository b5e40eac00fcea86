-- A newer map can send a worker over the edge of ground that was read before, or over a road that had gone.

CREATE OR REPLACE FUNCTION drop_repeats(measured_product integer, measured_segments integer[]) RETURNS void
LANGUAGE sql SET search_path FROM CURRENT SET jit = off AS $$
    WITH repeats AS (
        DELETE FROM kinematics AS new
        WHERE fid > (SELECT max(last_fid) FROM road_updates)
          AND product_id = measured_product AND segment_id = ANY (measured_segments) AND origin IS NULL
          AND EXISTS (
              SELECT FROM kinematics AS old
              WHERE old.geometry && box_around(new.geometry, 8) AND old.origin IS NULL
                AND old.acquisition_date BETWEEN new.acquisition_date - interval '20 minutes' AND new.acquisition_date + interval '20 minutes'
                AND left(old.product, 3) = left(new.product, 3) AND old.fid <= (SELECT max(last_fid) FROM road_updates)
                AND ST_DistanceSphere(ST_PointN(old.geometry, 2), ST_PointN(new.geometry, 2)) < 8
              OFFSET 0
          )
        RETURNING segment_id
    )
    UPDATE tasks SET vehicles = vehicles - dropped
    FROM (SELECT segment_id, count(*) AS dropped FROM repeats GROUP BY segment_id) AS counted
    WHERE product_id = measured_product AND tasks.segment_id = counted.segment_id;
$$;
COMMENT ON FUNCTION drop_repeats IS 'Drops the new records of a batch whose vehicles have a record from an older map';
