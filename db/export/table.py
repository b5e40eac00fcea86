"""A layer as CSV, with the side files from which a GIS reads its types and CRS."""

import csv
import io
from pathlib import Path

from psycopg.sql import SQL

from ...common.spreadsheet import inert
from ..study import Study
from .layer import Field, Layer
from .ogr import ogr2ogr

# GDAL would write 2024/06/01.
_ISO_8601 = {
    "Date": SQL("to_char({}, 'YYYY-MM-DD')"),
    "DateTime": SQL("""to_char({} AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')"""),
}


def write_csv(study: Study, layer: Layer, file: Path) -> int:
    """Returns the number of rows."""
    fields = list(layer.fields)
    if layer.shape:
        shape = "ST_Multi({})" if layer.shape.type.startswith("MULTI") else "{}"
        fields.append(Field("WKT", "WKT", SQL(f"ST_AsText({shape}, 9)").format(layer.shape.value), None))
    values = {
        f"c{i}": _ISO_8601.get(field.type, SQL("{}")).format(field.value) for i, field in enumerate(fields)
    }
    is_text = [field.type == "String" for field in fields]
    csv.field_size_limit(2**31 - 1)  # a road's WKT can take megabytes
    rows = 0
    with (
        file.open("w", encoding="utf-8", newline="") as output,
        ogr2ogr(study, layer.select(values), file, ["-f", "CSV"], piped=True) as content,
    ):
        text = io.TextIOWrapper(content, "utf-8", newline="")
        reader, writer = csv.reader(text), csv.writer(output, lineterminator="\n")
        next(reader, None)
        writer.writerow(inert(field.name) for field in fields)
        for row in reader:
            # GDAL pads a lone column with an empty one.
            writer.writerow(
                inert(cell) if guard else cell for cell, guard in zip(row or [""], is_text, strict=False)
            )
            rows += 1
        text.detach()
    if layer.shape:
        file.with_suffix(".csvt").write_text(",".join(field.type for field in fields) + "\n")
        if layer.shape.crs_wkt:
            file.with_suffix(".prj").write_text(layer.shape.crs_wkt, "utf-8")
    return rows
