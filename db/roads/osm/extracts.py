"""From the `osm` settings to files on disk, and their record in the study."""

import hashlib
from collections.abc import Collection
from pathlib import Path

from ....common.progress import Progress, silent
from ....configs.settings import OsmSettings
from ....sql import query
from ...server.connection import Connection
from ..vector import split_layer
from .formats import recognise
from .model import Network
from .remote import remote_file
from .sources import Extract, download, download_path


def gather(
    osm: OsmSettings, downloads: Path, progress: Progress, in_use: Collection[str] = (), refresh: bool = False
) -> list[Extract]:
    """`in_use` are the checksums of the study's extracts. With `refresh`, a URL is asked for a newer file."""
    extracts = []
    for source in dict.fromkeys(osm.extract):
        address = split_layer(source)[0]
        path = (
            _local_copy(address, downloads, progress, in_use, refresh) if "://" in source else Path(address)
        )
        with progress("Checksumming the extract, bytes") as report:
            extracts.append(recognise(source, path, report))
    return extracts


def has_copy(url: str, downloads: Path) -> bool:
    return download_path(split_layer(url)[0], downloads).exists()


def _local_copy(
    url: str, downloads: Path, progress: Progress, in_use: Collection[str], refresh: bool
) -> Path:
    """A newer file waits beside the old one until the study has taken it, as an update may fail."""
    path = download_path(url, downloads)
    newer = path.with_name(f"newer-{path.name}")
    with silent("") as no_report:
        if newer.exists() and recognise(url, newer, no_report).sha256 in in_use:
            newer.replace(path)
    if refresh and path.exists() and not _is_current(url, path):
        path = newer
        if newer.exists() and not _is_current(url, newer):
            newer.unlink()
    if not path.exists():
        with progress("Downloading the extract, bytes") as report:
            download(url, path, report)
    return path


def _is_current(url: str, copy: Path) -> bool:
    size_bytes, modified_s = remote_file(url)
    return (
        size_bytes == copy.stat().st_size and modified_s is not None and modified_s < copy.stat().st_mtime - 1
    )


def record(connection: Connection, extracts: list[Extract], osm: OsmSettings, network: Network) -> None:
    connection.execute("DELETE FROM extracts")
    for extract in extracts:
        dated = (osm.date, "config") if osm.date else network.dates.get(extract.source, (None, None))
        connection.execute(
            query("roads.store_extract"), [extract.source, extract.sha256, extract.size_bytes, *dated]
        )


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()
