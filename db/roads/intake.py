"""The step of `init` that brings the study's roads in line with its settings."""

from psycopg.types.json import Jsonb

from ...common.progress import Progress
from ...sql import query
from ..request import Request, Stored, refusal, without_credentials
from ..server.connection import Connection
from .osm import extracts
from .osm.selection import read_network
from .osm.staging import stage
from .segments import make_segments


def import_roads(
    connection: Connection, request: Request, stored: Stored | None, progress: Progress
) -> list[str]:
    """Returns what was left out of the extracts. They are read only if they or the selection changed."""
    settings = without_credentials(request.settings)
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
            raise refusal(connection, "the roads changed (the extract, `osm`, `aoi` or `segments`)")
        for step in ("study.drop_results", "roads.drop", "study.drop_unread_products"):
            connection.execute(query(step))
    extracts.record(connection, files, settings.osm, network)
    if is_new:
        connection.execute(query("roads.store"))
        make_segments(connection, settings.segments, progress)
    connection.execute(
        query("roads.store_in_study"),
        {
            "settings": Jsonb(settings.model_dump(mode="json")),
            "source": source,
            "digest": digest,
            "aoi": request.aoi,
        },
    )
    return network.skipped
