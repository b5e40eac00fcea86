"""A layer as GeoParquet 1.1, streamed. The system's GDAL often has no driver for it."""

import json
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
from psycopg.sql import SQL

from ..server.snapshot import snapshot
from ..study import Study
from .layer import Layer, Shape

ROWS_PER_GROUP = 50_000
_TYPES = {
    "Integer(Boolean)": pa.bool_(),
    "Integer": pa.int32(),
    "Integer64": pa.int64(),
    "Real": pa.float64(),
    "Date": pa.date32(),
    "DateTime": pa.timestamp("ms", "UTC"),
    "String": pa.string(),
}
# As numbers, because Python has no dates for infinity or the years before 1.
_AS_NUMBER = {
    "Date": SQL("CASE WHEN isfinite({0}) THEN {0} - date '1970-01-01' END"),
    "DateTime": SQL("CASE WHEN isfinite({0}) THEN round(date_part('epoch', {0}) * 1000)::bigint END"),
}
_SHAPES = ("Point", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon")


def write_parquet(study: Study, layer: Layer, file: Path, metadata: dict[str, str]) -> int:
    """Returns the number of rows."""
    columns = [
        pa.field(name, _TYPES[field.type], metadata=field.comment and {"description": field.comment})
        for name, field in zip(layer.distinct_names(), layer.fields, strict=True)
    ]
    values = [_AS_NUMBER.get(field.type, SQL("{}")).format(field.value) for field in layer.fields]
    metadata = metadata | {"DESCRIPTION": layer.description}
    if shape := layer.shape:
        name = layer.unused("geometry")
        plain = "ST_Force3DZ({})" if shape.type.endswith(("Z", "ZM")) else "ST_Force2D({})"  # it has no M
        line = SQL(f"ST_Multi({plain})" if shape.type.startswith("MULTI") else plain).format(shape.value)
        columns.append(pa.field(name, pa.binary()))
        values.append(SQL("ST_AsBinary({}, 'NDR')").format(line))
        metadata["geo"] = json.dumps(
            {"version": "1.1.0", "primary_column": name, "columns": {name: _described(shape)}}
        )
    schema, rows = pa.schema(columns, metadata), 0
    with (
        pq.ParquetWriter(file, schema, compression="zstd") as writer,
        snapshot(study.connection),
        study.connection.cursor("parquet", binary=True) as cursor,
    ):
        cursor.execute(layer.select({f"c{number}": value for number, value in enumerate(values)}))
        while group := cursor.fetchmany(ROWS_PER_GROUP):
            writer.write_batch(pa.record_batch(list(zip(*group, strict=True)), schema=schema))
            rows += len(group)
    return rows


def _described(shape: Shape) -> dict[str, Any]:
    height = " Z" if shape.type.endswith(("Z", "ZM")) else ""
    kinds = [kind + height for kind in _SHAPES if kind.upper() == shape.type.rstrip("ZM")]
    crs = pyproj.CRS(shape.crs_code or shape.crs_wkt).to_json_dict() if shape.crs_wkt else None
    return {"encoding": "WKB", "geometry_types": kinds, "crs": crs}
