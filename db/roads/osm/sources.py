"""Extracts as local files: fetched if need be, recognised by content, and checksummed."""

import hashlib
import re
import time
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import requests

from ....common.errors import ExtractError
from ....common.progress import Report
from ....common.redact import without_secrets

GEOJSON = "geojson"
_CHUNK_BYTES = 2**20
_DOWNLOAD_TRIES = 4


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


def download(url: str, target: Path, report: Report) -> None:
    """Fetch `url`, resuming where the transfer breaks. `target` appears only when whole."""
    target.parent.mkdir(parents=True, exist_ok=True)
    part = target.with_name(target.name + ".part")
    version = None
    try:
        for tries_left in reversed(range(_DOWNLOAD_TRIES)):
            headers = {"Accept-Encoding": "identity"}
            if version:
                headers |= {"Range": f"bytes={part.stat().st_size}-", "If-Range": version}
            try:
                with requests.get(url, headers=headers, stream=True, timeout=(10, 60)) as response:
                    response.raise_for_status()
                    version = response.headers.get("ETag") or response.headers.get("Last-Modified")
                    _append(response, part, report)
                part.rename(target)
                return
            except requests.RequestException as error:
                status = error.response.status_code if error.response is not None else None
                if not tries_left or isinstance(error, ValueError) or (status and status < 500):
                    cause = f"HTTP {status}" if status else type(error).__name__
                    raise ExtractError(
                        f"cannot download the extract {without_secrets(url)}: {cause}. "
                        "Check the address and the network, or download it yourself and give its path"
                    ) from None
                time.sleep(2 ** (_DOWNLOAD_TRIES - tries_left) / 8)
    finally:
        part.unlink(missing_ok=True)


def _append(response: requests.Response, part: Path, report: Report) -> None:
    with part.open("ab" if response.status_code == 206 else "wb") as file:
        length = int(response.headers.get("Content-Length", 0))
        total = length and file.tell() + length
        for chunk in response.iter_content(_CHUNK_BYTES // 16):
            file.write(chunk)
            report(file.tell(), total)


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
