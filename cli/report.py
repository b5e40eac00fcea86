"""`report`: one HTML file that works offline."""

import re
from pathlib import Path
from typing import Annotated

import typer

from ..common.errors import ExportError
from ..db.export import staged_file
from ..db.server.snapshot import snapshot
from .caveats import warn_of_caveats
from .options import Dsn, open_study
from .terminal import progress, say, size

_OSM_TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"


def report(
    file: Annotated[Path, typer.Argument(metavar="FILE.html")],
    tiles: Annotated[
        str,
        typer.Option(metavar="URL", help="Tiles of the base map, fetched only when the reader turns it on."),
    ] = _OSM_TILES,
    dsn: Dsn = None,
) -> None:
    """Write a page with a map of speeds, charts, coverage and the settings."""
    from ..db.analysis.overview import read_overview
    from ..web.report.page import render

    if not re.match(r"https?://[\w.:\[\]-]+/", tiles) or any(
        part not in tiles for part in ("{z}", "{x}", "{y}")
    ):
        raise ExportError(f"--tiles needs an address with {{z}}, {{x}} and {{y}}, such as {_OSM_TILES}")
    with open_study(dsn) as study, staged_file(file, ".html", ".htm") as draft, snapshot(study.connection):
        warn_of_caveats(study)
        with progress("Summarising") as advance:
            overview = read_overview(study.connection, advance)
        size_bytes = draft.write_bytes(render(study, overview, tiles).encode())
    say(f"{file}: {size(size_bytes)}")


__path__: list[str] = []  # the released path `cli.report.page` needs a package above it
