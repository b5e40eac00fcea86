"""One HTTP download, with every way it can fail sorted into the three kinds a worker acts on."""

import mmap
import os
import re
import ssl
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from tempfile import TemporaryFile
from urllib.parse import unquote, urlsplit
from urllib.request import getproxies, proxy_bypass

import certifi
import urllib3

from ...common.errors import SceneError, TransferError
from ...common.http import PASSING_STATUSES, describe_failure, describe_status, retry_after_s
from ...common.redact import unsigned, without_secrets
from .signing import Headers, Unsigned

RETRY_WAITS_S = (0.1, 0.5)  # enough for a hiccup; an outage is the work loop's to wait out
SLOWEST_BYTES_PER_S = 20_000
MAX_FILE_BYTES = 2**30
CHUNK_BYTES = 2**20
PROXY_REFUSED = 407  # says nothing about the file
_REDIRECTS_ONLY = urllib3.Retry(
    total=None, connect=0, read=0, other=0, status=0, redirect=5, respect_retry_after_header=False
)
_THROTTLED = re.compile("SlowDown|Quota|Limit|TooMany")


@dataclass(frozen=True)
class Piece:
    """Bytes of a file. A server that ignores ranges sends all of them, which wait on disk."""

    start: int
    data: bytes | mmap.mmap
    file_bytes: int


class _Hiccup(Exception):
    def __init__(self, cause: str, wait_s: float = 0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


class Transport:
    def __init__(self, connections: int, timeout_s: float, requests_per_minute: float | None = None) -> None:
        self._connections = connections
        self._timeout_s = timeout_s
        self._interval_s = 60 / requests_per_minute if requests_per_minute else 0
        self._next_request_at = 0.0
        self._pools: dict[str, urllib3.PoolManager] = {}

    def get(
        self,
        href: str,
        signer: Unsigned,
        span: range | None = None,
        max_bytes: int = MAX_FILE_BYTES,
        headers: Headers | None = None,
    ) -> Piece:
        """The bytes in `span`, or the whole file."""
        headers = {"User-Agent": "nibble-db", "Accept-Encoding": "identity"} | (headers or {})
        if span:
            headers["Range"] = f"bytes={span.start}-{span.stop - 1}"
        waits_s = iter(RETRY_WAITS_S)
        while True:
            try:
                return self._attempt(href, signer, headers, span, max_bytes)
            except _Hiccup as hiccup:
                wait_s = next(waits_s, None)
                if wait_s is None or hiccup.wait_s > self._timeout_s:
                    raise TransferError(without_secrets(f"{unsigned(href)}: {hiccup}")) from None
                time.sleep(max(wait_s, hiccup.wait_s))

    def hang_up(self) -> None:
        """Close the idle connections."""
        for manager in list(self._pools.values()):
            for key in manager.pools.keys():  # noqa: SIM118 (the container cannot be iterated)
                manager.pools[key].close()
            manager.clear()

    def _attempt(
        self,
        href: str,
        signer: Unsigned,
        headers: Headers,
        span: range | None,
        max_bytes: int,
        renewed: bool = False,
    ) -> Piece:
        self._keep_pace()
        url, signed_headers = signer.sign(href, headers)
        response = None
        try:
            response = self._pool(url).request(
                "GET",
                url,
                headers=signed_headers,
                preload_content=False,
                retries=_REDIRECTS_ONLY,
                timeout=self._timeout_s,
            )
            if response.status in (200, 206):
                return self._receive(response, href, span, max_bytes)
            code = re.search(rb"<Code>(\w{1,60})</Code>", next(self._chunks(response), b""))
        except urllib3.exceptions.LocationValueError:
            raise SceneError(f"{unsigned(href)} is not an address that can be read") from None
        except (urllib3.exceptions.HTTPError, TimeoutError, ConnectionError) as error:
            cause = describe_failure(error)
            # Asking a hanging server again would only triple the wait.
            raise _Hiccup(cause, float("inf") if cause == describe_failure(TimeoutError()) else 0) from None
        finally:
            if response is not None:
                response.close()  # drops the connection only if some of the body is unread
                response.release_conn()
        status = response.status
        cause = describe_status(status) + (f" ({code[1].decode()})" if code else "")
        if status in (*PASSING_STATUSES, PROXY_REFUSED) or (code and _THROTTLED.search(code[1].decode())):
            raise _Hiccup(cause, retry_after_s(response.headers))
        if status not in signer.refusals:
            raise SceneError(
                f"{unsigned(href)}: {'the file is empty or cut short' if status == 416 else cause}"
            )
        if not renewed and signer.renew(url):
            return self._attempt(href, signer, headers, span, max_bytes, renewed=True)
        raise signer.refusal(status, f"{unsigned(href)}: {cause}")

    def _receive(
        self, response: urllib3.BaseHTTPResponse, href: str, span: range | None, max_bytes: int
    ) -> Piece:
        if response.headers.get("Content-Type", "").startswith("text/html"):
            raise _Hiccup("the server sent a web page in place of the file")
        if span and response.status == 206:
            stated = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))
            if not stated or int(stated[1]) != span.start:
                raise _Hiccup("the server sent other bytes than those asked for")
            file_bytes = int(stated[2])
            data = b"".join(self._chunks(response, len(span), _Hiccup("the answer was too long")))
            if len(data) != min(span.stop, file_bytes) - span.start:
                raise _Hiccup("the answer was cut short")
            return Piece(span.start, data, file_bytes)
        chunks = self._chunks(response, max_bytes, too_large(unsigned(href), max_bytes))
        if span is None:
            data = b"".join(chunks)
            return Piece(0, data, len(data))
        with TemporaryFile() as spool:
            spool.writelines(chunks)
            spool.flush()
            size = spool.tell()
            return Piece(0, mmap.mmap(spool.fileno(), size, access=mmap.ACCESS_READ) if size else b"", size)

    def _chunks(
        self, response: urllib3.BaseHTTPResponse, max_bytes: int = 0, excess: Exception | None = None
    ) -> Iterator[bytes]:
        """The body. A trickle counts as a hang, which the socket's timeout alone would never notice."""
        started, received = time.monotonic(), 0
        while chunk := response.read1(CHUNK_BYTES):
            received += len(chunk)
            if excess and received > max_bytes:
                raise excess
            if time.monotonic() - started > self._timeout_s + received / SLOWEST_BYTES_PER_S:
                raise TimeoutError
            yield chunk

    def _keep_pace(self) -> None:
        if self._interval_s:
            time.sleep(max(0, self._next_request_at - time.monotonic()))
            self._next_request_at = time.monotonic() + self._interval_s

    def _pool(self, url: str) -> urllib3.PoolManager:
        parts = urlsplit(url)
        if (origin := f"{parts.scheme}://{parts.netloc}") not in self._pools:
            self._pools.setdefault(origin, self._new_pool(parts.scheme, parts.netloc))
        return self._pools[origin]

    def _new_pool(self, scheme: str, host: str) -> urllib3.PoolManager:
        tls = _tls_context() if scheme == "https" else None
        proxy = getproxies().get(scheme)
        if not proxy or proxy_bypass(host):
            return urllib3.PoolManager(maxsize=self._connections, ssl_context=tls)
        parsed = urllib3.util.parse_url(proxy if "://" in proxy else f"http://{proxy}")
        login = urllib3.make_headers(proxy_basic_auth=unquote(parsed.auth)) if parsed.auth else None
        return urllib3.ProxyManager(
            parsed.url, proxy_headers=login, maxsize=self._connections, ssl_context=tls
        )


def _tls_context() -> ssl.SSLContext:
    """Trusts what the system trusts, and what the catalog search does."""
    context = ssl.create_default_context()
    bundle = os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE") or certifi.where()
    with suppress(OSError):
        context.load_verify_locations(bundle)
    return context


def too_large(name: str, max_bytes: int) -> SceneError:
    return SceneError(f"{name} is larger than the limit of {max_bytes:,} bytes")
