"""`report`: one HTML file that works offline."""

from pathlib import Path
from typing import Annotated

import typer

from ..db.export import staged_file
from ..db.server.snapshot import snapshot
from .caveats import warn_of_caveats
from .options import Dsn, open_study
from .terminal import progress, say, size

OSM_TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
Tiles = Annotated[
    str, typer.Option(metavar="URL", help="Tiles of the base map, fetched only when the reader turns it on.")
]


def report(
    file: Annotated[Path, typer.Argument(metavar="FILE.html")],
    tiles: Tiles = OSM_TILES,
    dsn: Dsn = None,
) -> None:
    """Write a page with a map of speeds, charts, coverage and the settings."""
    from ..db.analysis.overview import read_overview
    from ..web.map.assets import base_map
    from ..web.report.page import render

    base_map(tiles)  # a wrong address is refused before the long part
    with open_study(dsn) as study, staged_file(file, ".html", ".htm") as draft, snapshot(study.connection):
        warn_of_caveats(study)
        with progress("Summarising") as advance:
            overview = read_overview(study.connection, advance)
        size_bytes = draft.write_bytes(render(study, overview, tiles).encode())
    say(f"{file}: {size(size_bytes)}")


__path__: list[str] = []  # the released path `cli.report.page` needs a package above it
