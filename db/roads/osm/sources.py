"""Extracts as local files: fetched if need be, recognised by content, and checksummed."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from ....common.errors import ExtractError
from ....common.progress import Report
from ....common.redact import without_secrets
from .downloading import download

__all__ = ["GEOJSON", "Extract", "download", "download_path", "identify"]

GEOJSON = "geojson"
_CHUNK_BYTES = 2**20


@dataclass(frozen=True)
class Extract:
    source: str  # path or URL, without credentials
    path: Path
    format: str  # as osmium names it, or GEOJSON
    size_bytes: int
    sha256: str

    def unreadable(self, cause: object) -> ExtractError:
        mend = (
            "Download it again" if self.source == str(self.path) else f"Delete {self.path} to fetch it again"
        )
        return ExtractError(f"the extract {self.source} is truncated or not OSM data ({cause}). {mend}")


def download_path(url: str, folder: Path) -> Path:
    """Where the copy of a URL is kept. It is fetched once, as a `-latest` file changes every day."""
    name = re.sub(r"[^\w.-]", "_", Path(urlsplit(url).path).name)[-80:]
    return folder / f"{hashlib.sha256(without_secrets(url).encode()).hexdigest()[:8]}-{name}"


def identify(source: str, path: Path, report: Report) -> Extract:
    digest = hashlib.sha256()
    try:
        size_bytes = path.stat().st_size
        with path.open("rb") as file:
            head = file.peek(64)[:64]
            while chunk := file.read(_CHUNK_BYTES):
                digest.update(chunk)
                report(file.tell(), size_bytes)
    except OSError as error:
        raise ExtractError(
            f"cannot read the extract {path}: {error.strerror}. "
            "Set osm.extract to an OSM file, such as one from download.geofabrik.de"
        ) from error
    extract = Extract(without_secrets(source), path, _format(path, head), size_bytes, digest.hexdigest())
    if not size_bytes:
        raise extract.unreadable("the file is empty")
    return extract


def _format(path: Path, head: bytes) -> str:
    """By content where that tells: URLs and browsers often lose the suffix."""
    if b"OSMHeader" in head:
        return "pbf"
    if head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
        return GEOJSON
    inner = next((name for name in ("opl", "o5m") if f".{name}" in path.suffixes), "osm")
    return inner + (".gz" if head.startswith(b"\x1f\x8b") else ".bz2" if head.startswith(b"BZh") else "")
