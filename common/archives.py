"""Local files that may lie inside a zip. Such an address has GDAL's form: /vsizip/{/path/a.zip}/member."""

import errno
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from .bands import split_band

_IN_ZIP = re.compile(r"/vsizip/\{(.+)\}/(.*)", re.DOTALL)
_ENTRY = struct.Struct("<26xHH")  # before a member's bytes; it ends in the lengths of its name and extras


def in_zip(archive: Path | str, member: str) -> str:
    return f"/vsizip/{{{archive}}}/{member}"


def split_zip(address: Path | str) -> tuple[Path, str | None]:
    """The file on disk, and the member if it is a zip."""
    match = _IN_ZIP.fullmatch(str(address))
    return (Path(match[1]), match[2]) if match else (Path(address), None)


@contextmanager
def open_file(address: Path | str) -> Iterator[IO[bytes]]:
    """Every fault of the file or its zip is an OSError."""
    path, member = split_zip(address)
    if member is None:
        with path.open("rb") as file:
            yield file
        return
    try:
        with zipfile.ZipFile(path) as archive:
            if member not in archive.namelist():
                raise FileNotFoundError(errno.ENOENT, "No such file in the zip", str(address))
            with archive.open(member) as packed:
                yield packed
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:  # the last: a password
        raise OSError(f"the zip cannot be read: {error}") from None


def read_start(address: Path | str, size_bytes: int) -> bytes:
    with open_file(address) as file:
        return file.read(size_bytes)


def stored_at(address: Path | str) -> tuple[Path, range] | None:
    """The file on disk and the bytes of it that are this one's. None if a zip has compressed them."""
    path, member = split_zip(address)
    if member is None:
        return path, range(path.stat().st_size)
    with path.open("rb") as file, zipfile.ZipFile(file) as archive:
        entry = archive.getinfo(member)
        if entry.compress_type != zipfile.ZIP_STORED:
            return None
        file.seek(entry.header_offset)
        start = entry.header_offset + _ENTRY.size + sum(_ENTRY.unpack(file.read(_ENTRY.size)))
    return path, range(start, start + entry.file_size)


def exists(address: str) -> bool:
    """Whether the file of a local asset can be opened."""
    try:
        read_start(split_band(address)[0], 0)
    except (OSError, ValueError):
        return False
    return True
