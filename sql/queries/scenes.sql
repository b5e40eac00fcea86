-- Products that come as files: their notes, and passes known under several names.

-- name: lock_notes
SELECT pg_advisory_xact_lock(hashtext('nibble-db notes'));

-- name: unheard_notes
SELECT note FROM unnest(%(notes)s::text[]) AS note
WHERE NOT EXISTS (SELECT FROM products WHERE notes @> ARRAY[note]);

-- name: add_notes
UPDATE products SET notes = notes || ARRAY(SELECT unnest(%(notes)s::text[]) EXCEPT SELECT unnest(notes))
WHERE id = %(product_id)s;

-- name: join_passes
-- A file's name may lack the satellite or the start of the datatake. Such a product takes the fullest
-- name that its pass has in the study, so that each vehicle is still counted once. Two satellites never
-- see one place within 40 minutes; a time that is only estimated gets more room.
WITH passes AS MATERIALIZED (
    SELECT *, (first_at AT TIME ZONE 'UTC')::date + shift AS day
    FROM (
        SELECT acquisition, split_part(acquisition, '_', 1) AS platform, ST_Extent(geometry) AS box,
               min(acquired_at) AS first_at, max(acquired_at) AS last_at,
               bool_or(%(estimated)s = ANY (notes)) AS is_estimated
        FROM products GROUP BY acquisition
    ) AS named, generate_series(-1, 1) AS shift
), fullest AS (
    SELECT DISTINCT ON (id) id, passes.acquisition
    FROM products AS vague
    JOIN passes ON day = (acquired_at AT TIME ZONE 'UTC')::date,
    LATERAL (SELECT greatest(first_at - acquired_at, acquired_at - last_at, '0') AS apart) AS times
    WHERE vague.acquisition !~ '^S2[A-Z]_\d{8}T\d{6}$' AND geometry && ST_SetSRID(box, 4326)
      AND (starts_with(passes.platform, vague.platform) OR passes.platform = 'S2')
      AND apart < CASE WHEN is_estimated OR %(estimated)s = ANY (notes) THEN interval '90 min' ELSE '40 min' END
    ORDER BY id, passes.acquisition ~ '^S2[A-Z]_\d{8}T\d{6}$' DESC, length(passes.acquisition) DESC, apart,
             passes.acquisition
)
UPDATE products SET acquisition = fullest.acquisition, planned = false
FROM fullest WHERE products.id = fullest.id AND products.acquisition <> fullest.acquisition;
