-- SQLite. What ogr2ogr has no option for, run on a GeoPackage that holds one layer.

-- ogr2ogr attaches metadata to the file. A GIS shows that of the layer.
INSERT INTO gpkg_metadata (md_scope, md_standard_uri, mime_type, metadata)
SELECT md_scope, md_standard_uri, mime_type, metadata FROM gpkg_metadata
WHERE id IN (SELECT md_file_id FROM gpkg_metadata_reference WHERE reference_scope = 'geopackage');
INSERT INTO gpkg_metadata_reference (reference_scope, table_name, md_file_id)
SELECT 'table', table_name, (SELECT max(id) FROM gpkg_metadata) FROM gpkg_contents;

-- The standard's schema extension, for field descriptions.
CREATE TABLE IF NOT EXISTS gpkg_data_columns (
    table_name TEXT NOT NULL, column_name TEXT NOT NULL, name TEXT, title TEXT, description TEXT,
    mime_type TEXT, constraint_name TEXT,
    CONSTRAINT pk_gdc PRIMARY KEY (table_name, column_name), CONSTRAINT gdc_tn UNIQUE (table_name, name)
);
CREATE TABLE IF NOT EXISTS gpkg_data_column_constraints (
    constraint_name TEXT NOT NULL, constraint_type TEXT NOT NULL, value TEXT,
    min NUMERIC, min_is_inclusive BOOLEAN, max NUMERIC, max_is_inclusive BOOLEAN, description TEXT,
    CONSTRAINT gdcc_ntv UNIQUE (constraint_name, constraint_type, value)
);
INSERT INTO gpkg_extensions (table_name, extension_name, definition, scope)
SELECT name, 'gpkg_schema', 'http://www.geopackage.org/spec121/#extension_schema', 'read-write'
FROM sqlite_master
WHERE name IN ('gpkg_data_columns', 'gpkg_data_column_constraints')
  AND name NOT IN (SELECT table_name FROM gpkg_extensions WHERE extension_name = 'gpkg_schema');
