-- p_heavy is calibrated on other traffic than a road's: another share of trucks, another asphalt. Either moves all its
-- log-odds by about the same amount. That shift is estimated for each stretch or road, and no record's class is changed.

CREATE OR REPLACE FUNCTION shifted(chance float8, log_odds float8) RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT chance / (chance + (1 - chance) * exp(-log_odds))
$$;
COMMENT ON FUNCTION shifted IS 'A probability whose log-odds are moved';

-- The state is sums[row][speed_band]. Rows 1 to 3 hold the weight of the heavy, light and doubtful records, and
-- rows 4 to 6 how much of each is of the other class; for the doubtful, of trucks.
CREATE OR REPLACE FUNCTION add_to_calibration(
    sums float8[], class integer, speed_band integer, w float8, other float8, doubt_w float8, doubt_heavy float8
) RETURNS float8[] LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
BEGIN
    IF cardinality(sums) = 0 THEN
        sums := array_fill(0::float8, '{6, 20}');
    END IF;
    IF class < 3 THEN
        sums[class][speed_band] := sums[class][speed_band] + w;
        sums[3][speed_band] := sums[3][speed_band] + doubt_w;
        sums[3 + class][speed_band] := sums[3 + class][speed_band] + other;
        sums[6][speed_band] := sums[6][speed_band] + doubt_heavy;
    END IF;
    RETURN sums;
END $$;
COMMENT ON FUNCTION add_to_calibration IS 'The step of the aggregate calibration';

-- Two things tell of the shift. It should fit the share of trucks that it leads to (Saerens et al. 2002), give or take
-- the 0.7 by which simulated roads differ. And where the classes drive differently, the histogram of the doubtful
-- records' speeds is a blend of the other two, and the blend shows how many of them are trucks.
CREATE OR REPLACE FUNCTION solve_calibration(sums float8[]) RETURNS float8[] LANGUAGE sql IMMUTABLE PARALLEL SAFE BEGIN ATOMIC
    WITH groups AS MATERIALIZED (
        SELECT sum(sums[1][band]) + 1e-9 AS heavy_w, sum(sums[2][band]) + 1e-9 AS light_w, sum(sums[3][band]) + 1e-9 AS doubt_w,
               sum(sums[4][band]) AS heavy_other, sum(sums[5][band]) AS light_other, sum(sums[6][band]) AS doubt_heavy,
               0.53::float8 AS neutral_share  -- of trucks among the records, at which p_heavy is right as it is
        FROM generate_series(1, 20) AS band
    ), blend AS MATERIALIZED (
        -- Weighted least squares for doubtful = light + blend × (heavy − light).
        SELECT sum((doubtful - light) * (heavy - light) / variance) AS moment, sum((heavy - light) ^ 2 / variance) + 1e-9 AS contrast
        FROM (
            SELECT sums[1][band] / heavy_w AS heavy, sums[2][band] / light_w AS light, sums[3][band] / doubt_w AS doubtful,
                   (sums[1][band] / heavy_w + 2 * sums[2][band] / light_w) / 3 + 0.01 AS variance
            FROM groups, generate_series(1, 20) AS band
        ) AS histograms
    ), tried AS (
        -- A group's mean probability moves less than each of its members'.
        SELECT groups.*, shift,
               1 - shifted(heavy_other / heavy_w, -0.9 * shift) AS in_heavy, shifted(light_other / light_w, 0.9 * shift) AS in_light,
               shifted(doubt_heavy / doubt_w, 0.75 * shift) AS in_doubtful
        FROM groups, (SELECT step * 0.2::float8 AS shift FROM generate_series(-10, 10) AS step) AS shifts
        OFFSET 0
    ), judged AS (
        SELECT shift, trucks / nullif(heavy_w - heavy_other + light_other + doubt_heavy, 0) AS factor,
               ((shift - ln(share / (1 - share) * (1 - neutral_share) / neutral_share)) / 0.7) ^ 2 + CASE
                   WHEN least(heavy_w, light_w, doubt_w) < 20 THEN 0  -- such histograms are mostly noise
                   ELSE (moment / contrast - (in_doubtful - in_light) / greatest(in_heavy - in_light, 0.1)) ^ 2
                        * contrast / (0.6 / doubt_w + 0.1 / light_w + 0.1 / heavy_w + 0.001)
               END AS chi2
        FROM tried, blend,
        LATERAL (SELECT heavy_w * in_heavy + light_w * in_light + doubt_w * in_doubtful AS trucks) AS counted,
        LATERAL (SELECT (trucks + 20 * neutral_share) / (heavy_w + light_w + doubt_w + 20) AS share) AS mix
    )
    SELECT ARRAY[coalesce(sum(likelihood * shift) / sum(likelihood), 0), coalesce(sum(likelihood * factor) / sum(likelihood), 1)]
    FROM (SELECT shift, factor, exp(greatest(min(chi2) OVER () - chi2, -100) / 2) AS likelihood FROM judged WHERE chi2 >= 0) AS weighed;
END;
COMMENT ON FUNCTION solve_calibration IS 'The result of the aggregate calibration';

CREATE OR REPLACE AGGREGATE calibration(
    class integer, speed_band integer, w float8, other float8, doubt_w float8, doubt_heavy float8
) (SFUNC = add_to_calibration, STYPE = float8[], INITCOND = '{}', FINALFUNC = solve_calibration, PARALLEL = SAFE);
COMMENT ON AGGREGATE calibration(integer, integer, float8, float8, float8, float8) IS
    'From sums of traffic_records: {the shift of p_heavy in log-odds, the factor that it puts on the number of trucks}';

-- Each class's mean holds a known share of the other. That makes two equations for the two true means.
CREATE OR REPLACE FUNCTION unmixed(own float8[], other float8[], shift float8) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path FROM CURRENT AS $$
DECLARE
    foreign_share constant float8 := shifted(own[4], -0.9 * shift);
    gain constant float8 := foreign_share / greatest(1 - foreign_share - shifted(other[4], 0.9 * shift), 0.3);
    correction constant float8 := gain * (own[1] - other[1]);
BEGIN
    RETURN CASE
        WHEN own IS NULL THEN NULL
        -- The classes usually lie up to 30 km/h apart.
        WHEN other IS NULL THEN ARRAY[own[1], own[2] + (15 * foreign_share) ^ 2, own[3], foreign_share]
        -- The shift is not known exactly, so the correction may itself be 40% off.
        ELSE ARRAY[own[1] + correction, (1 + gain) ^ 2 * own[2] + gain ^ 2 * other[2] + (0.4 * correction) ^ 2, own[3], 0]
    END;
END $$;
COMMENT ON FUNCTION unmixed(float8[], float8[], float8) IS
    'One class''s estimate, rid of the vehicles of the other class in it. The shift is in favour of its own class';
