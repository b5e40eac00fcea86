-- OSM's conditional limits, such as "100 @ (Mo-Fr 06:00-19:00); 80 @ wet", for dry daylight.
-- A condition that cannot be decided from the clock, the weekday and the class does not hold.

CREATE OR REPLACE FUNCTION hours_hold(rule text, clock time, weekday integer) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    days constant text[] := '{mo, tu, we, th, fr, sa, su}';
    day_span constant text := '\m(mo|tu|we|th|fr|sa|su)(?: *- *(mo|tu|we|th|fr|sa|su))?\M';
    hour_span constant text := '([0-9]{1,2}):([0-9]{2}) *- *([0-9]{1,2}):([0-9]{2})';
    minute constant integer := floor(date_part('epoch', clock) / 60);
    on_day boolean;
    in_hours boolean;
BEGIN
    IF regexp_replace(rule, day_span || '|' || hour_span || '|\mph\M|[ ,]', '', 'g') <> '' THEN
        RETURN false;
    END IF;
    SELECT bool_or((weekday - first + 7) % 7 <= (last - first + 7) % 7) INTO on_day
    FROM regexp_matches(rule, day_span, 'g') AS span,
         array_position(days, span[1]) AS first, array_position(days, coalesce(span[2], span[1])) AS last;
    SELECT bool_or(CASE WHEN opens < closes THEN minute >= opens AND minute < closes
                        ELSE minute >= opens OR minute < closes END) INTO in_hours
    FROM regexp_matches(rule, hour_span, 'g') AS span,
         LATERAL (SELECT span[1]::integer * 60 + span[2]::integer AS opens,
                         span[3]::integer * 60 + span[4]::integer AS closes) AS minutes;
    on_day := coalesce(on_day, CASE WHEN rule ~ '\mph\M' THEN false END);  -- public holidays alone
    RETURN coalesce(on_day AND in_hours, on_day AND in_hours IS NULL, false) OR on_day IS NULL AND in_hours IS TRUE;
END $$;
COMMENT ON FUNCTION hours_hold IS 'Whether lower-case days and hours such as mo-fr 06:00-19:00 hold; Monday is 1';

CREATE OR REPLACE FUNCTION condition_holds(condition text, heavy boolean, clock time, weekday integer) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT AS $$
    SELECT bool_and(CASE
        WHEN term IN ('dry', 'sunrise-sunset', 'dawn-dusk', '24/7') THEN true
        WHEN term = 'hgv' THEN heavy
        -- The trucks that we see are mostly articulated ones of about 40 t.
        WHEN tonnes IS NOT NULL THEN (CASE WHEN heavy THEN 39 ELSE 2 END > tonnes[2]::numeric) = (tonnes[1] = '>')
        ELSE EXISTS (SELECT FROM regexp_split_to_table(term, ';') AS rule WHERE hours_hold(rule, clock, weekday))
    END)
    FROM regexp_split_to_table(condition, ' and ') AS written, btrim(written, ' ()') AS term,
         regexp_match(term, '^(?:max)?weight(?:rating)? *([<>])=? *([0-9]{1,3}(?:\.[0-9]{1,3})?) *t?$') AS tonnes
$$;
COMMENT ON FUNCTION condition_holds IS 'Whether the lower-case condition of a conditional tag holds in dry daylight';

CREATE OR REPLACE FUNCTION conditional_limit(
    conditional text, heavy boolean DEFAULT false, clock time DEFAULT '11:30', weekday integer DEFAULT 3
) RETURNS text LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT AS $$
    SELECT btrim(rule[1])
    FROM regexp_matches(lower(conditional COLLATE "C"), '([^;@]+)@((?:\([^)]*\)|[^;()])+)', 'g')
         WITH ORDINALITY AS listed (rule, place)
    WHERE condition_holds(rule[2], heavy, clock, weekday)
    ORDER BY place DESC LIMIT 1  -- OSM lets the last one win
$$;
COMMENT ON FUNCTION conditional_limit IS
    'The maxspeed that a conditional tag sets at a local time, by default that of a pass on a Wednesday; NULL if none';

CREATE OR REPLACE FUNCTION limits_at_pass(
    maxspeed text, conditional text, hgv text, hgv_conditional text, OUT light_kmh float8, OUT heavy_kmh float8
) LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path FROM CURRENT AS $$
DECLARE
    general_kmh float8 := (speed_limit(coalesce(conditional_limit(conditional, true), maxspeed))).kmh;
BEGIN
    light_kmh := (speed_limit(coalesce(conditional_limit(conditional), maxspeed))).kmh;
    heavy_kmh := (speed_limit(coalesce(conditional_limit(hgv_conditional, true), hgv))).kmh;
    -- Above 90 km/h a national rule nearly always binds trucks first, and the map does not say which.
    IF heavy_kmh IS NOT NULL OR general_kmh <= 90 OR general_kmh IS DISTINCT FROM light_kmh THEN
        heavy_kmh := least(heavy_kmh, general_kmh);
    END IF;
END $$;
COMMENT ON FUNCTION limits_at_pass IS 'The limits of cars and of trucks late on a dry weekday morning, from four OSM tags, km/h';
