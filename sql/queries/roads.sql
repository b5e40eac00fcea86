-- Importing roads. They are staged first, so that a changed network is seen before anything is replaced.

-- name: create_staging
CREATE TEMP TABLE new_roads (id bigint, ref text, name text, network text) ON COMMIT DROP;
CREATE TEMP TABLE new_ways (
    id bigint, geometry geometry, road_ids bigint[], node_ids bigint[], highway text, ref text, name text,
    oneway smallint, maxspeed text, maxspeed_forward text, maxspeed_backward text, tunnel boolean, bridge boolean,
    maxspeed_hgv text, maxspeed_conditional text, maxspeed_hgv_conditional text
) ON COMMIT DROP;
CREATE TEMP TABLE aoi_pieces (geometry geometry) ON COMMIT DROP;

-- name: stage_aoi
-- Small pieces, because a country's outline is too slow to test against every way.
INSERT INTO aoi_pieces SELECT ST_Subdivide(ST_GeomFromWKB(%s, 4326), 256);

-- name: extent
SELECT ST_XMin(box), ST_YMin(box), ST_XMax(box), ST_YMax(box) FROM (SELECT ST_Extent(geometry) AS box FROM new_ways) AS roads;

-- name: drop_outside_aoi
DELETE FROM new_ways AS way
WHERE NOT EXISTS (SELECT FROM aoi_pieces AS piece WHERE ST_Intersects(piece.geometry, way.geometry));

-- name: digest
-- Stored studies hold this digest, so its columns stay as they are.
SELECT md5(string_agg(md5(ROW(
    id, geometry, road_ids, node_ids, highway, ref, name, oneway, maxspeed, maxspeed_forward, maxspeed_backward, tunnel, bridge
)::text), '' ORDER BY id)) FROM new_ways;

-- name: store
INSERT INTO roads (id, ref, name, network)
SELECT * FROM new_roads WHERE id IN (SELECT unnest(road_ids) FROM new_ways) ORDER BY id;

INSERT INTO ways (id, geometry, road_id, node_ids, highway, ref, name, oneway, maxspeed, maxspeed_forward,
                  maxspeed_backward, tunnel, bridge, maxspeed_hgv, maxspeed_conditional, maxspeed_hgv_conditional, length_m)
SELECT id, geometry, road_ids[1], node_ids, highway, ref, name, oneway, maxspeed, maxspeed_forward,
       maxspeed_backward, tunnel, bridge, maxspeed_hgv, maxspeed_conditional, maxspeed_hgv_conditional,
       ST_Length(geometry::geography)
FROM new_ways ORDER BY id;

ANALYZE roads, ways;
INSERT INTO road_ways (road_id, way_id) SELECT unnest(road_ids), id FROM new_ways;
ANALYZE road_ways;

-- name: summary
SELECT (SELECT count(*) FROM roads), count(*), coalesce(sum(length_m), 0) / 1000,
       coalesce(sum(length_m) FILTER (WHERE tunnel), 0) / 1000, (SELECT count(*) FROM segments)
FROM ways;

-- name: store_in_study
INSERT INTO study (id, settings, roads_source, roads_digest, aoi)
VALUES (true, %(settings)s, %(source)s, %(digest)s, ST_GeomFromWKB(%(aoi)s, 4326))
ON CONFLICT (id) DO UPDATE
SET roads_source = excluded.roads_source, roads_digest = excluded.roads_digest, aoi = excluded.aoi;

-- name: store_extract
INSERT INTO extracts (source, sha256, size_bytes, date, date_source) VALUES (%s, %s, %s, %s, %s) ON CONFLICT DO NOTHING;

-- name: drop
TRUNCATE surfaces, surface_segments, surface_lines, surface_pieces, jam_runs, road_updates,
         segment_ways, centerlines, segments, road_ways, ways, roads;

-- name: drop_repeats
-- Run by a worker that has just finished a batch. A newer map can send it over the edge of ground that was read
-- before, or over a road that had gone. A vehicle that has a record from an older map gets no second one.
WITH repeats AS (
    DELETE FROM kinematics AS new
    WHERE (SELECT max(last_fid) FROM road_updates) > 0 AND fid > (SELECT max(last_fid) FROM road_updates)
      AND product_id = %(product_id)s AND segment_id = ANY (%(segment_ids)s) AND origin IS NULL
      AND EXISTS (
          SELECT FROM kinematics AS old
          WHERE old.geometry && box_around(new.geometry, 8) AND old.origin IS NULL
            AND old.acquisition_date BETWEEN new.acquisition_date - interval '20 minutes' AND new.acquisition_date + interval '20 minutes'
            AND left(old.product, 3) = left(new.product, 3) AND old.fid <= (SELECT max(last_fid) FROM road_updates)
            AND ST_DistanceSphere(ST_PointN(old.geometry, 2), ST_PointN(new.geometry, 2)) < 8
          OFFSET 0
      )
    RETURNING segment_id
)
UPDATE tasks SET vehicles = vehicles - dropped
FROM (SELECT segment_id, count(*) AS dropped FROM repeats GROUP BY segment_id) AS counted
WHERE product_id = %(product_id)s AND tasks.segment_id = counted.segment_id;
