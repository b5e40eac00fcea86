"""What kind of road file an extract is, by its content, and osmium's kind of file from the looser ones."""

import bz2
import gzip
import hashlib
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, cast

from ....common.errors import ExtractError
from ....common.progress import Report
from ....common.redact import without_secrets
from .sources import GEOJSON, Extract, identify

LAYERS, GRAPHML, OSM_JSON = GEOJSON, "graphml", "json"  # GDAL reads LAYERS, of which GeoJSON is one
_HEAD_BYTES = 2**16
_SIDECARS = (".dbf", ".prj", ".cpg", ".dat", ".map", ".mid")
# What osmium overlooks or rejects: an editor's deletions and unsaved objects, and Overpass's additions.
_LOOSE_XML = (b" action=", b"<remark", b"<center", b"<nd lat", b"<nd/>", b'<node id="-', b"<node id='-")
_TAG_BEFORE_PARTS = re.compile(rb"<tag [^>]*>\s*<(?:nd|member) ")  # osmium then drops the tags that follow


def recognise(source: str, path: Path, report: Report) -> Extract:
    """The checksum covers all the files of a shapefile or a folder."""
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if file.is_file() and not file.name.startswith("."))
        if not files:
            raise ExtractError(f"the extract {source} is a folder without files. Name a road file")
    elif path.suffix.lower() in (".shp", ".tab", ".mif"):
        twins = (file for file in path.parent.iterdir() if file.stem == path.stem)
        files = [path, *sorted(file for file in twins if file.suffix.lower() in _SIDECARS)]
    else:
        extract = identify(source, path, report)
        return replace(extract, format=_format(extract))
    parts = [identify(str(file), file, report) for file in files if not file.exists() or file.stat().st_size]
    checksum = hashlib.sha256("".join(part.sha256 for part in parts).encode()).hexdigest()
    return Extract(without_secrets(source), path, LAYERS, sum(part.size_bytes for part in parts), checksum)


def is_osm(extract: Extract) -> bool:
    return extract.format not in (LAYERS, GRAPHML)


def is_query_result(extract: Extract) -> bool:
    """Whether someone chose its ways already, as in an answer of Overpass or a graph of OSMnx."""
    if extract.format == OSM_JSON or not is_osm(extract):
        return True
    return extract.format.startswith("osm") and bool(
        re.search(r"""(?i)generator=["'](overpass|osmnx)""", head(extract))
    )


@contextmanager
def for_osmium(extracts: Sequence[Extract]) -> Iterator[list[Extract]]:
    """The OSM files among the extracts, with a plain copy in place of each that osmium would misread."""
    from .overpass import rewrite

    with TemporaryDirectory() as scratch:
        plain: list[Extract] = []
        for number, extract in enumerate(filter(is_osm, extracts)):
            if _is_loose(extract):
                copy = Path(scratch, f"{number}.osm")
                with opened(extract) as file:
                    rewrite(extract, file, extract.format == OSM_JSON, copy, number)
                plain.append(_Copy(extract.source, copy, "osm", extract.size_bytes, extract.sha256))
            else:
                plain.append(extract)
        yield plain


class _Copy(Extract):
    def unreadable(self, cause: object) -> ExtractError:
        return ExtractError(f"the extract {self.source} is not valid OSM data ({cause}). Export it again")


@contextmanager
def opened(extract: Extract) -> Iterator[IO[bytes]]:
    with extract.path.open("rb") as file:
        magic = file.peek(3)[:3]
        unpack = gzip.open if magic.startswith(b"\x1f\x8b") else bz2.open if magic == b"BZh" else None
        try:
            yield cast(IO[bytes], unpack(file)) if unpack else file
        except (EOFError, OSError, zlib.error) as error:
            raise extract.unreadable(error) from None


def head(extract: Extract) -> str:
    """The start of the file, good for telling ASCII words in any encoding."""
    with opened(extract) as file:
        return (
            file.read(_HEAD_BYTES).replace(b"\0", b"").decode("latin-1").lstrip("\xef\xbb\xbf\xff\xfe \t\r\n")
        )


def _format(extract: Extract) -> str:
    if extract.format.partition(".")[0] in ("pbf", "opl", "o5m"):
        return extract.format
    text = head(extract)
    if text.startswith("{"):
        return OSM_JSON if re.search(r'"elements"\s*:\s*\[', text.partition('"features"')[0]) else LAYERS
    root = (
        re.search(r"<([A-Za-z][\w:]*)", re.sub(r"(?s)<!--.*?-->", "", text)) if text.startswith("<") else None
    )
    if root and root[1].lower() == "html":
        said = re.search(r"(?s)Error</strong>:(.*?)</p>", text)
        words = f" It says: {' '.join(said[1].split())[:200]}" if said else ""
        raise extract.unreadable(f"it is a web page.{words}".rstrip("."))
    if root and root[1] == "graphml":
        return GRAPHML
    named_osm = bool({".osm", ".pbf"} & set(extract.path.suffixes[-2:])) and not text.startswith("PK")
    if (root and root[1].startswith("osm")) or (
        named_osm and extract.path.suffix in (".osm", ".pbf", ".gz", ".bz2")
    ):
        return "osm" if extract.format == GEOJSON else extract.format
    return LAYERS


def _is_loose(extract: Extract) -> bool:
    if extract.format == OSM_JSON:
        return True
    if not extract.format.startswith("osm") or not (root := re.search(r"<osm[\s>][^>]*", head(extract))):
        return False
    if is_query_result(extract) or not re.search(r"""\sversion=["']0\.6""", root[0]):
        return True
    with opened(extract) as file:
        tail = b""
        while chunk := file.read(2**22):
            text = tail + chunk
            if (
                b"\0" in text[:4]
                or any(mark in text for mark in _LOOSE_XML)
                or _TAG_BEFORE_PARTS.search(text)
            ):
                return True
            tail = chunk[-1024:]
    return False
