"""`export`: the paper's deposit, views, and OSRM's speed file."""

import datetime as dt
import re
import signal
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from pydantic import ValidationError

from ..common.errors import ExportError
from ..configs.settings import Settings
from ..db import export as exports
from ..db.export import Selection, Statistic, Written
from ..db.study import Study
from .caveats import warn_of_caveats
from .options import Dsn, open_study
from .terminal import count, progress, say, warn

_MIN_VEHICLES = 10


class Format(StrEnum):
    GPKG = "gpkg"
    CSV = "csv"
    OSRM = "osrm"


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write; created if missing.")],
    view: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="A view or table, your own too, in place of the deposit. Repeatable."
        ),
    ] = None,
    file_format: Annotated[Format, typer.Option("--format", case_sensitive=False)] = Format.GPKG,
    start: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="First day, UTC.")] = None,
    end: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="Last day, inclusive.")] = None,
    area: Annotated[
        str | None, typer.Option(metavar="W,S,E,N|FILE", help="A box in degrees, a GeoJSON or a GeoPackage.")
    ] = None,
    road: Annotated[
        list[str] | None, typer.Option(metavar="REF", help="A road's number, name or id. Repeatable.")
    ] = None,
    statistic: Annotated[
        Statistic | None, typer.Option(help="OSRM: which speed to write. [default: median]")
    ] = None,
    min_vehicles: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help=f"OSRM: least sample per way and direction. [default: {_MIN_VEHICLES}]"
        ),
    ] = None,
    dsn: Dsn = None,
) -> None:
    """Write the records by year, segments, centerlines and settings; or views; or speeds for OSRM."""
    if file_format != Format.OSRM and (statistic or min_vehicles):
        raise ExportError("--statistic and --min-vehicles are for OSRM's file. Add --format osrm")
    first_day, last_day = _day("--start", start), _day("--end", end)
    if first_day and last_day and last_day < first_day:
        raise ExportError(f"--end {last_day} is before --start {first_day}. Swap them")
    area_wkb = None if area is None else _area(area)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    with open_study(dsn) as study:
        selection = Selection(first_day, last_day, area_wkb, exports.find_roads(study.connection, road or []))
        warn_of_caveats(study)
        if file_format == Format.OSRM:
            written = [_osrm(study, folder, view or ["way_speeds"], selection, statistic, min_vehicles)]
        else:
            written = _layers(study, folder, view, file_format, selection)
    for file in written:
        say(f"{folder / file.name}" + ("" if file.rows is None else f": {count(file.rows, 'row')}"))


def _layers(
    study: Study, folder: Path, views: list[str] | None, file_format: Format, selection: Selection
) -> list[Written]:
    with progress("Exporting") as report:
        suffix: exports.Format = "csv" if file_format == Format.CSV else "gpkg"
        if views:
            return exports.export_views(study, folder, views, suffix, selection, report)
        written = exports.export_deposit(study, folder, suffix, selection, report)
    years = f"{study.settings.name}_kinematics_"
    names = {file.name for file in written}
    if not any(name.startswith(years) for name in names):
        warn("no record matches, so there is no kinematics file")
    for earlier in sorted(folder.expanduser().glob(f"{years}[0-9][0-9][0-9][0-9].{suffix}")):
        if earlier.name not in names:
            warn(f"{earlier} is from an earlier export, and no part of this one")
    return written


def _osrm(
    study: Study,
    folder: Path,
    views: list[str],
    selection: Selection,
    statistic: Statistic | None,
    min_vehicles: int | None,
) -> Written:
    if len(views) > 1:
        raise ExportError("OSRM's file is made from one view. Give --view once")
    least = min_vehicles or _MIN_VEHICLES
    written = exports.export_osrm(study, folder, views[0], selection, statistic or Statistic.MEDIAN, least)
    if not written.rows:
        warn(f"no way has {count(least, 'vehicle')} in a known direction. Lower --min-vehicles, or add dates")
    return written


def _day(option: str, text: str | None) -> dt.date | None:
    try:
        return None if text is None else dt.date.fromisoformat(text.strip())
    except ValueError:
        raise ExportError(f"{option} {text!r} is not a date. Write it as YYYY-MM-DD") from None


def _area(text: str) -> bytes | None:
    from ..db.roads.aoi import load_aoi

    if not re.fullmatch(r"[-+\d.,\s\[\]]*", text):
        return load_aoi(str(Path(text).expanduser()))
    try:  # held to the same rules as a config's aoi
        box = Settings.model_validate({"aoi": re.findall(r"[^,\s\[\]]+", text), "osm": {"extract": ""}}).aoi
    except ValidationError as error:
        raise ExportError(f"--area: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None
    return load_aoi(box)
