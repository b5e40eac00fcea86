"""What `init` does: migrate, import the roads, search, and fill the queue."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import psycopg
from psycopg.types.json import Jsonb

from ..common.errors import StudyError
from ..common.progress import Progress
from ..common.redact import unsigned
from ..configs.loading import flatten
from ..configs.providers import catalog_address, collection_name
from ..configs.settings import Settings
from ..sql import query
from .catalog import SearchResult, search_catalog
from .queue.planning import plan_tasks
from .queue.status import read_counts
from .roads.osm import extracts
from .roads.osm.selection import read_network
from .roads.osm.staging import stage
from .roads.segments import make_segments
from .server import schema
from .server.connection import Connection, connect, fetch_row


@dataclass(frozen=True)
class Request:
    settings: Settings
    aoi: bytes | None
    downloads: Path  # where extracts given as URLs are kept
    reprocess: bool = False
    allow_simulated: bool = False


class Outcome(NamedTuple):
    skipped_roads: list[str]
    search: SearchResult
    new_tasks: int


class _Stored(NamedTuple):
    settings: Settings
    roads_source: str
    roads_digest: str
    is_set_up: bool  # until then there is nothing to lose


def migrate(dsn: str, progress: Progress) -> None:
    with _one_at_a_time(dsn, progress):
        schema.upgrade(dsn)


def set_up(dsn: str, request: Request, progress: Progress) -> Outcome:
    """Can be killed at any point, and run again, also beside workers."""
    with _one_at_a_time(dsn, progress):
        schema.upgrade(dsn)
        with connect(dsn) as connection:
            return _set_up(connection, request, progress)


def _set_up(connection: Connection, request: Request, progress: Progress) -> Outcome:
    settings = _without_credentials(request.settings)
    row = connection.execute(query("study.read")).fetchone()
    stored = _Stored(Settings.model_validate(row[0]), *row[1:]) if row else None
    other_catalog = stored is not None and _catalog(stored.settings) != _catalog(settings)
    changes = _detection_changes(stored.settings, settings) if stored else []
    if stored and stored.is_set_up and changes and not request.reprocess:
        raise _refusal(connection, f"the detection settings changed ({', '.join(changes)})")

    # A remote search is committed page by page, to be resumed. Nothing is dropped before it has answered.
    is_local = "://" not in catalog_address(settings.imagery)
    replaces = stored is not None and stored.is_set_up and (request.reprocess or other_catalog)
    with connection.transaction() if is_local or replaces else nullcontext():
        with connection.transaction():
            skipped = _import_roads(connection, request, stored, progress)
            if request.reprocess:
                connection.execute(query("study.drop_results"))
            if other_catalog:
                connection.execute(query("study.drop_unread_products"))
        with progress("Searching the catalog") as report:
            search = search_catalog(
                connection, request.settings.imagery, allow_simulated=request.allow_simulated, progress=report
            )
        connection.execute(
            query("study.store_settings"),
            {"settings": Jsonb(settings.model_dump(mode="json")), "has_news": search.added > 0},
        )
        tasks_before = read_counts(connection).tasks
        with progress("Making tasks, products") as report:
            plan_tasks(connection, settings.imagery, report)
        connection.execute(query("study.store_outcome"), {"complete": not search.incomplete})
    return Outcome(skipped, search, read_counts(connection).tasks - tasks_before)


def _import_roads(
    connection: Connection, request: Request, stored: _Stored | None, progress: Progress
) -> list[str]:
    """Returns what was left out of the extracts. They are read only if they or the selection changed."""
    settings = _without_credentials(request.settings)
    files = extracts.gather(request.settings.osm, request.downloads, progress)
    cutting = (request.aoi, settings.segments.model_dump_json())
    source = extracts.digest([file.sha256 for file in files], settings.osm.model_dump_json(), cutting)
    if stored and stored.roads_source == source:
        return []
    network = read_network(files, settings.osm, progress)
    with progress("Storing ways") as report:
        digest = extracts.digest(stage(connection, network, request.aoi, report), cutting)
    is_new = stored is None or stored.roads_digest != digest
    if stored and is_new:
        if stored.is_set_up and not request.reprocess:
            raise _refusal(connection, "the roads changed (the extract, `osm`, `aoi` or `segments`)")
        for step in ("drop_results", "drop_roads", "drop_unread_products"):
            connection.execute(query(f"study.{step}"))
    extracts.record(connection, files, settings.osm, network)
    if is_new:
        connection.execute(query("roads.store"))
        make_segments(connection, settings.segments, progress)
    connection.execute(
        query("study.store_roads"),
        {
            "settings": Jsonb(settings.model_dump(mode="json")),
            "source": source,
            "digest": digest,
            "aoi": request.aoi,
        },
    )
    return network.skipped


@contextmanager
def _one_at_a_time(dsn: str, progress: Progress) -> Iterator[None]:
    guard = connect(dsn)
    try:
        guard.execute("BEGIN")
        with progress("Waiting for another init, seconds") as report:
            began = time.monotonic()
            while not fetch_row(guard, query("study.lock"))[1]:
                report(int(time.monotonic() - began), 0)
                time.sleep(0.1)
        yield
    finally:
        with suppress(psycopg.Error):
            guard.execute("ROLLBACK")
        guard.close()


def _without_credentials(settings: Settings) -> Settings:
    osm = settings.osm.model_copy(update={"extract": tuple(map(unsigned, settings.osm.extract))})
    imagery = settings.imagery.model_copy(update={"catalog": unsigned(settings.imagery.catalog)})
    return settings.model_copy(update={"osm": osm, "imagery": imagery})


def _catalog(settings: Settings) -> tuple[str, str]:
    return settings.imagery.catalog, collection_name(settings.imagery)


def _detection_changes(old: Settings, new: Settings) -> list[str]:
    """The settings of the method that is not in use make no difference."""

    def in_use(settings: Settings) -> dict[str, Any]:
        unused = {"fit", "paper"} - {settings.detection.method}
        return flatten(settings.detection.model_dump(mode="json", exclude=unused), "detection.")

    before, after = in_use(old), in_use(new)
    return [
        f"{key}: {before[key]} to {after[key]}"
        for key in before
        if after.get(key, before[key]) != before[key]
    ]


def _refusal(connection: Connection, cause: str) -> StudyError:
    counts = read_counts(connection)
    return StudyError(
        f"{cause}. Add --reprocess to replace {counts.records} records and {counts.tasks} tasks "
        f"({counts.done} done), or keep them and use another NIBBLE_HOME or --dsn"
    )
