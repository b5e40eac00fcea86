-- p_heavy is calibrated on other traffic than a road's: another share of trucks, another asphalt. Either moves all its
-- log-odds by about the same amount. That shift is estimated for each stretch or road, and no record's class is changed.

CREATE OR REPLACE FUNCTION shifted(chance float8, log_odds float8) RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT chance / (chance + (1 - chance) * exp(-log_odds))
$$;
COMMENT ON FUNCTION shifted IS 'A probability whose log-odds are moved';

CREATE OR REPLACE FUNCTION add_to_calibration(
    sums float8[], class integer, w float8, s float8, other float8, doubt_w float8, doubt_s float8, doubt_heavy float8
) RETURNS float8[] LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
BEGIN
    IF class < 3 THEN
        sums[3 * class - 2] := sums[3 * class - 2] + w;
        sums[3 * class - 1] := sums[3 * class - 1] + s;
        sums[3 * class] := sums[3 * class] + other;
        sums[7] := sums[7] + doubt_w;
        sums[8] := sums[8] + doubt_s;
        sums[9] := sums[9] + doubt_heavy;
    END IF;
    RETURN sums;
END $$;
COMMENT ON FUNCTION add_to_calibration IS 'The step of the aggregate calibration';

-- Two things tell of the shift. It should fit the share of trucks that it leads to (Saerens et al. 2002). And where the
-- classes drive differently, the mean speed of the doubtful records shows how many of them are trucks. The
-- denominators are the variances of both; the last term allows for speeds that are misread along with the class.
CREATE OR REPLACE FUNCTION solve_calibration(sums float8[]) RETURNS float8[] LANGUAGE sql IMMUTABLE PARALLEL SAFE BEGIN ATOMIC
    WITH groups AS (
        SELECT sums[1] AS heavy_w, sums[4] AS light_w, sums[7] AS doubt_w,
               sums[2] / nullif(sums[1], 0) AS heavy_kmh, sums[5] / nullif(sums[4], 0) AS light_kmh,
               sums[8] / nullif(sums[7], 0) AS doubt_kmh, sums[1] - sums[3] + sums[6] + sums[9] AS trucks,
               0.53::float8 AS neutral_share  -- of trucks among the records, at which p_heavy is right as it is
    ), tried AS (
        -- A group's mean probability moves less than each of its members'.
        SELECT groups.*, shift,
               shifted(sums[3] / greatest(heavy_w, 1e-9), -0.9 * shift) AS cars_among_heavy,
               shifted(sums[6] / greatest(light_w, 1e-9), 0.9 * shift) AS trucks_among_light,
               shifted(sums[9] / greatest(doubt_w, 1e-9), 0.75 * shift) AS trucks_among_doubtful
        FROM groups, (SELECT step * 0.1::float8 AS shift FROM generate_series(-20, 20) AS step) AS shifts
        OFFSET 0
    ), solved AS (
        SELECT *, (light_kmh - heavy_kmh) / greatest(1 - cars_among_heavy - trucks_among_light, 0.3) AS gap_kmh,
               heavy_w * (1 - cars_among_heavy) + light_w * trucks_among_light + doubt_w * trucks_among_doubtful AS shifted_trucks
        FROM tried OFFSET 0
    ), judged AS (
        SELECT shift, shifted_trucks / nullif(trucks, 0) AS factor,
               ((shift - ln(share / (1 - share) * (1 - neutral_share) / neutral_share)) / 0.4) ^ 2 + CASE
                   WHEN least(heavy_w, light_w, doubt_w) < 5 THEN 0
                   ELSE (doubt_kmh - heavy_kmh - (1 - trucks_among_doubtful - cars_among_heavy) * gap_kmh) ^ 2
                        / ((200 + (light_kmh - heavy_kmh) ^ 2 / 4) * (0.6 / doubt_w + 0.1 / light_w + 0.1 / heavy_w) + 1.5)
               END AS chi2
        FROM solved, LATERAL (SELECT (shifted_trucks + 20 * neutral_share) / (heavy_w + light_w + doubt_w + 20) AS share) AS mix
    )
    SELECT ARRAY[sum(likelihood * shift) / sum(likelihood), coalesce(sum(likelihood * factor) / sum(likelihood), 1)]
    FROM (SELECT shift, factor, exp(-least(chi2 - min(chi2) OVER (), 100) / 2) AS likelihood FROM judged) AS weighed;
END;
COMMENT ON FUNCTION solve_calibration IS 'The result of the aggregate calibration';

CREATE OR REPLACE AGGREGATE calibration(
    class integer, w float8, s float8, other float8, doubt_w float8, doubt_s float8, doubt_heavy float8
) (SFUNC = add_to_calibration, STYPE = float8[], INITCOND = '{0, 0, 0, 0, 0, 0, 0, 0, 0}', FINALFUNC = solve_calibration, PARALLEL = SAFE);
COMMENT ON AGGREGATE calibration(integer, float8, float8, float8, float8, float8, float8) IS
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
        -- The shift is not known exactly, so the correction may itself be a quarter off.
        ELSE ARRAY[own[1] + correction, (1 + gain) ^ 2 * own[2] + gain ^ 2 * other[2] + (correction / 4) ^ 2, own[3], 0]
    END;
END $$;
COMMENT ON FUNCTION unmixed(float8[], float8[], float8) IS
    'One class''s estimate, rid of the vehicles of the other class in it. The shift is in favour of its own class';
