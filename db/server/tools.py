"""Finding the system's programs, and saying how to install them."""

import os
import re
import shutil
from pathlib import Path

from ...common.errors import DatabaseError, NibbleError

_INSTALL_LINES = {
    "apt-get": "sudo apt-get install postgresql postgresql-postgis gdal-bin",
    "dnf": "sudo dnf install postgresql-server postgis gdal",
    "pacman": "sudo pacman -S postgresql postgis gdal",
    "zypper": "sudo zypper install postgresql-server postgresql-postgis gdal",
    "apk": "sudo apk add postgresql postgis gdal-tools gdal-driver-pg",
    "brew": "brew install postgresql postgis gdal",
    "conda": "conda install -c conda-forge postgresql postgis gdal libgdal-pg",
}
# Distributions keep the server's programs off the PATH, one folder per major version.
_SERVER_FOLDERS = (
    "usr/lib/postgresql/*/bin",
    "usr/pgsql-*/bin",
    "usr/libexec/postgresql*",
    "opt/homebrew/opt/postgresql*/bin",
    "usr/local/opt/postgresql*/bin",
)


def install_line() -> str:
    """The command that installs PostgreSQL, PostGIS and GDAL on this system."""
    manager = next((name for name in _INSTALL_LINES if shutil.which(name)), "apt-get")
    return _INSTALL_LINES[manager]


def find_tool(name: str) -> str:
    """The path of a client program such as ogr2ogr or psql."""
    search_path = os.pathsep.join([os.environ.get("PATH", ""), *map(str, _server_folders())])
    if path := shutil.which(name, path=search_path):
        return path
    raise NibbleError(f"{name} is not installed. Run: {install_line()}")


def server_folder(major_version: int | None = None) -> Path:
    """The folder of initdb and pg_ctl: for the given version, else the newest that has PostGIS."""
    folders = _server_folders()
    if major_version is not None:
        folders = [folder for folder in folders if _major_version(folder) in (major_version, None)]
    if not folders:
        wanted = f"PostgreSQL {major_version}, which wrote this database," if major_version else "PostgreSQL"
        raise DatabaseError(
            f"{wanted} is not installed. Run: {install_line()} "
            "(or set NIBBLE_PG_BIN, or name a server with --dsn)"
        )
    return next((folder for folder in folders if has_postgis(folder)), folders[0])


def has_postgis(folder: Path) -> bool:
    """Whether PostGIS is installed for the server in `folder`."""
    version = _major_version(folder) or ""
    places = (
        f"share/postgresql/{version}/extension",
        f"share/postgresql{version}/extension",
        f"share/postgresql@{version}/extension",
        "share/pgsql/extension",
        "share/extension",
    )
    return any((prefix / place / "postgis.control").exists() for prefix in folder.parents for place in places)


def _server_folders() -> list[Path]:
    if chosen := os.environ.get("NIBBLE_PG_BIN"):
        folders = [Path(chosen)]
    else:
        folders = [folder for pattern in _SERVER_FOLDERS for folder in Path("/").glob(pattern)]
        folders.sort(key=lambda folder: _major_version(folder) or 0, reverse=True)
        if on_path := shutil.which("initdb"):
            folders.append(Path(on_path).resolve().parent)
    return [folder for folder in folders if (folder / "initdb").exists()]


def _major_version(folder: Path) -> int | None:
    found = re.search(r"(?:postgresql|pgsql)[/@-]?(\d+)", str(folder))
    return int(found[1]) if found else None
