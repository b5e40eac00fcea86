-- SQLite. The table in which QGIS looks for a layer's default style.
CREATE TABLE layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL,
    f_table_catalog TEXT DEFAULT '', f_table_schema TEXT DEFAULT '', f_table_name TEXT, f_geometry_column TEXT,
    styleName TEXT, styleQML TEXT, styleSLD TEXT DEFAULT '', useAsDefault BOOLEAN DEFAULT 1,
    description TEXT DEFAULT '', owner TEXT DEFAULT '', ui TEXT,
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now'))
);
INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id)
VALUES ('layer_styles', 'attributes', 'layer_styles', 0);
