-- Which servers a study's imagery lies on. A server is the start of an address, such as s3://eodata/.

-- name: on_server
-- Those that were read come first; the rest are drawn by lot, since bad products lie together.
SELECT id FROM (
    (SELECT id, 0 AS place FROM products
     WHERE id <> %(product_id)s AND starts_with(assets ->> 'B03', %(server)s)
       AND EXISTS (SELECT FROM tasks WHERE product_id = products.id AND state = 'done' AND clear_m > 0)
     LIMIT 1)
    UNION ALL
    (SELECT id, 1 FROM products WHERE id <> %(product_id)s AND starts_with(assets ->> 'B03', %(server)s)
     ORDER BY random() LIMIT %(count)s)
) AS found GROUP BY id ORDER BY min(place);

-- name: elsewhere
SELECT id FROM products
WHERE NOT starts_with(assets ->> 'B03', %(server)s) AND NOT bills_reader(assets)
  AND EXISTS (SELECT FROM tasks WHERE product_id = products.id AND state <> 'failed')
LIMIT %(count)s;

-- name: a_place
SELECT ST_AsBinary(ST_PointOnSurface(geometry)) FROM segments ORDER BY id LIMIT 1;

-- name: planned_at_places
-- Some planned products, those still to be read first, each with a point of its ground.
SELECT products.id, ST_AsBinary(ST_PointOnSurface(coalesce(ground, segments.geometry)))
FROM products
CROSS JOIN LATERAL (SELECT * FROM tasks WHERE product_id = products.id LIMIT 1) AS task
JOIN segments ON segments.id = segment_id
ORDER BY bills_reader(assets), state = 'failed', state = 'done', products.id LIMIT %(count)s;
