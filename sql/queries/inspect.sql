-- What `inspect` reads.

-- name: record
SELECT segment_id, product_id FROM kinematics WHERE fid = %s;

-- name: task
-- Of the tasks that match, the one with the most vehicles. A scene is a product's name, its id or a day.
SELECT segment_id, product_id FROM products JOIN tasks ON product_id = products.id
WHERE (%(segment_id)s::bigint IS NULL OR segment_id = %(segment_id)s)
  AND (%(scene)s::text IS NULL
       OR %(scene)s IN (name, item_id, id::text, to_char(acquired_at AT TIME ZONE 'UTC', 'YYYY-MM-DD')))
ORDER BY vehicles DESC NULLS LAST, clear_m DESC NULLS LAST, acquired_at DESC, segment_id
LIMIT 1;

-- name: segment
SELECT ST_AsBinary(geometry), (SELECT coalesce(ref, name) FROM roads WHERE id = road_id),
       ARRAY(SELECT ST_AsBinary(reach) FROM segment_ways WHERE segment_id = segments.id)
FROM segments WHERE id = %s;

-- name: tracks
SELECT fid, ST_AsBinary(geometry), speed * 3.6, band_order, direction_source, size_class, score
FROM kinematics WHERE product_id = %s AND segment_id = %s ORDER BY fid;
