"""Resolving the links of a STAC document."""

import os.path
from pathlib import Path
from typing import Any
from urllib.parse import urljoin, urlsplit
from urllib.request import url2pathname

Document = dict[str, Any]


def is_remote(address: str) -> bool:
    return "://" in address and not address.startswith("file://")


def resolve(href: str, base: str) -> str:
    """The absolute URL or path of `href`, as written in the document at `base`."""
    if is_remote(href):
        return href
    if is_remote(base):
        if not is_remote(address := urljoin(base, href)):
            raise ValueError("a remote catalog may not name local files")
        return address
    path = url2pathname(urlsplit(href).path) if href.startswith("file:") else href
    return os.path.normpath(Path(base).absolute().parent / path)


def links(document: Document, *relations: str) -> list[Document]:
    listed = document.get("links")
    return [
        link
        for link in (listed if isinstance(listed, list) else [])
        if isinstance(link, dict) and link.get("rel") in relations and isinstance(link.get("href"), str)
    ]
