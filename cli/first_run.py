"""The simulated study that `init` writes into a folder without a config."""

import os
import shutil
from pathlib import Path

from ..common.errors import ConfigError
from .terminal import say

CONFIG = Path("nibble.yaml")
FOLDER = Path("simulated")
_FILES = ("roads.osm", "items.json", "truth.csv", "scenes")

_TEMPLATE = """\
# A SIMULATED study: made-up roads, imagery and vehicles. The true speeds are in simulated/truth.csv.
# For real roads, edit `osm` and `imagery`, then run: nibble-db init --reprocess
# Paths are relative to this file. Every key is listed in the shipped configs/default.yaml.

name: simulated                    # prefix of exported files
# aoi: [8.5, 49.3, 8.8, 49.5]      # west, south, east, north; or a GeoJSON or GeoPackage file

osm:
  extract: simulated/roads.osm     # a path or URL, such as a .osm.pbf from download.geofabrik.de
  select: e-roads                  # or major-roads: motorway to secondary, anywhere on Earth

imagery:
  catalog: simulated/items.json    # for real imagery: earth-search, cdse or planetary-computer
  start: {start}
  end: {end}                  # inclusive
  max_cloud_cover: 30              # % of the tile

detection:
  method: fit                      # or paper
"""


def write_first_run() -> Path:
    """Each file appears only when whole, and the config last, so a run that is cut off starts over."""
    from ..simulator import write_demo

    if FOLDER.exists() and not {path.name for path in FOLDER.iterdir()} <= set(_FILES):
        raise ConfigError(
            f"there is no {CONFIG}, and {FOLDER.absolute()} holds other files than the simulated study's. "
            "Give --config, or run init in another folder"
        )
    draft = Path(f".{FOLDER}-{os.getpid()}")
    try:
        start, end = write_demo(draft)
        (draft / CONFIG).write_text(_TEMPLATE.format(start=start, end=end))
        for path in sorted(draft.rglob("*.*"), key=lambda path: path.name == CONFIG.name):
            target = CONFIG if path.name == CONFIG.name else FOLDER / path.relative_to(draft)
            target.parent.mkdir(parents=True, exist_ok=True)
            if not target.exists():
                path.rename(target)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    say(f"No config was found, so init wrote {CONFIG} and a simulated study in {FOLDER}/.")
    return CONFIG


def explain_simulated() -> None:
    say("This study is SIMULATED: its roads, imagery and vehicles are made up.")
    say(
        f"For real roads, set osm.extract and imagery.catalog in {CONFIG} and run "
        "`nibble-db init --reprocess`, or try `nibble-db init --config walldorf` in another folder."
    )
