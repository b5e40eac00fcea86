"""Reading a static catalog, an ItemCollection or a single item, from disk or over HTTP."""

from typing import Any

from ...common.progress import Report
from ...common.redact import unsigned
from .addresses import Document, is_remote, links, resolve
from .client import CatalogIO, ReadFailure
from .intake import Intake

ITEMS_PER_PAGE = 100
MAX_REMOTE_FAILURES_IN_A_ROW = 3


def read_static(io: CatalogIO, root: Document, address: str, intake: Intake, progress: Report) -> str | None:
    """Returns the cause if any linked document could not be read."""
    items, waiting = contents(root, address)
    cause = None
    if is_remote(address) and links(root, "next"):
        cause = "it is one page of many; give the root of the STAC API instead"
    seen = {address}
    failures_in_a_row = 0
    while waiting and failures_in_a_row < MAX_REMOTE_FAILURES_IN_A_ROW:
        if (linked := waiting.pop()) in seen:
            continue
        progress(len(seen), len(seen) + len(waiting) + 1)
        seen.add(linked)
        try:
            more_items, more_links = contents(io.read_document(linked), linked)
        except ReadFailure as failure:
            cause = cause or f"{unsigned(linked)}: {failure}"
            failures_in_a_row += is_remote(linked) and failure.status not in (403, 404)
            continue
        failures_in_a_row = 0
        items += more_items
        waiting += more_links
        if len(items) >= ITEMS_PER_PAGE:
            intake.add_page(items)
            items = []
    intake.add_page(items)
    progress(len(seen), len(seen) + len(waiting))
    return cause


def contents(document: Document, address: str) -> tuple[list[tuple[Any, str]], list[str]]:
    """The items in a document, each with its address, and the addresses of the documents below it."""
    if isinstance(features := document.get("features"), list):
        return [(item, address) for item in features], []
    if document.get("type") == "Feature":
        return [(document, address)], []
    if "stac_version" not in document or "links" not in document:
        raise ReadFailure("it is not a STAC catalog, ItemCollection or item")
    below = links(document, "child", "item")
    if not below and links(document, "items"):
        raise ReadFailure("it is one collection of a STAC API; give the API's root, and imagery.collection")
    try:
        return [], [resolve(link["href"], address) for link in reversed(below)]
    except ValueError as error:
        raise ReadFailure(str(error)) from None
