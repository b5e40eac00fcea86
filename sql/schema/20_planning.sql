-- Which product reads which ground, and when.

CREATE OR REPLACE FUNCTION bills_reader(assets jsonb) RETURNS boolean LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT assets::text ~ '"s3://sentinel-s2-l(1c|2a)/'
$$;
COMMENT ON FUNCTION bills_reader IS 'Whether a product has files in a requester-pays bucket, so that any other copy is better';

-- The queue runs in the order of not_before, so a moment long past gives the order without another index.
CREATE OR REPLACE FUNCTION moment_of_turn(turn float8) RETURNS timestamptz LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT to_timestamp(coalesce(turn, 0) * 86400)
$$;
COMMENT ON FUNCTION moment_of_turn IS 'tasks.not_before for the first attempt at a product with this turn';

CREATE OR REPLACE FUNCTION drawn_lot(key text) RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT ('x' || left(md5(key), 8))::bit(32)::bigint / 2 ^ 32
$$;
COMMENT ON FUNCTION drawn_lot IS 'A number from 0 to 1 that looks random and is the same on every server';

CREATE OR REPLACE FUNCTION share_ground(segment geometry, taken geometry, product_ids integer[])
RETURNS TABLE (product_id integer, ground geometry) LANGUAGE plpgsql STABLE AS $$
DECLARE
    -- A vehicle at a product's very edge has a band outside it, so that rim first goes to a neighbour.
    rim constant float8 := 0.001;
    -- 400 m², in square degrees.
    sliver constant float8 := least(400 / 111200.0 ^ 2 / cos(radians(ST_YMin(segment))), ST_Area(segment) / 2);
    footprints geometry[] := ARRAY(
        SELECT products.geometry
        FROM unnest(product_ids) WITH ORDINALITY AS listed (id, place) JOIN products USING (id) ORDER BY place
    );
    free geometry := coalesce(ST_CollectionExtract(ST_Difference(segment, taken), 3), segment);
    grounds geometry[];
    offered geometry;
    share geometry;
    inset float8;
BEGIN
    FOREACH inset IN ARRAY CASE WHEN cardinality(product_ids) > 1 THEN ARRAY[rim, 0] ELSE ARRAY[0] END LOOP
        FOR place IN 1 .. cardinality(product_ids) LOOP
            offered := footprints[place];
            IF inset > 0 THEN
                offered := ST_Buffer(ST_Intersection(offered, ST_Expand(segment, 3 * rim)), -inset, 'join=mitre');
            END IF;
            share := ST_CollectionExtract(ST_Intersection(free, offered), 3);
            IF ST_Area(share) >= sliver THEN
                grounds[place] := coalesce(ST_Union(grounds[place], share), share);
                EXIT WHEN inset = 0 AND place = cardinality(product_ids);
                free := ST_CollectionExtract(ST_Difference(free, share), 3);
            END IF;
        END LOOP;
    END LOOP;
    RETURN QUERY
    SELECT product_ids[place], ST_Multi(grounds[place])
    FROM generate_subscripts(product_ids, 1) AS place WHERE grounds[place] IS NOT NULL;
END $$;
COMMENT ON FUNCTION share_ground IS 'Gives the products, in order, the ground of a segment that is not yet taken';
