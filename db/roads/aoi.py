"""The area of interest, from four bounds, a GeoJSON file or a GeoPackage."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

import shapely

from ...common.errors import ConfigError
from .geojson import in_degrees, read_features

MAX_AOI_BYTES = 32 * 2**20
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)


def load_aoi(aoi: tuple[float, float, float, float] | str | None) -> bytes | None:
    """A valid MultiPolygon in EPSG:4326, as WKB. Equal areas give equal bytes however they were saved."""
    if aoi is None:
        return None
    geometries = _read(Path(aoi)) if isinstance(aoi, str) else [shapely.box(*aoi)]
    # Mended one by one: mended together, the overlap of two polygons would become a hole.
    polygons = [
        part for polygon in _polygons(geometries) for part in _polygons([shapely.make_valid(polygon)])
    ]
    if not polygons:
        raise ConfigError(f"the AOI {aoi} holds no polygon with an area. Draw the area as a polygon")
    return bytes(shapely.MultiPolygon(_polygons([shapely.union_all(polygons)])).normalize().wkb)


def _polygons(geometries: list[Any]) -> list[Any]:
    found = []
    for geometry in geometries:
        if hasattr(geometry, "geoms"):
            found += _polygons(list(geometry.geoms))
        elif geometry.geom_type == "Polygon" and not geometry.is_empty:
            found.append(geometry)
    return found


def _read(path: Path) -> list[Any]:
    if path.suffix.lower() in (".shp", ".kml", ".kmz", ".zip"):
        raise ConfigError(f"the AOI {path} is not GeoJSON or GeoPackage. Convert it: ogr2ogr aoi.gpkg {path}")
    if path.is_file():
        with path.open("rb") as file:
            if file.read(15) == b"SQLite format 3":
                return _read_geopackage(path)
    return [geometry for geometry, _ in read_features(path, "AOI", MAX_AOI_BYTES)]


def _read_geopackage(path: Path) -> list[Any]:
    if path.stat().st_size > MAX_AOI_BYTES:
        raise ConfigError(f"the AOI {path} is over the limit of {MAX_AOI_BYTES >> 20} MiB. Simplify it")
    layers = {}
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as package:
            for table, column, crs in package.execute(
                "SELECT table_name, column_name, nullif(definition, 'undefined')"
                " FROM gpkg_geometry_columns JOIN gpkg_spatial_ref_sys USING (srs_id)"
            ).fetchall():
                blobs = package.execute(f"SELECT {_quoted(column)} FROM {_quoted(table)}")
                shapes = [shapely.from_wkb(_wkb(blob)) for (blob,) in blobs if blob]
                if polygons := _polygons(shapes):
                    layers[table] = in_degrees(polygons, crs, f"the AOI {path}")
    except (sqlite3.Error, IndexError, NotImplementedError, shapely.errors.ShapelyError) as error:
        raise ConfigError(
            f"the AOI {path} cannot be read ({error}). Export it again, with plain polygons"
        ) from None
    if len(layers) > 1:
        raise ConfigError(
            f"the AOI {path} has several polygon layers ({', '.join(layers)}). "
            "Save the one you mean on its own"
        )
    return next(iter(layers.values()), [])


def _wkb(blob: bytes) -> bytes:
    return blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :]


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
