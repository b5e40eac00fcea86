-- Progress, read from the tallies so that it takes no scan.

-- name: counts
SELECT coalesce(sum(pending), 0)::bigint, coalesce(sum(running), 0)::bigint, coalesce(sum(done), 0)::bigint,
       coalesce(sum(failed), 0)::bigint, coalesce(sum(kinematics), 0)::bigint
FROM tallies;

-- name: rate
-- Tasks per second over the last five minutes, or since work began if that is later.
SELECT sum(done) FILTER (WHERE done > 0) / greatest(extract(epoch FROM now() - min(at)), 1)::float8
FROM tallies WHERE at > now() - interval '5 minutes' AND (done > 0 OR running > 0);

-- name: sizes
SELECT (SELECT count(*) FROM segments), (SELECT count(*) FROM products),
       (SELECT count(DISTINCT worker) FROM tasks WHERE state = 'running' AND lease_until > now());

-- name: failures
-- Causes that differ only in a file's address are one. At most 200,000 tasks are read, to stay quick.
SELECT min(error), sum(tasks)::bigint, count(DISTINCT product_id)
FROM (
    SELECT error, product_id, count(*) AS tasks
    FROM (SELECT error, product_id FROM tasks WHERE state = 'failed' LIMIT 200000) AS failed GROUP BY 1, 2
) AS by_product
GROUP BY regexp_replace(error, '\S*[/_]\S*', '', 'g') ORDER BY 2 DESC, 1 LIMIT 20;

-- name: fold_tallies
WITH folded AS (
    DELETE FROM tallies
    WHERE ctid = ANY (ARRAY(SELECT ctid FROM tallies WHERE at < now() - interval '5 minutes' FOR UPDATE SKIP LOCKED))
    RETURNING *
)
INSERT INTO tallies (at, pending, running, done, failed, kinematics, revision)
SELECT max(at), sum(pending), sum(running), sum(done), sum(failed), sum(kinematics), sum(revision)
FROM folded HAVING count(*) > 0;

-- name: blocks_per_segment
-- Raster blocks are 10.24 km square. Tile edges, which add a few, are ignored.
SELECT count(DISTINCT (srid, floor(ST_X(spot) / 10240), floor(ST_Y(spot) / 10240)))::float8 / count(DISTINCT id),
       (SELECT avg(length_m) FROM segments)
FROM segments, utm_srid(geometry) AS srid, ST_DumpPoints(ST_BoundingDiagonal(geometry, true)) AS corner,
     ST_Transform(corner.geom, srid) AS spot;
