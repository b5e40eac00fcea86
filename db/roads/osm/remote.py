"""Small questions to a server of extracts."""

from email.utils import parsedate_to_datetime
from time import sleep
from typing import NamedTuple

import requests

from ....common import http

_TIMEOUT_S = (10, 60)
_WAITS_S = (0.5, 2)
_LONGEST_WAIT_S = 60


class RemoteFile(NamedTuple):
    size_bytes: int | None = None
    modified_s: float | None = None  # since 1970


def remote_file(url: str) -> RemoteFile:
    """What the server tells without sending the file. A failure is left for the download to explain."""
    for method in ("HEAD", "GET"):  # not every server knows HEAD
        try:
            with (
                http.session() as session,
                session.request(
                    method, url, headers={"Accept-Encoding": "identity"}, stream=True, timeout=_TIMEOUT_S
                ) as response,
            ):
                if response.ok:
                    size, stamp = (response.headers.get(name) for name in ("Content-Length", "Last-Modified"))
                    modified_s = parsedate_to_datetime(stamp).timestamp() if stamp else None
                    return RemoteFile(int(size) if size else None, modified_s)
        except (requests.RequestException, ValueError):
            break
    return RemoteFile()


def fetch(url: str, max_bytes: int) -> bytes:
    """The start of a document. A passing fault is tried again; others raise a RequestException."""
    for wait_s in _WAITS_S:
        try:
            return _fetch_once(url, max_bytes)
        except requests.RequestException as error:
            if error.response is None:
                sleep(wait_s)
            elif error.response.status_code in http.PASSING_STATUSES:
                sleep(min(max(wait_s, http.retry_after_s(error.response.headers)), _LONGEST_WAIT_S))
            else:
                raise
    return _fetch_once(url, max_bytes)


def _fetch_once(url: str, max_bytes: int) -> bytes:
    content = bytearray()
    with http.session() as session, session.get(url, stream=True, timeout=_TIMEOUT_S) as response:
        response.raise_for_status()
        for chunk in response.iter_content(2**16):
            content += chunk
            if len(content) >= max_bytes:
                break
    return bytes(content)
