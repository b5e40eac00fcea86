"""OSRM's segment speed file: `from node,to node,km/h`, without a header."""

from enum import StrEnum
from pathlib import Path

from psycopg.sql import SQL, Identifier, Literal

from ...common.errors import ExportError
from ...sql import query
from ..server.snapshot import snapshot
from ..study import Study
from .relations import describe
from .selection import Selection, selected_rows
from .staging import Written, staged


class Statistic(StrEnum):
    MEDIAN = "median"
    MEAN = "mean"
    P15 = "p15"
    P85 = "p85"


def export_osrm(
    study: Study, folder: Path, view: str, selection: Selection, statistic: Statistic, min_vehicles: int
) -> Written:
    """`view` is way_speeds, or another with its columns."""
    relation = describe(study.connection, view)
    speed = f"{statistic}_kmh"
    if missing := [
        name for name in ("way_id", "direction", "vehicles", speed) if name not in relation.columns
    ]:
        raise ExportError(
            f"{relation.name} lacks {', '.join(missing)}, which OSRM's file is made from. "
            "Leave out --view, or name one with the columns of way_speeds"
        )
    pairs = SQL(query("export.osrm")).format(
        rows=selected_rows(relation, selection),
        statistic=Identifier(speed),
        min_vehicles=Literal(min_vehicles),
    )
    name, rows = f"{study.settings.name}_osrm.csv", 0
    with (
        staged(folder) as stage,
        (stage / name).open("w", encoding="ascii") as file,
        snapshot(study.connection),
        study.connection.cursor("osrm") as cursor,
    ):
        cursor.itersize = 10_000
        for from_node, to_node, speed_kmh in cursor.execute(pairs):
            file.write(f"{from_node},{to_node},{speed_kmh}\n")
            rows += 1
    return Written(name, rows)
