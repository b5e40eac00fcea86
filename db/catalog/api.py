"""Searching a STAC API, window by window."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

from pystac import STACError, STACTypeError
from pystac_client import Client, ConformanceClasses
from pystac_client.warnings import PystacClientWarning

from ...common.progress import Report
from ...configs.providers import collection_name
from ...configs.settings import ImagerySettings
from .addresses import Document, is_remote, links, resolve
from .client import CatalogIO, ReadFailure
from .intake import Intake
from .windows import Window

# A page that is too large is answered with an error, not a shorter page.
PAGE_SIZES = (100, 25, 10)
TOO_LARGE_STATUSES = (400, 413, 422, 500, 502, 504)
# One bad page must not block the windows after it, nor a dead server be asked for all of them.
MAX_FAILURES_IN_A_ROW = 2


def is_api(root: Document, address: str) -> bool:
    return is_remote(address) and "conformsTo" in root and bool(links(root, "search"))


class ApiSearch:
    def __init__(self, io: CatalogIO, root: Document, address: str, imagery: ImagerySettings) -> None:
        self._imagery = imagery
        self._address = address
        self._page_sizes = list(PAGE_SIZES)
        search_links = [link | {"href": resolve(link["href"], address)} for link in links(root, "search")]
        self._method = "GET" if all(link.get("method") == "GET" for link in search_links) else "POST"
        try:
            landing = {"type": "Catalog", "stac_version": "1.0.0", "id": "", "description": ""} | root
            client = io.stac_object_from_dict(landing | {"links": search_links}, href=address)
        except (KeyError, STACError, STACTypeError, TypeError, ValueError):
            client = None
        if not isinstance(client, Client):
            raise ReadFailure("it is not the landing page of a STAC API")
        client.add_conforms_to("ITEM_SEARCH")
        self._client = client

    def run(
        self,
        windows: list[Window],
        intake: Intake,
        finished: Callable[[Window], None],
        progress: Report,
    ) -> str | None:
        """Returns the cause if any window stayed open."""
        cause = None
        done = failures_in_a_row = 0
        for window in windows:
            progress(done, len(windows))
            try:
                self._search(window, intake)
            except ReadFailure as failure:
                cause = cause or str(failure)
                failures_in_a_row += 1
                if failures_in_a_row == MAX_FAILURES_IN_A_ROW:
                    break
            else:
                finished(window)
                done += 1
                failures_in_a_row = 0
        progress(done, len(windows))
        return cause

    def _search(self, window: Window, intake: Intake) -> None:
        for attempt, page_size in enumerate(self._page_sizes):
            try:
                for page in self._pages(window, page_size):
                    intake.add_page((item, self._base(item)) for item in page["features"])
            except ReadFailure as failure:
                if failure.status not in TOO_LARGE_STATUSES or page_size == self._page_sizes[-1]:
                    raise
            else:
                del self._page_sizes[:attempt]
                return

    def _pages(self, window: Window, page_size: int) -> Iterator[Document]:
        # `query` rather than CQL2, which Earth Search accepts and ignores.
        clear_enough = {"eo:cloud_cover": {"lte": self._imagery.max_cloud_cover}}
        with warnings.catch_warnings(action="ignore", category=PystacClientWarning):
            search = self._client.search(
                method=self._method,
                collections=[collection_name(self._imagery)],
                bbox=window.box,
                datetime=f"{window.first_day}T00:00:00Z/{window.last_day}T23:59:59.999999Z",
                query=clear_enough if self._client.conforms_to(ConformanceClasses.QUERY) else None,
                limit=page_size,
            )
        return search.pages_as_dicts()

    def _base(self, item: Any) -> str:
        own = [link["href"] for link in links(item, "self")] if isinstance(item, dict) else []
        return own[0] if own and is_remote(own[0]) else self._address
