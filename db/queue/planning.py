"""Filling the queue from products and segments. The work is in sql/queries/planning.sql."""

from collections.abc import Iterator

from ...common.progress import Report
from ...configs.settings import ImagerySettings
from ...sql import query
from ..server.connection import Connection

_PRODUCTS_PER_COMMIT = 4000


def plan_tasks(connection: Connection, imagery: ImagerySettings, report: Report) -> None:
    """Bring the queue in line with the settings. Each commit holds whole acquisitions, so it can resume."""
    wanted = imagery.model_dump()
    connection.execute(query("planning.withdraw"), wanted)
    connection.execute(query("planning.give_turns"), wanted)
    acquisitions = [ids for (ids,) in connection.execute(query("planning.wanted_products"), wanted)]
    if not acquisitions:
        return
    connection.execute("ANALYZE products")
    done, total = 0, sum(map(len, acquisitions))
    for ids in _in_groups(acquisitions):
        report(done, total)
        connection.execute(query("planning.add_years"), {"ids": ids})
        with connection.transaction():
            connection.execute(query("planning.stage_boxes"))
            for step in ("drop_unstarted", "add_tasks", "mark_planned"):
                connection.execute(query(f"planning.{step}"), wanted | {"ids": ids})
            connection.execute("DROP TABLE segment_boxes")
        done += len(ids)
    connection.execute("ANALYZE tasks")


def _in_groups(acquisitions: list[list[int]]) -> Iterator[list[int]]:
    group: list[int] = []
    for ids in acquisitions:
        group += ids
        if len(group) >= _PRODUCTS_PER_COMMIT:
            yield group
            group = []
    if group:
        yield group
