-- Borrowing along one stretch. Pure functions on arrays, in the terms of 76_estimators.sql.
--
-- `totals[class][place]` holds the six sums of the ways up to that place, so any run of ways is one subtraction.

CREATE OR REPLACE FUNCTION running_totals(way_sums float8[], ways integer) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    totals float8[] := array_fill(0::float8, ARRAY[3, ways + 1, 6], '{1, 0, 1}');
    sums float8[];
    has_cells boolean[] := '{f, f, f}';
BEGIN
    FOREACH sums SLICE 1 IN ARRAY coalesce(way_sums, '{{3, 0, 0, 0, 0, 0, 0, 0}}') LOOP
        has_cells[sums[1]] := true;
        FOR k IN 1 .. 6 LOOP
            totals[sums[1]][sums[2]][k] := sums[k + 2];
        END LOOP;
    END LOOP;
    FOR class IN 1 .. 3 LOOP
        CONTINUE WHEN NOT has_cells[class];
        FOR place IN 1 .. ways LOOP
            FOR k IN 1 .. 6 LOOP
                totals[class][place][k] := totals[class][place][k] + totals[class][place - 1][k];
            END LOOP;
        END LOOP;
    END LOOP;
    RETURN totals;
END $$;
COMMENT ON FUNCTION running_totals IS 'Totals along a stretch, from rows of class, place and six sums';

CREATE OR REPLACE FUNCTION running_precisions(totals float8[], ways integer) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path FROM CURRENT AS $$
DECLARE
    running float8[] := array_fill(0::float8, ARRAY[3, ways + 1, 2], '{1, 0, 1}');
    cells float8[];
    means float8[];
    w float8;
    ww float8;
    squares float8;
    freedom float8;
    variance float8;
BEGIN
    FOR class IN 1 .. 3 LOOP
        CONTINUE WHEN totals[class][ways][1] < 0.01;
        cells := array_fill(0::float8, ARRAY[ways]);
        means := cells;
        squares := 0;
        freedom := 0;
        FOR place IN 1 .. ways LOOP
            w := totals[class][place][1] - totals[class][place - 1][1];
            CONTINUE WHEN w < 0.01;
            ww := totals[class][place][4] - totals[class][place - 1][4];
            cells[place] := w * w / ww;
            means[place] := (totals[class][place][2] - totals[class][place - 1][2]) / w;
            squares := squares + cells[place] / ww * (
                totals[class][place][6] - totals[class][place - 1][6] + means[place] ^ 2 * ww
                - 2 * means[place] * (totals[class][place][5] - totals[class][place - 1][5]));
            freedom := freedom + cells[place] - 1;
            cells[place] := least(cells[place], w * 2);  -- a lone record of doubtful class is no whole cell
        END LOOP;
        variance := cell_variance(class, squares, freedom, totals[class][ways][4] / totals[class][ways][1]);
        FOR place IN 1 .. ways LOOP
            running[class][place][1] := running[class][place - 1][1] + cells[place] / variance;
            running[class][place][2] := running[class][place - 1][2] + cells[place] / variance * means[place];
        END LOOP;
    END LOOP;
    RETURN running;
END $$;
COMMENT ON FUNCTION running_precisions IS 'Totals of 1/variance and of mean/variance of the ways'' own means, by class and place';

-- Optimal partitioning (Jackson et al. 2005), for all classes at once.
CREATE OR REPLACE FUNCTION speed_changes_along(running float8[], ways integer) RETURNS integer[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    penalty constant float8 := 12;  -- the χ² that a cut must explain; even traffic rarely reaches it
    best float8[] := array_fill(0::float8, ARRAY[ways + 1], '{0}');
    cut_before integer[] := array_fill(0, ARRAY[ways]);
    cuts integer[] := ARRAY[ways];
    score float8;
BEGIN
    FOR upto IN 1 .. ways LOOP
        best[upto] := '-infinity';
        FOR cut IN 0 .. upto - 1 LOOP
            score := best[cut] - penalty
                + (running[1][upto][2] - running[1][cut][2]) ^ 2 / (running[1][upto][1] - running[1][cut][1] + 1e-12::float8)
                + (running[2][upto][2] - running[2][cut][2]) ^ 2 / (running[2][upto][1] - running[2][cut][1] + 1e-12::float8)
                + (running[3][upto][2] - running[3][cut][2]) ^ 2 / (running[3][upto][1] - running[3][cut][1] + 1e-12::float8);
            IF score > best[upto] + 1e-6::float8 THEN
                best[upto] := score;
                cut_before[upto] := cut;
            END IF;
        END LOOP;
    END LOOP;
    WHILE cuts[1] > 0 LOOP
        cuts := cut_before[cuts[1]] || cuts;
    END LOOP;
    RETURN cuts;
END $$;
COMMENT ON FUNCTION speed_changes_along IS 'The places after which the speeds change, led by 0 and ended by the last';

CREATE OR REPLACE FUNCTION mean_between(totals float8[], class integer, cut integer, upto integer) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    w constant float8 := totals[class][upto][1] - totals[class][cut][1];
    s constant float8 := totals[class][upto][2] - totals[class][cut][2];
    ww constant float8 := totals[class][upto][4] - totals[class][cut][4];
BEGIN
    RETURN mean_of_cells(class, w, s, totals[class][upto][3] - totals[class][cut][3], ww,
                         totals[class][upto][5] - totals[class][cut][5], totals[class][upto][6] - totals[class][cut][6]);
END $$;
COMMENT ON FUNCTION mean_between IS 'The estimate from the ways after one place, up to another';

CREATE OR REPLACE FUNCTION pool_class(
    class integer, totals float8[], running float8[], cuts integer[], ends_m float8[], by_pass float8[]
) RETURNS float8[] LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path FROM CURRENT AS $$
DECLARE
    reach_m constant float8 := 3000;
    enough constant float8 := CASE class WHEN 1 THEN 1 / 1.2 ^ 2 ELSE 1 / 1.5 ^ 2 END;  -- standard errors, km/h
    ways constant integer := cuts[cardinality(cuts)];
    by_cell constant float8[] := mean_between(totals, class, 0, ways);
    pooled float8[] := array_fill('NaN'::float8, ARRAY[ways, 5]);
    passes constant float8 := by_pass[3] - 2;
    pass_variance float8;
    run_kmh float8[];
    estimate float8[];
    cut integer;
    upto integer;
    behind_m float8;
    ahead_m float8;
    doubt float8;
    own float8;
    trust float8;
BEGIN
    IF by_cell IS NULL THEN
        RETURN NULL;
    END IF;
    -- What whole passes vary more than their cells explain is shared by the ways of a pass.
    pass_variance := (3 * usual_pass_variance(class) + (passes - 1) * greatest(by_pass[2] - by_cell[2], 0)
                      / greatest(1 / passes - 1 / (by_cell[3] - 2), 0.2 / passes)) / (passes + 2);
    FOR run IN 1 .. cardinality(cuts) - 1 LOOP
        run_kmh[run] := (mean_between(totals, class, cuts[run], cuts[run + 1]))[1];
    END LOOP;
    FOR run IN 1 .. cardinality(cuts) - 1 LOOP
        FOR place IN cuts[run] + 1 .. cuts[run + 1] LOOP
            cut := place - 1;
            upto := place;
            WHILE running[class][upto][1] - running[class][cut][1] < enough LOOP
                behind_m := CASE WHEN cut > cuts[run] THEN ends_m[place - 1] - ends_m[cut] ELSE reach_m END;
                ahead_m := CASE WHEN upto < cuts[run + 1] THEN ends_m[upto] - ends_m[place] ELSE reach_m END;
                EXIT WHEN least(behind_m, ahead_m) >= reach_m;
                IF behind_m < ahead_m THEN cut := cut - 1; ELSE upto := upto + 1; END IF;
            END LOOP;
            estimate := mean_between(totals, class, cut, upto);
            CONTINUE WHEN estimate IS NULL;
            estimate[2] := estimate[2] + pass_variance * greatest(1 / passes - 1 / (estimate[3] - 2), 0);

            -- A change may lie anywhere up to the first records that rule it out. There a way leans on its own.
            doubt := greatest(
                0,
                CASE WHEN (running[class][place - 1][1] - running[class][cuts[run]][1]) * (run_kmh[run - 1] - estimate[1]) ^ 2 < 6
                     THEN (run_kmh[run - 1] - estimate[1]) ^ 2 / 4 END,
                CASE WHEN (running[class][cuts[run + 1]][1] - running[class][place][1]) * (run_kmh[run + 1] - estimate[1]) ^ 2 < 6
                     THEN (run_kmh[run + 1] - estimate[1]) ^ 2 / 4 END);
            IF doubt > 0 AND upto - cut > 1 THEN
                own := running[class][place][1] - running[class][place - 1][1];
                trust := doubt / (1 + doubt * own);
                estimate[1] := estimate[1] + trust * (running[class][place][2] - running[class][place - 1][2] - own * estimate[1]);
                estimate[2] := (1 - trust * own) ^ 2 * estimate[2] + trust + trust * own * pass_variance / passes;
            END IF;
            estimate[5] := ends_m[upto] - ends_m[cut];
            FOR k IN 1 .. 5 LOOP
                pooled[place][k] := estimate[k];
            END LOOP;
        END LOOP;
    END LOOP;
    RETURN pooled;
END $$;
COMMENT ON FUNCTION pool_class IS 'For each place, one class''s estimate and the length that it rests on; NaN for none';

CREATE OR REPLACE FUNCTION estimate_at(pooled float8[], place integer) RETURNS float8[] LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT CASE WHEN pooled[place][1] <> 'NaN'
                THEN ARRAY[pooled[place][1], pooled[place][2], pooled[place][3], pooled[place][4], pooled[place][5]] END
$$;
COMMENT ON FUNCTION estimate_at IS 'One row of pool_class';

-- `counts[place]` is {length, clear flowing length, heavy and all classed vehicles for the mix, heavy vehicles for the flow}.
-- `pass_sums` has the six sums of each class with whole passes as cells, at place 1.
CREATE OR REPLACE FUNCTION pool_stretch(counts float8[], way_sums float8[], pass_sums float8[], calibration float8[]) RETURNS float8[]
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path FROM CURRENT AS $$
DECLARE
    reach_m constant float8 := 3000;
    ways constant integer := array_length(counts, 1);
    totals constant float8[] := running_totals(way_sums, ways);
    passes constant float8[] := running_totals(pass_sums, 1);
    running constant float8[] := running_precisions(totals, ways);
    cuts constant integer[] := speed_changes_along(running, ways);
    ends_m float8[] := '[0:0]={0}';
    counted float8[] := array_fill(0::float8, ARRAY[ways + 1, 5], '{0, 1}');
    heavies float8[];
    lights float8[];
    others float8[];
    heavy float8[];
    light float8[];
    cut integer;
    upto integer;
    figures float8[] := '{}';
BEGIN
    FOR place IN 1 .. ways LOOP
        ends_m[place] := ends_m[place - 1] + counts[place][1];
        FOR k IN 2 .. 5 LOOP
            counted[place][k] := counted[place - 1][k] + counts[place][k];
        END LOOP;
    END LOOP;
    heavies := pool_class(1, totals, running, cuts, ends_m, mean_between(passes, 1, 0, 1));
    lights := pool_class(2, totals, running, cuts, ends_m, mean_between(passes, 2, 0, 1));
    others := pool_class(3, totals, running, cuts, ends_m, mean_between(passes, 3, 0, 1));
    FOR run IN 1 .. cardinality(cuts) - 1 LOOP
        cut := cuts[run];
        upto := cut + 1;
        FOR place IN cuts[run] + 1 .. cuts[run + 1] LOOP
            -- Counts are noisier than means, and always use the whole reach.
            WHILE ends_m[place - 1] - ends_m[cut + 1] >= reach_m LOOP cut := cut + 1; END LOOP;
            WHILE upto < cuts[run + 1] AND ends_m[upto] - ends_m[place] < reach_m LOOP upto := upto + 1; END LOOP;
            heavy := unmixed(estimate_at(heavies, place), estimate_at(lights, place), calibration[1]);
            light := unmixed(estimate_at(lights, place), estimate_at(heavies, place), -calibration[1]);
            figures := figures || ARRAY[[
                heavy[1], margin_kmh(heavy), light[1], margin_kmh(light),
                mean_of_classes(heavy, light, estimate_at(others, place),
                            calibration[2] * (counted[upto][3] - counted[cut][3]), counted[upto][4] - counted[cut][4]),
                hourly_flow(calibration[2] * (counted[upto][5] - counted[cut][5]), counted[upto][2] - counted[cut][2], heavy[1]),
                greatest(nullif(heavies[place][5], 'NaN'), nullif(lights[place][5], 'NaN'),
                         CASE WHEN heavy IS NULL OR light IS NULL THEN nullif(others[place][5], 'NaN') END)
            ]];
        END LOOP;
    END LOOP;
    RETURN figures;
END $$;
COMMENT ON FUNCTION pool_stretch(float8[], float8[], float8[], float8[]) IS
    'For each place: heavy km/h and margin, light km/h and margin, all_kmh, heavy_per_hour and pooled_m';
