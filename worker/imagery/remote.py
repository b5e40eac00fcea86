"""A file on a server that GDAL can read as if it were on disk."""

import io
from collections.abc import Callable, Iterable
from concurrent.futures import Future

from rasterio.abc import FileContainer

from .transport import Piece

HEADER_BYTES = 16_384  # holds a Sentinel-2 COG's whole header
SMALLEST_REQUEST_BYTES = 4096  # JPEG 2000 without a tile index is read by hopping from tile to tile


class RemoteFile:
    """Holds the parts asked for in advance until they are released, and fetches any other on demand."""

    def __init__(self, fetch: Callable[[range], Future[Piece]]) -> None:
        self._fetch = fetch
        self._header = fetch(range(HEADER_BYTES))
        self._ahead: dict[range, Future[Piece]] = {}
        self._on_demand: list[Piece] = []

    @property
    def size(self) -> int:
        return self._header.result().file_bytes

    def prefetch(self, spans: Iterable[range]) -> None:
        for span in map(self._past_header, spans):
            if span and span not in self._ahead:
                self._ahead[span] = self._fetch(span)

    def wait(self, spans: Iterable[range]) -> None:
        for span in map(self._past_header, spans):
            if span in self._ahead:
                self._ahead[span].result()

    def release(self, spans: Iterable[range]) -> None:
        """Forget these parts and the pixels fetched on demand. Small pieces are the index, and stay."""
        for span in map(self._past_header, spans):
            if future := self._ahead.pop(span, None):
                future.cancel()
        self._on_demand = [piece for piece in self._on_demand if len(piece.data) <= SMALLEST_REQUEST_BYTES]

    def read(self, start: int, count: int) -> bytes:
        parts, stop = [], min(start + count, self.size)
        while start < stop:
            piece = self._piece_at(start, stop)
            parts.append(piece.data[start - piece.start : stop - piece.start])
            start += len(parts[-1])
        return b"".join(parts)

    def close(self) -> None:
        for future in (self._header, *self._ahead.values()):
            future.cancel()
        self._ahead.clear()
        self._on_demand.clear()

    def _past_header(self, span: range) -> range:
        return range(max(span.start, len(self._header.result().data)), min(span.stop, self.size))

    def _piece_at(self, start: int, stop: int) -> Piece:
        for span, future in self._ahead.items():
            if start in span:
                return future.result()
        for piece in (self._header.result(), *self._on_demand):
            if piece.start <= start < piece.start + len(piece.data):
                return piece
        stop = max(stop, start + SMALLEST_REQUEST_BYTES)
        stop = min([stop, *(piece.start for piece in self._on_demand if piece.start > start)])
        self._on_demand.append(self._fetch(range(start, stop)).result())
        return self._on_demand[-1]


class Opener(FileContainer):  # type: ignore[misc]
    """Shows GDAL one file. An exception cannot pass through GDAL, so it waits in `failure`."""

    def __init__(self, name: str, file: RemoteFile) -> None:
        self.name = name
        self.file = file
        self.failure: BaseException | None = None

    def open(self, path: str, mode: str = "rb", **_: object) -> io.RawIOBase:
        if not self.isfile(path):
            raise FileNotFoundError(path)
        return _Cursor(self)

    def isfile(self, path: str) -> bool:
        return path == self.name

    def isdir(self, path: str) -> bool:
        return False

    def ls(self, path: str) -> list[str]:
        return []

    def mtime(self, path: str) -> int:
        return 0

    def size(self, path: str) -> int:
        return self.file.size if self.isfile(path) else 0

    def rm(self, path: str) -> None:
        raise PermissionError(path)


class _Cursor(io.RawIOBase):
    def __init__(self, opener: Opener) -> None:
        self._opener = opener
        self._position = 0

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        self._position = offset + (0, self._position, self._opener.file.size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def read(self, size: int = -1, /) -> bytes:
        try:
            data = b"" if self._opener.failure else self._opener.file.read(self._position, size)
        except BaseException as error:
            self._opener.failure = error
            return b""
        self._position += len(data)
        return data
