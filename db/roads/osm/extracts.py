"""From the `osm` settings to stored roads, in steps that let `init` compare before it replaces."""

import hashlib
from pathlib import Path

from ....common.progress import Progress
from ....configs.settings import OsmSettings
from ....sql import query
from ...server.connection import Connection
from .model import Network
from .reading import map_date
from .sources import Extract, download, download_path, identify


def gather(osm: OsmSettings, downloads: Path, progress: Progress) -> list[Extract]:
    extracts = []
    for source in dict.fromkeys(osm.extract):
        path = download_path(source, downloads) if "://" in source else Path(source)
        if "://" in source and not path.exists():
            with progress("Downloading the extract, bytes") as report:
                download(source, path, report)
        with progress("Checksumming the extract, bytes") as report:
            extracts.append(identify(source, path, report))
    return extracts


def record(connection: Connection, extracts: list[Extract], osm: OsmSettings, network: Network) -> None:
    connection.execute("DELETE FROM extracts")
    for extract in extracts:
        dated = (
            (osm.date, "config") if osm.date else map_date(extract, network.newest_way.get(extract.source))
        )
        connection.execute(
            query("roads.store_extract"), [extract.source, extract.sha256, extract.size_bytes, *dated]
        )


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()
