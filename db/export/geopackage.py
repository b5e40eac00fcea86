"""A layer as a GeoPackage that explains itself: licence, field descriptions and a style."""

import sqlite3
from contextlib import closing
from importlib.resources import files
from pathlib import Path

from ..study import Study
from .layer import Layer
from .ogr import ogr2ogr
from .style import qgis_style


def write_geopackage(study: Study, layer: Layer, file: Path, metadata: dict[str, str]) -> int:
    """Returns the number of rows."""
    values = {field.name: field.value for field in layer.fields}
    # A view's own `fid` may repeat, so it stays an ordinary field.
    key = layer.feature_id or _unused("fid", layer)
    geometry = _unused("geometry", layer)
    options = [
        "-f",
        "GPKG",
        "-nln",
        layer.name,
        "-lco",
        f"FID={key}",
        "-lco",
        f"DESCRIPTION={layer.description}",
    ]
    options += ["-nlt", layer.shape.type if layer.shape else "NONE"]
    if layer.shape:
        values[geometry] = layer.shape.value
        options += ["-lco", f"GEOMETRY_NAME={geometry}"]
        options += ["-a_srs", layer.shape.crs_code or layer.shape.crs_wkt or "None"]
    for name, value in metadata.items():
        options += ["-mo", f"{name}={value}"]
    with ogr2ogr(study, layer.select(values), file, options):
        pass
    with closing(sqlite3.connect(file)) as package, package:
        package.executescript((files(__package__) / "annotations.sql").read_text("utf-8"))
        package.executemany(
            "INSERT INTO gpkg_data_columns (table_name, column_name, description) VALUES (?, ?, ?)",
            [(layer.name, field.name, field.comment) for field in layer.fields if field.comment],
        )
        if style := qgis_style(layer):
            package.executescript((files(__package__) / "styles.sql").read_text("utf-8"))
            package.execute(
                "INSERT INTO layer_styles (f_table_name, f_geometry_column, styleName, styleQML)"
                " VALUES (?, ?, ?, ?)",
                (layer.name, geometry, layer.name, style),
            )
        rows: int = package.execute(f'SELECT count(*) FROM "{layer.name}"').fetchone()[0]
    return rows


def _unused(name: str, layer: Layer) -> str:
    taken = {field.name.lower() for field in layer.fields}
    while name in taken:
        name = f"gpkg_{name}"
    return name
