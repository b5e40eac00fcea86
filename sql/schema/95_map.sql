-- What the live map and the report colour a way by. Rounded as the pages print it, so that a figure on
-- the edge of a colour's class is never shown in the other class.

CREATE OR REPLACE FUNCTION map_figures(way_ids bigint[], first_day date, last_day date, day_type text)
RETURNS TABLE (
    way_id bigint, direction text, heavy_kmh float8, light_kmh float8, all_kmh float8, heavy_over_kmh float8,
    light_over_kmh float8, all_over_kmh float8, heavy_per_hour float8, jam_share float8, vehicles float8, heavy_vehicles float8,
    light_vehicles float8, heavy_firm float8, light_firm float8, all_firm float8, flow_firm float8
) LANGUAGE sql SET search_path FROM CURRENT AS $$
    SELECT way_id, direction, round(heavy_kmh::numeric, 1), round(light_kmh::numeric, 1), round(all_kmh::numeric, 1),
           round(round(heavy_kmh::numeric, 1) - heavy_limit_kmh::numeric, 1),
           round(round(light_kmh::numeric, 1) - light_limit_kmh::numeric, 1),
           round(round(all_kmh::numeric, 1) - light_limit_kmh::numeric, 1),
           round(heavy_per_hour::numeric), round(jam_share::numeric, 3),
           nullif(vehicles, 0), nullif(heavy_vehicles, 0), nullif(light_vehicles, 0),
           -- Firm: the interval is no wider than a class of colour, or the count is good to a fifth.
           coalesce(heavy_high_kmh - heavy_kmh <= 5, false)::integer, coalesce(light_high_kmh - light_kmh <= 10, false)::integer,
           (vehicles >= 25 OR coalesce(heavy_high_kmh - heavy_kmh <= 5 AND light_high_kmh - light_kmh <= 10, false))::integer,
           (heavy_vehicles >= 25)::integer
    FROM traffic_of_ways(way_ids, first_day, last_day, day_type),
    LATERAL (SELECT heavy_vehicles + light_vehicles + unclassed_vehicles AS vehicles) AS seen
$$;
COMMENT ON FUNCTION map_figures IS 'The properties of the map''s roads; docs/map.md gives their units. NULL arguments mean all';
