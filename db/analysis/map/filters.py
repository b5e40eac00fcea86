"""Which passes and vehicles the map shows."""

import datetime as dt
from typing import Literal, Self

from psycopg import sql
from pydantic import BaseModel, ConfigDict, Field, model_validator


class Filter(BaseModel):
    """The aliases are the names in an address. Days are solar days, and both ends count."""

    model_config = ConfigDict(frozen=True, populate_by_name=True)

    first_day: dt.date | None = Field(None, alias="from")
    last_day: dt.date | None = Field(None, alias="to")
    day_type: Literal["weekday", "weekend"] | None = Field(None, alias="days")
    size_class: Literal["heavy", "light"] | None = Field(None, alias="class")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.first_day and self.last_day and self.first_day > self.last_day:
            raise ValueError("the first day is after the last")
        return self

    @property
    def passes(self) -> "Filter":
        """Without the class: an estimate holds both classes, and needs the records of both."""
        return self.model_copy(update={"size_class": None})

    def conditions(self) -> sql.Composed:
        """To follow a WHERE on a relation with the columns `day` and, to filter by it, `size_class`."""
        wanted = (
            (sql.SQL("\n  AND day >= {}"), self.first_day),
            (sql.SQL("\n  AND day <= {}"), self.last_day),
            (sql.SQL("\n  AND day_type(day) = {}"), self.day_type),
            (sql.SQL("\n  AND size_class = {}"), self.size_class),
        )
        return sql.Composed([condition.format(str(value)) for condition, value in wanted if value])
