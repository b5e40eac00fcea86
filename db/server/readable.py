"""PostgreSQL's text for a value, as something that a table for people can show."""

import re
import struct
from collections.abc import Callable
from decimal import Decimal

from .connection import Connection

Reader = Callable[[str], object]

_GEOMETRY_KINDS = {
    1: "Point",
    2: "LineString",
    3: "Polygon",
    4: "MultiPoint",
    5: "MultiLineString",
    6: "MultiPolygon",
    7: "GeometryCollection",
}
_HAS_SRID = 0x20000000


def readers(connection: Connection) -> dict[int, Reader]:
    """By the oid of a type. Any other type is shown as its text."""
    found = connection.execute("SELECT oid, typname FROM pg_type WHERE typname = ANY (%s)", [list(_READERS)])
    return {oid: _READERS[name] for oid, name in found}


def _geometry(hex_ewkb: str) -> str:
    head = bytes.fromhex(hex_ewkb[:50])
    order = "<" if head[0] else ">"
    (code,) = struct.unpack_from(f"{order}I", head, 1)
    kind = _GEOMETRY_KINDS.get(code & 0xFF, "Geometry")
    if kind != "Point":
        return kind
    x, y = struct.unpack_from(f"{order}dd", head, 9 if code & _HAS_SRID else 5)
    return f"Point({x:.7g} {y:.7g})"


def _without_fraction(time: str) -> str:
    return re.sub(r"(:\d\d)\.\d+", r"\1", time)


def _rounded(numbers: str) -> str:
    return re.sub(r"\d+\.\d{4,}(?![\de])", lambda number: f"{float(number[0]):.5g}", numbers).replace(
        ",", ", "
    )


_READERS: dict[str, Reader] = {
    **dict.fromkeys(("int2", "int4", "int8"), int),
    **dict.fromkeys(("float4", "float8"), float),
    "numeric": Decimal,
    **dict.fromkeys(("_float4", "_float8", "_numeric"), _rounded),
    **dict.fromkeys(("timestamp", "timestamptz"), _without_fraction),
    **dict.fromkeys(("geometry", "geography"), _geometry),
    **dict.fromkeys(
        ("_geometry", "_geography"), lambda text: f"{len(re.findall('[0-9A-F]{18,}', text))} geometries"
    ),
    "bool": lambda text: "true" if text == "t" else "false",
    "bytea": lambda text: f"{len(text) // 2 - 1:,} bytes",
}
