-- The statistics that the speed views share.

CREATE OR REPLACE FUNCTION student_t_975(degrees_of_freedom bigint) RETURNS float8
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT CASE
        WHEN degrees_of_freedom < 10 THEN (
            '{12.706205, 4.302653, 3.182446, 2.776445, 2.570582, 2.446912, 2.364624, 2.306004, 2.262157}'::float8[]
        )[degrees_of_freedom]
        -- The Cornish-Fisher series, good to 0.00001 from here on.
        ELSE 1.959964 + (2.372271 + (2.822499 + (2.555850 + 1.589534 / degrees_of_freedom::float8)
                         / degrees_of_freedom) / degrees_of_freedom) / degrees_of_freedom
    END
$$;
COMMENT ON FUNCTION student_t_975 IS 'Half-width of a 95% interval in standard errors; NULL for no degree of freedom';

-- One statement and not STRICT, so that PostgreSQL plans it as part of the calling query.
-- BEGIN ATOMIC binds its names now: pg_restore refreshes a user's materialised view without a search_path.
CREATE OR REPLACE FUNCTION speed_statistics(speeds_kmh float8[])
RETURNS TABLE (
    vehicles bigint, mean_kmh float8, median_kmh float8, p15_kmh float8, p85_kmh float8, std_kmh float8,
    ci95_low_kmh float8, ci95_high_kmh float8
) LANGUAGE sql IMMUTABLE PARALLEL SAFE BEGIN ATOMIC
    SELECT n, mean, percentiles[2], percentiles[1], percentiles[3], std,
           mean - student_t_975(n - 1) * std / sqrt(n), mean + student_t_975(n - 1) * std / sqrt(n)
    FROM (
        SELECT count(kmh) AS n, avg(kmh) AS mean, stddev_samp(kmh) AS std,
               percentile_cont('{0.15, 0.5, 0.85}'::float8[]) WITHIN GROUP (ORDER BY kmh) AS percentiles
        FROM (SELECT unnest(speeds_kmh) AS kmh) AS speeds
    ) AS moments;
END;
COMMENT ON FUNCTION speed_statistics IS 'The columns of way_speeds for any group: speed_statistics(array_agg(speed_kmh))';
