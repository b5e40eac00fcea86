-- What `nibble-db sql '\d ...'` shows. The patterns are regular expressions; no schema means the search path.

-- name: relations
SELECT nspname AS schema, relname AS name,
       CASE relkind WHEN 'v' THEN 'view' WHEN 'm' THEN 'materialized view' WHEN 'S' THEN 'sequence'
                    WHEN 'i' THEN 'index' WHEN 'I' THEN 'index' WHEN 'f' THEN 'foreign table' ELSE 'table' END AS type,
       CASE WHEN relkind <> 'v' THEN pg_size_pretty(coalesce(
           (SELECT sum(pg_table_size(relid)) FROM pg_partition_tree(c.oid)), pg_table_size(c.oid))) END AS size,
       obj_description(c.oid, 'pg_class') AS description
FROM pg_class AS c JOIN pg_namespace AS n ON n.oid = relnamespace
WHERE relkind::text = ANY (%(kinds)s) AND relname ~ %(name)s AND coalesce(nspname ~ %(schema)s::text, pg_table_is_visible(c.oid))
  AND (%(everything)s OR nspname <> 'pg_catalog' AND NOT relispartition AND NOT EXISTS (
      SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e'))
ORDER BY 1, 2;

-- name: functions
SELECT nspname AS schema, proname AS name, pg_get_function_arguments(p.oid) AS arguments,
       pg_get_function_result(p.oid) AS result, obj_description(p.oid, 'pg_proc') AS description
FROM pg_proc AS p JOIN pg_namespace AS n ON n.oid = pronamespace
WHERE proname ~ %(name)s AND coalesce(nspname ~ %(schema)s::text, pg_function_is_visible(p.oid))
  AND (%(everything)s OR nspname <> 'pg_catalog' AND NOT EXISTS (
      SELECT FROM pg_depend WHERE classid = 'pg_proc'::regclass AND objid = p.oid AND deptype = 'e'))
ORDER BY 1, 2, 3;

-- name: columns
WITH found AS MATERIALIZED (
    SELECT c.oid, nspname, relname,
           CASE relkind WHEN 'v' THEN 'View' WHEN 'm' THEN 'Materialized view' WHEN 'S' THEN 'Sequence' ELSE 'Table' END
               || format(' %%I.%%I', nspname, relname) || coalesce(': ' || obj_description(c.oid, 'pg_class'), '') AS title,
           (SELECT E'Indexes:\n' || string_agg(
                       format('  %%s%%s %%s', indexrelid::regclass,
                              CASE WHEN indisprimary THEN ' PRIMARY KEY' WHEN indisunique THEN ' UNIQUE' END,
                              substring(pg_get_indexdef(indexrelid) FROM ' USING (.*)')),
                       E'\n' ORDER BY NOT indisprimary, indexrelid::regclass::text)
            FROM pg_index WHERE indrelid = c.oid) AS indexes,
           CASE WHEN relkind IN ('v', 'm') THEN E'Definition:\n' || pg_get_viewdef(c.oid, true) END AS definition
    FROM pg_class AS c JOIN pg_namespace AS n ON n.oid = relnamespace
    WHERE relkind::text = ANY (%(kinds)s) AND relname ~ %(name)s
      AND coalesce(nspname ~ %(schema)s::text, pg_table_is_visible(c.oid))
)
SELECT found.oid::regclass::text, title, indexes, definition, attname, format_type(atttypid, atttypmod),
       nullif(concat_ws(', ', CASE WHEN attnotnull THEN 'not null' END, CASE WHEN attidentity <> '' THEN 'identity' END,
                        CASE WHEN attgenerated = '' THEN 'default ' ELSE 'always ' END || pg_get_expr(adbin, adrelid, true)), ''),
       col_description(found.oid, attnum)
FROM found
LEFT JOIN pg_attribute ON attrelid = found.oid AND attnum > 0 AND NOT attisdropped
LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum
ORDER BY nspname, relname, attnum;
