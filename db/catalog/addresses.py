"""Resolving the links of a STAC document."""

import os.path
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urljoin, urlsplit
from urllib.request import url2pathname

from ...common.archives import exists, in_zip

Document = dict[str, Any]

_REMOTE = re.compile(r"(?!file:|zip[:+])[a-z][a-z0-9+.-]*://[^/?#]", re.IGNORECASE)
# How GDAL, rasterio and fsspec name a file in a zip.
_IN_ZIP = tuple(
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"/vsizip/\{(?P<archive>.+)\}/(?P<member>.+)",
        r"/vsizip/(?P<archive>.+?\.zip)[/\\](?P<member>.+)",
        r"zip://(?P<member>.+)::(?P<archive>.+)",
        r"zip(?:\+file)?://(?P<archive>.+?)!/?(?P<member>.+)",
    )
)


def is_remote(address: str) -> bool:
    return _REMOTE.match(address) is not None


def resolve(href: str, base: str) -> str:
    """The absolute URL or path of `href`, as written in the document at `base`."""
    href = re.sub(r"^/vsis3/", "s3://", href.removeprefix("/vsicurl/"))
    if is_remote(href):
        return href
    if is_remote(base):
        if not is_remote(address := urljoin(base, href)):
            raise ValueError("a remote catalog may not name local files")
        return address
    for pattern in _IN_ZIP:
        if match := pattern.fullmatch(href):
            if is_remote(archive := resolve(match["archive"], base)):
                raise ValueError("a zip on a server cannot be read")
            return in_zip(archive, os.path.normpath(match["member"]))
    path = url2pathname(urlsplit(href).path) if href.lower().startswith("file:") else href
    return os.path.normpath(Path(base).absolute().parent / path)


def base_of(item: Document, document: str, href: str) -> str:
    """What the item's links hang on: its `self` link, unless that is stale. `href` is one of them."""
    if not (own := next(iter(links(item, "self")), None)):
        return document
    try:
        home = resolve(own["href"], document)
    except ValueError:
        return document
    is_own_file = Path(unquote(urlsplit(home).path)).name == Path(unquote(urlsplit(document).path)).name
    if is_remote(document):
        return document if is_own_file else home
    if is_remote(beside := resolve(href, document)) or not exists(beside):
        return home
    return document if is_own_file or is_remote(home) or not exists(resolve(href, home)) else home


def links(document: Document, *relations: str) -> list[Document]:
    listed = document.get("links")
    return [
        link
        for link in (listed if isinstance(listed, list) else [])
        if isinstance(link, dict) and link.get("rel") in relations and isinstance(link.get("href"), str)
    ]
