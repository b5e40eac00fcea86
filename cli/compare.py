"""`compare`: our speeds against a roadside counter's."""

import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..common.errors import ConfigError
from ..db.export import staged_file
from .caveats import warn_of_caveats
from .options import Dsn, open_study
from .terminal import count, progress, say, warn

if TYPE_CHECKING:
    from ..db.analysis.counters.comparison import Compared, Unmatched


def compare(
    files: Annotated[list[Path], typer.Argument(metavar="FILE.csv...")],
    plot: Annotated[Path, typer.Option(metavar="FILE.png", help="Where to write the plot.")] = Path(
        "compare.png"
    ),
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="Of times without one, such as Europe/Berlin. Else UTC."),
    ] = None,
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="For dates such as 03/06/2024.")
    ] = None,
    minutes: Annotated[
        int, typer.Option(min=1, max=720, help="Use the counter's rows this near to the time of a pass.")
    ] = 30,
    radius_m: Annotated[
        int, typer.Option(min=50, max=10_000, help="Use our records this near to a station.")
    ] = 1000,
    dsn: Dsn = None,
) -> None:
    """Compare our speeds with a roadside counter's.

    The file has a row per vehicle: station, lon, lat, bearing, time, speed_kmh and, if known, size_class.
    It replaces the stations of the same names. The view counter_comparison keeps the result.
    """
    from ..db.analysis.counters.comparison import load_counters, read_comparison
    from ..db.analysis.counters.readings import Reader
    from ..db.analysis.counters.sheet import open_sheet

    reader = Reader(_zone(timezone), day_first)
    sheets = [open_sheet(file) for file in {file.resolve(): file for file in files}.values()]
    with open_study(dsn) as study, staged_file(plot, ".png") as draft:
        warn_of_caveats(study)
        with progress("Loading readings") as report:
            loaded = load_counters(
                study.connection, sheets, reader, radius_m, dt.timedelta(minutes=minutes), report
            )
        stations = sorted({site.station for site in reader.sites})
        say(f"Loaded {count(loaded, 'reading')} of {count(len(stations), 'station')}.")
        compared, unmatched = read_comparison(study.connection, stations)
        _print_comparison(compared)
        for note in (*reader.notes, *map(_why_unmatched, unmatched), *_without_passes(compared, minutes)):
            warn(note)
        from .compare_plot import draw

        draw(compared).savefig(draft, format="png")
    say(f"Wrote {plot}. The view counter_comparison holds the figures.")


def _zone(name: str | None) -> dt.tzinfo | None:
    from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

    try:
        if name and name[0] in "+-":
            return dt.time.fromisoformat(f"00:00{name}").tzinfo
        return None if name is None else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ConfigError(
            f"there is no time zone {name!r}. Write it as Europe/Berlin, UTC or +01:00"
        ) from None


def _print_comparison(compared: list["Compared"]) -> None:
    from .table import print_table, print_wrapped

    if compared:
        rows = [[round(value, 1) if isinstance(value, float) else value for value in row] for row in compared]
        print_table(compared[0]._fields, rows)
        print_wrapped(
            "The bias is ours minus the counter's, with a 95% interval. "
            "The counter's mean is harmonic, as an image would show it."
        )


def _why_unmatched(counter: "Unmatched") -> str:
    reason = (
        f"none within 50 m runs towards {counter.bearing:.0f}°. Check its bearing"
        if counter.has_road_near
        else "the study has none within 50 m. Check its lon and lat"
    )
    return f"station {counter.station} matches no road: {reason}"


def _without_passes(compared: list["Compared"], minutes: int) -> list[str]:
    return [
        f"station {row.station} has no reading within {minutes} minutes of a pass with a record near it. "
        "Check its dates and --timezone, and that `nibble-db work` has run"
        for row in compared
        if row.size_class == "all" and not row.passes
    ]
