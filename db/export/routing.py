"""The speeds that a router's file is made from: one for each way and drivable direction."""

from dataclasses import dataclass
from enum import StrEnum

from psycopg.sql import SQL, Composed, Identifier, Literal

from ...common.errors import ExportError
from ...sql import query
from ..server.connection import Connection
from .relations import describe
from .selection import Selection, selected_rows


class Statistic(StrEnum):
    MEDIAN = "median"
    MEAN = "mean"
    P15 = "p15"
    P85 = "p85"


class Vehicle(StrEnum):
    CAR = "car"
    TRUCK = "truck"


@dataclass(frozen=True)
class Speeds:
    """`view` is way_speeds for a statistic and way_traffic for a vehicle, or another with its columns."""

    view: str
    kind: Statistic | Vehicle
    min_vehicles: int
    selection: Selection

    def rows(self, connection: Connection) -> Composed:
        """way_id, direction, vehicles, kmh and node_ids."""
        relation = describe(connection, self.view)
        size_class = {"car": "light", "truck": "heavy"}.get(self.kind)
        speed, vehicles = (
            f"{size_class or self.kind}_kmh",
            f"{size_class}_vehicles" if size_class else "vehicles",
        )
        if missing := [
            name for name in ("way_id", "direction", vehicles, speed) if name not in relation.columns
        ]:
            usual = "way_traffic" if size_class else "way_speeds"
            raise ExportError(
                f"{relation.name} lacks {', '.join(missing)}, which the router's file is made from. "
                f"Leave out --view, or name one with the columns of {usual}"
            )
        return SQL(query("export.routing_speeds")).format(
            rows=selected_rows(relation, self.selection),
            speed=Identifier(speed),
            vehicles=Identifier(vehicles),
            min_vehicles=Literal(self.min_vehicles),
        )
