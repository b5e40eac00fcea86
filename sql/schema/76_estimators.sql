-- From weighted records to a mean speed with its interval. docs/traffic.md gives the reasons and the constants' sources.
--
-- The unit of evidence is a cell: the records of one class and pass, on one way or road. With w the sum of a
-- cell's weights and s that of its weighted speeds, a set of cells is known by six sums, in this order:
--     w, s, w × the chance of the other class, w², w × s, s²
-- An estimate is {km/h, its variance, degrees of freedom, the share of the other class in it}.
-- Classes are numbered 1 heavy, 2 light, 3 not judged.

CREATE OR REPLACE FUNCTION recall_at_speed(kmh float8, p_heavy float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    -- The echoes of a slow vehicle overlap, and so cancel. The floor keeps a false record from counting many times.
    SELECT CASE WHEN p_heavy IS NULL THEN 1
                ELSE greatest(0.4, kmh * kmh / (kmh * kmh + 576 - 407 * p_heavy)) END
$$;
COMMENT ON FUNCTION recall_at_speed IS 'The chance of finding a vehicle, against that of a fast one of its size; 0.4 to 1';

CREATE OR REPLACE FUNCTION share_seen(size_class text) RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT CASE size_class WHEN 'heavy' THEN 0.9::float8 WHEN 'light' THEN 1 / 3.0::float8 END
$$;
COMMENT ON FUNCTION share_seen IS 'The assumed share of the heavy or light vehicles, fast and on a clear road, that make a record';

CREATE OR REPLACE FUNCTION usual_pass_variance(class integer) RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT CASE class WHEN 1 THEN 4::float8 ELSE 16 END
$$;
COMMENT ON FUNCTION usual_pass_variance IS 'How the mean speed varies between days, until the records say better, (km/h)²';

CREATE OR REPLACE FUNCTION cell_variance(class integer, squares float8, freedom float8, records_per_cell float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE BEGIN ATOMIC
    SELECT (greatest(squares, 0) + 3 * (usual_pass_variance(class) + CASE class WHEN 1 THEN 64 ELSE 400 END
                                        / greatest(records_per_cell, 1))) / (freedom + 3);
END;
COMMENT ON FUNCTION cell_variance IS
    'Variance of a cell''s mean speed. Usual traffic counts as three cells, so that a few that agree by chance claim no precision';

CREATE OR REPLACE FUNCTION mean_of_cells(class integer, w float8, s float8, other float8, ww float8, ws float8, ss float8)
RETURNS float8[] LANGUAGE sql IMMUTABLE PARALLEL SAFE BEGIN ATOMIC
    -- w²/ww is the effective number of cells.
    SELECT CASE WHEN w >= 1.5 THEN ARRAY[
        s / w,
        cell_variance(class, (ss * w * w - 2 * s * w * ws + s * s * ww) / (ww * ww), w * w / ww - 1, ww / w) * ww / (w * w),
        w * w / ww + 2,
        other / w
    ] END;
END;
COMMENT ON FUNCTION mean_of_cells IS 'The estimate from six sums; NULL with the weight of less than two clear records';

-- No number of records averages out the sensor's own bias, taken as 0.5% of the speed.
CREATE OR REPLACE FUNCTION margin_kmh(estimate float8[]) RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE BEGIN ATOMIC
    SELECT student_t_975(estimate[3]::bigint) * sqrt(estimate[2] + (0.005 * estimate[1]) ^ 2);
END;
COMMENT ON FUNCTION margin_kmh IS 'Half the width of an estimate''s 95% interval, km/h';

-- Welch's interval. The sensor's bias is the same on both sides of a change, and is what a counter is to reveal.
CREATE OR REPLACE FUNCTION margin_of_difference(a float8[], b float8[]) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE BEGIN ATOMIC
    SELECT student_t_975(((a[2] + b[2]) ^ 2 / (a[2] ^ 2 / a[3] + b[2] ^ 2 / b[3]))::bigint) * sqrt(a[2] + b[2]);
END;
COMMENT ON FUNCTION margin_of_difference IS 'Half the width of the 95% interval of the difference of two estimates, km/h';

CREATE OR REPLACE FUNCTION mean_of_classes(heavy float8[], light float8[], unjudged float8[], heavy_seen float8, classed float8)
RETURNS float8 LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path FROM CURRENT AS $$
DECLARE
    lights constant float8 := greatest(classed - heavy_seen, 0) / share_seen('light');
    light_share constant float8 := lights / nullif(lights + heavy_seen / share_seen('heavy'), 0);
BEGIN
    RETURN coalesce(
        heavy[1] + (light[1] - heavy[1]) * light_share,
        unjudged[1],
        -- One class speaks for all only where the other is truly rare, not just too few to be measured.
        CASE WHEN light_share < 0.2 AND heavy_seen >= 20 THEN heavy[1] WHEN light_share > 0.8 THEN light[1] END
    );
END $$;
COMMENT ON FUNCTION mean_of_classes IS 'all_kmh: both classes, each counted with the vehicles that it is assumed to miss';

CREATE OR REPLACE FUNCTION hourly_flow(heavy_seen float8, clear_m float8, kmh float8) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE BEGIN ATOMIC
    -- Without a speed, only a long look at an empty road says anything.
    SELECT heavy_seen / share_seen('heavy') / nullif(clear_m / 1000, 0)
           * CASE WHEN kmh IS NOT NULL THEN kmh WHEN heavy_seen < 0.5 AND clear_m >= 10000 THEN 0 END;
END;
COMMENT ON FUNCTION hourly_flow IS 'Heavy vehicles an hour: their density on clear, flowing road times their mean speed';
