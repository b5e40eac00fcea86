"""An imagery provider on loopback: files by byte range, S3, tokens, a STAC API, delays and faults.

with Server(folder, delay_s=0.05) as server:
    server.url("items.json")              # the files of `folder`
    server.fail("hang", "B04", times=1)   # see `fail`
    server.requests("B04")                # what was asked for, and how many bytes were sent
"""

import datetime as dt
import hashlib
import hmac
import json
import math
import re
import threading
import time
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

import shapely

ACCESS_KEY, SECRET_KEY = "test-access-key", "test-secret-key"
CONFORMANCE = [
    f"https://api.stacspec.org/v1.0.0/{part}" for part in ("core", "item-search", "item-search#query")
]


@dataclass
class Request:
    method: str
    path: str
    query: dict
    headers: dict  # names in lower case
    body: dict
    at: float = field(default_factory=time.monotonic)
    status: int | None = None
    span: range = range(0)  # the bytes of the file that were sent


@dataclass
class Answer:
    status: int
    data: bytes = b""
    headers: dict = field(default_factory=dict)

    @classmethod
    def json(cls, document):
        return cls(200, json.dumps(document).encode(), {"Content-Type": "application/json"})

    @classmethod
    def error(cls, status, code):
        return cls(status, f"<Error><Code>{code}</Code></Error>".encode())


@dataclass
class _Fault:
    kind: str | int
    match: str
    times: float
    after: int
    headers: dict


class Server:
    """Routes, tried in this order:

    /stac, /stac/search          after `serve_items` or `replay`
    /token/<account>/<container> issues a token, as Planetary Computer does
    /signed/<file>               needs a token that has not expired
    /eodata/<file>               s3://eodata/<file>: needs a signature by the keys of `environment`
    /<file>                      public
    """

    def __init__(self, folder=None, delay_s=0.0, tls=None):
        self.folder = folder and Path(folder).resolve()
        self.delay_s = delay_s  # before every answer
        self.tls = tls  # an SSLContext, to speak HTTPS
        self.honours_ranges = self.honours_if_range = True
        self.rate = None  # bytes a second, of one line that all connections share evenly
        self.sends_etags = True
        self.delivered = 0  # bytes of bodies, unlike `bytes_sent` only as far as they went out
        self.most_large_at_once = 0  # bodies over 64 kB on their way at the same time
        self.token_life_s = 2700
        self.tokens = {}  # token: expiry. Clear it to expire them early.
        self.log = []
        self.open_connections = 0
        self.most_at_once = 0  # requests for files being answered at the same time
        self._answering = self._sending_large = self._line_free_at = 0
        self._faults = []
        self._landing = self._search = None
        self._lock = threading.Lock()
        self._released = threading.Event()
        self._sockets = set()
        self._port = 0
        self._listener = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        """After `stop`, this comes back on the same port."""
        self._listener = _Listener(("127.0.0.1", self._port), _Handler)
        self._listener.owner = self
        if self.tls:
            self._listener.socket = self.tls.wrap_socket(self._listener.socket, server_side=True)
        self._port = self._listener.server_port
        threading.Thread(target=self._listener.serve_forever, args=(0.01,), daemon=True).start()

    def stop(self):
        """Go down: cut the open connections and refuse new ones."""
        if self._listener:
            self._listener.shutdown()
            self._listener.server_close()
            for connection in list(self._sockets):
                self._listener.shutdown_request(connection)
            self._listener = None
        self.heal()

    def url(self, path=""):
        return f"http{'s' if self.tls else ''}://127.0.0.1:{self._port}/{path}".rstrip("/")

    @property
    def environment(self):
        """Points every named provider at this server."""
        return {
            "NIBBLE_STAC_URL": self.url("stac"),
            "PC_SDK_SAS_URL": self.url("token"),
            "CDSE_S3_ENDPOINT": self.url(),
            "CDSE_S3_ACCESS_KEY": ACCESS_KEY,
            "CDSE_S3_SECRET_KEY": SECRET_KEY,
        }

    def requests(self, match=""):
        return [request for request in list(self.log) if re.search(match, request.path)]

    def bytes_sent(self, match=""):
        return sum(len(request.span) for request in self.requests(match))

    def fail(self, kind, match="", times=math.inf, after=0, headers=None):
        """Spoil `times` requests whose path matches the pattern, once `after` of them have passed.

        kind: an HTTP status, "hang" (until `heal`), "drop" (no answer), "short" (half the body),
        "stall" (half the body, then a hang), "trickle" (a byte at a time)
        or "page" (a web page with status 200).
        """
        self._faults.append(_Fault(kind, match, times, after, headers or {}))

    def heal(self):
        self._faults = []
        released, self._released = self._released, threading.Event()
        released.set()

    def serve_items(self, items, max_page=100):
        """A search by box and time that ignores the cloud filter, and fails on pages over `max_page`."""
        shapes = [shapely.geometry.shape(item["geometry"]) for item in items]
        times = [dt.datetime.fromisoformat(item["properties"]["datetime"]) for item in items]

        def search(request):
            body = request.body
            if body["limit"] > max_page:
                return Answer(500)
            first, last = map(dt.datetime.fromisoformat, body["datetime"].split("/"))
            box = shapely.box(*body["bbox"])
            found = [
                item
                for item, shape, at in zip(items, shapes, times, strict=True)
                if first <= at <= last and shape.intersects(box)
            ]
            stop = (start := body.get("next", 0)) + body["limit"]
            link = {
                "rel": "next",
                "method": "POST",
                "href": self.url("stac/search"),
                "body": body | {"next": stop},
            }
            page = {"type": "FeatureCollection", "features": found[start:stop], "numberMatched": len(found)}
            return Answer.json(page | {"links": [link] if stop < len(found) else []})

        self._open_api(search)

    def replay(self, pages, landing=None):
        """Answer any search with recorded pages, each reached only by the `next` link of the one before.

        Only the links are rewritten. A link from the last page leads to an empty one.
        """
        pages = [self._recording(page) for page in pages]
        cursors = [
            next(
                (_cursor(link.get("body", {})) for link in page.get("links", []) if link["rel"] == "next"),
                None,
            )
            for page in pages
        ]
        pages.append({"type": "FeatureCollection", "features": [], "links": []})

        def search(request):
            cursor = _cursor(request.body)
            return Answer.json(pages[cursors.index(cursor) + 1 if cursor else 0])

        self._open_api(search, landing and self._recording(landing))

    def _open_api(self, search, landing=None):
        link = {
            "rel": "search",
            "type": "application/geo+json",
            "method": "POST",
            "href": self.url("stac/search"),
        }
        plain = {"type": "Catalog", "stac_version": "1.0.0", "id": "test", "description": "test"}
        self._landing = landing or plain | {"conformsTo": CONFORMANCE, "links": [link]}
        self._search = search

    def _recording(self, source):
        document = source if isinstance(source, dict) else json.loads(Path(source).read_text())
        here = {"search": "stac/search", "next": "stac/search"}
        links = [
            link | {"href": self.url(here.get(link["rel"], "stac"))} for link in document.get("links", [])
        ]
        return document | {"links": links}

    def _take_fault(self, path):
        with self._lock:
            for fault in self._faults:
                if fault.times > 0 and re.search(fault.match, path):
                    fault.after -= 1
                    if fault.after < 0:
                        fault.times -= 1
                        return fault
        return None

    def _answer(self, request):
        route, _, rest = request.path[1:].partition("/")
        if route == "stac" and self._search:
            return self._search(request) if rest == "search" else Answer.json(self._landing)
        if route == "token":
            with self._lock:
                token = f"secret-token-{len(self.log)}-{len(self.tokens)}"
                self.tokens[token] = time.time() + self.token_life_s
                expiry = dt.datetime.fromtimestamp(self.tokens[token], dt.UTC).isoformat()
            return Answer.json({"token": f"sp=rl&sig={token}", "msft:expiry": expiry})
        if route == "signed" and self.tokens.get(request.query.get("sig"), 0) < time.time():
            return Answer.error(403, "AuthenticationFailed")
        if route == "eodata" and not _is_signed(request):
            return Answer.error(403, "SignatureDoesNotMatch")
        return self._file(request, unquote(rest if route in ("signed", "eodata") else request.path[1:]))

    def _file(self, request, name):
        if (
            not self.folder
            or ".." in Path(name).parts
            or not (path := self.folder / name.lstrip("/")).is_file()
        ):
            return Answer.error(404, "NoSuchKey")
        size = path.stat().st_size
        headers = {"ETag": f'"{size}-{path.stat().st_mtime_ns}"'} if self.sends_etags else {}
        is_same = not self.honours_if_range or request.headers.get("if-range") in (None, headers.get("ETag"))
        asked = self.honours_ranges and is_same
        asked = asked and re.fullmatch(r"bytes=(\d+)-(\d*)", request.headers.get("range", ""))
        span = range(int(asked[1]), min(int(asked[2] or size) + 1, size)) if asked else range(size)
        if asked and not span:
            return Answer.error(416, "InvalidRange")
        with path.open("rb") as file:
            file.seek(span.start)
            data = file.read(len(span))
        request.span = span
        if not asked:
            return Answer(200, data, headers)
        return Answer(206, data, headers | {"Content-Range": f"bytes {span.start}-{span.stop - 1}/{size}"})

    def _send(self, data, write):
        is_large, step = len(data) > 65_536, 8192 if self.rate else max(1, len(data))
        with self._lock:
            self._sending_large += is_large
            self.most_large_at_once = max(self.most_large_at_once, self._sending_large)
        try:
            for start in range(0, len(data), step):
                part = data[start : start + step]
                with self._lock:
                    self.delivered += len(part)
                    began = max(self._line_free_at, time.monotonic() - 0.05)
                    self._line_free_at = due = began + (len(part) / self.rate if self.rate else 0)
                if self.rate:
                    time.sleep(max(0, due - time.monotonic()))
                write(part)
        finally:
            with self._lock:
                self._sending_large -= is_large


def items_at(items_file, prefix):
    """The items of a study, with `prefix` (a server's route, or s3://eodata) in place of their folder."""
    items = json.loads(Path(items_file).read_text())["features"]
    for item in items:
        for asset in item["assets"].values():
            asset["href"] = f"{prefix}/{asset['href'].removeprefix('./')}"
    return items


def _cursor(body):
    return body.get("next") or body.get("token")


def _is_signed(request):
    """Signature version 4, worked out here from its specification so that it checks the client's."""
    pattern = r"AWS4-HMAC-SHA256 Credential=([^/]+)/(\S+), SignedHeaders=(\S+), Signature=(\w+)"
    if not (stated := re.fullmatch(pattern, request.headers.get("authorization", ""))):
        return False
    access_key, scope, names, signature = stated.groups()
    headers = "".join(f"{name}:{request.headers[name]}\n" for name in names.split(";"))
    canonical = "\n".join(["GET", request.path, "", headers, names, request.headers["x-amz-content-sha256"]])
    digest = hashlib.sha256(canonical.encode()).hexdigest()
    key = f"AWS4{SECRET_KEY}".encode()
    for part in (*scope.split("/"), f"AWS4-HMAC-SHA256\n{request.headers['x-amz-date']}\n{scope}\n{digest}"):
        key = hmac.digest(key, part.encode(), "sha256")
    return access_key == ACCESS_KEY and key.hex() == signature


class _Listener(ThreadingHTTPServer):
    request_queue_size = 512


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        owner = self.server.owner
        with owner._lock:
            owner._sockets.add(self.connection)
            owner.open_connections += 1
        try:
            super().handle()
        except OSError:
            pass  # the client hung up
        finally:
            with owner._lock:
                owner._sockets.discard(self.connection)
                owner.open_connections -= 1

    def do_GET(self):
        owner = self.server.owner
        released = owner._released
        request = self._request()
        owner.log.append(request)
        fault = owner._take_fault(request.path)
        kind = fault and fault.kind
        is_file = not request.path.startswith(("/stac", "/token"))
        with owner._lock:
            owner._answering += is_file
            owner.most_at_once = max(owner.most_at_once, owner._answering)
        try:
            time.sleep(owner.delay_s)
            if kind == "hang":
                released.wait()
        finally:
            with owner._lock:
                owner._answering -= is_file
        if kind in ("hang", "drop", "short", "stall", "trickle"):
            self.close_connection = True
        if kind in ("hang", "drop"):
            return
        if kind == "page":
            answer = Answer(200, b"<html>Please sign in</html>", {"Content-Type": "text/html"})
        else:
            answer = Answer(kind, b"{}", fault.headers) if isinstance(kind, int) else owner._answer(request)
        request.status = answer.status
        self.send_response(answer.status)
        for name, value in (answer.headers | {"Content-Length": len(answer.data)}).items():
            self.send_header(name, value)
        self.end_headers()
        sent = 0
        while kind == "trickle" and sent < len(answer.data) and not released.wait(0.02):
            sent += self.wfile.write(answer.data[sent : sent + 1])
        stop = len(answer.data) // 2 if kind in ("short", "stall") else None
        owner._send(answer.data[sent:stop], self.wfile.write)
        if kind == "stall":
            released.wait()

    do_POST = do_GET

    def _request(self):
        address = urlsplit(self.path)
        body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "{}")
        headers = {name.lower(): value for name, value in self.headers.items()}
        return Request(self.command, address.path, dict(parse_qsl(address.query)), headers, body)

    def log_message(self, *_):
        pass
