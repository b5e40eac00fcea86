"""What PostgreSQL's catalog says of a table or view."""

import difflib
from dataclasses import dataclass

from ...common.errors import ExportError
from ...sql import query
from ..server.connection import Connection


@dataclass(frozen=True)
class Column:
    name: str
    type: str  # PostgreSQL's own name, such as int8
    is_array: bool
    comment: str | None
    declared_shape: str | None  # such as LineString; Geometry where none is declared
    declared_srid: int | None

    @property
    def is_spatial(self) -> bool:
        return self.type in ("geometry", "geography")


@dataclass(frozen=True)
class Source:
    schema: str
    name: str
    table: str  # the name again, or the parent's for a partition
    on_search_path: bool
    definition: str | None  # None for a table or a materialised view


@dataclass(frozen=True)
class Relation:
    schema: str
    name: str
    comment: str | None
    columns: dict[str, Column]
    sources: list[Source]  # all that it reads, directly or not, ending with itself

    @property
    def geometry(self) -> Column | None:
        """The column named `geometry`, else the first spatial one."""
        spatial = [column for column in self.columns.values() if column.is_spatial]
        return min(spatial, key=lambda column: column.name != "geometry", default=None)

    def reads(self, *tables: str) -> bool:
        return any(source.table in tables for source in self.sources)


def describe(connection: Connection, name: str) -> Relation:
    found = connection.execute(query("export.relation"), {"name": name}).fetchone()
    if found is None:
        views = [view for (view,) in connection.execute(query("export.view_names"))]
        nearest = difflib.get_close_matches(name, views, n=1)
        hint = f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(views)}"
        raise ExportError(f"there is no view or table named {name!r}. {hint}")
    oid, schema, exact_name, comment = found
    columns = {row[0]: Column(*row) for row in connection.execute(query("export.columns"), [oid])}
    sources = [Source(*row) for row in connection.execute(query("export.sources"), [oid])]
    return Relation(schema, exact_name, comment, columns, sources)
