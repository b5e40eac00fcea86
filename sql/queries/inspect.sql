-- What `inspect` reads.

-- name: record
SELECT segment_id, product_id, origin FROM kinematics WHERE fid = %s;

-- name: task
-- Of the tasks that match, the one with the most vehicles. A scene is a product's name, its id or a day.
SELECT segment_id, product_id FROM products JOIN tasks ON product_id = products.id
WHERE (%(segment_id)s::bigint IS NULL OR segment_id = %(segment_id)s)
  AND (%(scene)s::text IS NULL
       OR %(scene)s IN (name, item_id, id::text, to_char(acquired_at AT TIME ZONE 'UTC', 'YYYY-MM-DD')))
ORDER BY vehicles DESC NULLS LAST, clear_m DESC NULLS LAST, acquired_at DESC, segment_id
LIMIT 1;

-- name: task_of_other_tile
-- For a product that has no task because its ground was left to another tile of its pass.
SELECT segment_id, product_id
FROM products AS named JOIN products USING (acquisition) JOIN tasks ON product_id = products.id
JOIN segments ON segments.id = segment_id AND ST_Intersects(segments.geometry, named.geometry)
WHERE %(scene)s IN (named.name, named.item_id, named.id::text) AND named.tile <> products.tile
  AND (%(segment_id)s::bigint IS NULL OR segment_id = %(segment_id)s)
ORDER BY vehicles DESC NULLS LAST, clear_m DESC NULLS LAST, segment_id
LIMIT 1;

-- name: other_tiles
-- The other tiles of a product's pass that hold some of a place, each in its newest copy.
SELECT DISTINCT ON (other.tile) other.id
FROM products JOIN products AS other USING (acquisition)
WHERE products.id = %s AND other.tile <> products.tile AND ST_Intersects(other.geometry, ST_GeomFromWKB(%s, 4326))
ORDER BY other.tile, other.baseline DESC, other.name DESC;

-- name: segment
SELECT ST_AsBinary(geometry), (SELECT coalesce(ref, name) FROM roads WHERE id = road_id),
       ARRAY(SELECT ST_AsBinary(reach) FROM segment_ways WHERE segment_id = segments.id)
FROM segments WHERE id = %s;

-- name: tracks
-- Of the whole pass: two tiles may share a segment out between them.
SELECT fid, ST_AsBinary(geometry), speed * 3.6, band_order, direction_source, size_class, score
FROM kinematics
WHERE fid = %(fid)s OR (segment_id = %(segment_id)s AND product_id = ANY (ARRAY(
    SELECT id FROM products WHERE acquisition = (SELECT acquisition FROM products WHERE id = %(product_id)s))))
ORDER BY fid;
