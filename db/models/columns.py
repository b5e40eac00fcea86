"""What the tables are built from."""

from typing import Any

from geoalchemy2 import Geometry
from sqlalchemy import (
    Column,
    DateTime,
    Identity,
    Index,
    MetaData,
    text,
)

metadata = MetaData()
Timestamp = DateTime(timezone=True)


def required(name: str, kind: Any, comment: str, *more: Any, default: str | None = None) -> Column[Any]:
    server_default = None if default is None else text(default)
    return Column(name, kind, *more, nullable=False, comment=comment, server_default=server_default)


def optional(name: str, kind: Any, comment: str, *more: Any) -> Column[Any]:
    return Column(name, kind, *more, comment=comment)


def key(name: str, kind: Any, comment: str, *more: Any) -> Column[Any]:
    generated = any(isinstance(option, Identity) for option in more)
    return Column(name, kind, *more, primary_key=True, autoincrement=generated, comment=comment)


def shape(kind: str) -> Geometry:
    # Spatial indexes are declared by name below: GeoAlchemy2 and Alembic would each create one.
    return Geometry(kind, srid=4326, spatial_index=False)


def spatial_index(table: str) -> Index:
    return Index(f"{table}_geometry", "geometry", postgresql_using="gist")
