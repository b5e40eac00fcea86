"""The bytes of a file on disk, behind the same calls as those of a file on a server."""

from collections.abc import Iterable
from pathlib import Path

from .remote import RemoteFile


class LocalFile:
    """`span` is the whole of `path`, or where a zip stores the file uncompressed."""

    def __init__(self, path: Path, span: range) -> None:
        self._path = path
        self._start = span.start
        self.size = len(span)

    def read(self, start: int, count: int) -> bytes:
        with self._path.open("rb", buffering=0) as file:
            file.seek(self._start + start)
            return file.read(max(0, min(count, self.size - start)))

    def prefetch(self, spans: Iterable[range]) -> None:
        """A disk needs no notice."""

    wait = release = prefetch


Source = LocalFile | RemoteFile


def fetch(source: Source, span: range) -> bytes:
    """Exactly these bytes, in at most one request, and not kept."""
    try:
        source.prefetch([span])
        source.wait([span])
        return source.read(span.start, len(span))
    finally:
        source.release([span])
