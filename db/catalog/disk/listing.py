"""Every file below a folder, and inside its zips."""

import os
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ....common.archives import in_zip
from ....common.http import describe_failure
from ..items import Described

# What holds imagery but is not read, and what to do about it.
_UNREAD = {
    **dict.fromkeys((".nc", ".nc4", ".zarr", ".vrt"), "save it as GeoTIFF, a file for each date"),
    **dict.fromkeys((".zip", ".tar", ".tgz", ".7z", ".rar"), "unpack it"),
    **dict.fromkeys((".incomplete", ".crdownload", ".part"), "finish the download"),
}
_UNDECODED = re.compile(r"[\udc80-\udcff]")


class Entry(NamedTuple):
    address: str
    path: PurePosixPath  # for its names to be read: from the folder's own name on, a zip like a folder


def list_files(root: Path, problems: list[Described]) -> Iterator[Entry]:
    """`root` may also be one file. What cannot be listed or read is added to `problems`."""
    top = root.parent if root.is_dir() else root.parent.parent
    for file in _walk(root, problems) if root.is_dir() else [root]:
        path = PurePosixPath(file.relative_to(top))
        is_zip = file.suffix.lower() == ".zip"
        for entry in _members(file, path, problems) if is_zip else [Entry(str(file), path)]:
            if advice := _UNREAD.get(entry.path.suffix.lower()):
                problems.append(Described(entry.address, f"a {entry.path.suffix} file is not read; {advice}"))
            elif _UNDECODED.search(entry.address):
                problems.append(Described(ascii(entry.address), "a file's name is not UTF-8; rename it"))
            else:
                yield entry


def _walk(root: Path, problems: list[Described]) -> Iterator[Path]:
    def note(error: OSError) -> None:
        problems.append(Described(str(error.filename), f"a folder cannot be read: {describe_failure(error)}"))

    visited = {root.resolve()}
    for folder, folders, names in os.walk(root, onerror=note, followlinks=True):
        below = sorted(Path(folder, name) for name in folders if not _is_hidden(name))
        folders.clear()
        for path in below:
            if path.suffix == ".zarr":
                yield path
            elif path.resolve() not in visited:
                visited.add(path.resolve())
                folders.append(path.name)
        files = (Path(folder, name) for name in sorted(names) if not _is_hidden(name))
        yield from (file for file in files if file.is_file())


def _members(file: Path, path: PurePosixPath, problems: list[Described]) -> list[Entry]:
    try:
        with zipfile.ZipFile(file) as archive:
            names = sorted(name for name in archive.namelist() if not name.endswith("/"))
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        problems.append(Described(str(file), "a zip is damaged or incomplete; download it again"))
        return []
    return [
        Entry(in_zip(file, name), path / name.lstrip("/"))
        for name in names
        if not any(map(_is_hidden, PurePosixPath(name).parts))
    ]


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or name == "__MACOSX"
