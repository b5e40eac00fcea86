"""From the rows of counters' files to counters and their readings."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from . import cells
from .sheet import CounterError, Sheet

MAX_COUNTERS = 10_000
_MAX_UNREADABLE_SHARE = 0.1
_MAX_KMH = 250  # loops write 255 or 999 where they measured nothing
_NO_SPEED = ("", "-", "na", "n/a", "#n/a", "nan", "null")
_SAME_PLACE_DEG, _SAME_BEARING_DEG = 0.005, 45


class Site(NamedTuple):
    station: str
    lon: float
    lat: float
    bearing: float


class Reading(NamedTuple):
    site: int  # its place in `Reader.sites`
    time: dt.datetime
    speed_kmh: float
    size_class: str


@dataclass
class Reader:
    """Gathers the sites, and what the user should be told, while the readings stream by."""

    zone: dt.tzinfo | None = None
    day_first: bool | None = None
    sites: list[Site] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _of_station: dict[str, list[int]] = field(default_factory=dict)
    _as_written: dict[tuple[str, ...], int] = field(default_factory=dict)

    def readings(self, sheet: Sheet) -> Iterator[Reading]:
        tally: Counter[str] = Counter()
        odd_class = first_fault = ""
        day_first = self.day_first if self.day_first is not None else _order_of_dates(sheet)
        for line, row in sheet.rows():
            try:
                if (speed_kmh := _speed(row["speed_kmh"])) is None:
                    tally["no speed"] += 1
                    continue
                time, site = cells.moment(_time_text(row), day_first), self._site(row)
            except ValueError as error:
                tally["unreadable"] += 1
                first_fault = first_fault or f"line {line}: {error}"
                continue
            except cells.AmbiguousDateError as error:
                raise CounterError(
                    f"{sheet.path} does not show whether the day or the month comes first in {error}. "
                    "Add --day-first or --month-first"
                ) from None
            if time.tzinfo is None:
                tally["no zone"] += self.zone is None
                time = time.replace(tzinfo=self.zone or dt.UTC)
            if (size_class := cells.size_class(row.get("size_class", ""))) is None:
                odd_class = odd_class or row["size_class"][:40]
            tally["read"] += 1
            yield Reading(site, time, speed_kmh, size_class or "unknown")
        self._judge(sheet, tally, first_fault, odd_class)

    def _judge(self, sheet: Sheet, tally: Counter[str], first_fault: str, odd_class: str) -> None:
        unreadable = f"{tally['unreadable']:,} of the rows of {sheet.path} cannot be read ({first_fault})"
        if tally["unreadable"] > _MAX_UNREADABLE_SHARE * tally["read"]:
            raise CounterError(f"{unreadable}. Mend them; nothing was loaded")
        if not tally["read"]:
            raise CounterError(f"{sheet.path} has no row with a speed. Check that it is the right file")
        notes = (
            (first_fault, f"{unreadable}, and are left out"),
            (
                tally["no speed"],
                f"{tally['no speed']:,} of the rows of {sheet.path} have no speed, and are left out",
            ),
            (
                odd_class,
                f"size_class is heavy or light; others, such as {odd_class!r}, count only for `all`",
            ),
            (
                tally["no zone"],
                f"times in {sheet.path} have no zone, and are taken as UTC. "
                "If they are local, add --timezone, such as --timezone Europe/Berlin",
            ),
        )
        self.notes += [note for applies, note in notes if applies]

    def _site(self, row: dict[str, str]) -> int:
        written = (row["station"], row["lon"], row["lat"], row["bearing"])
        if written in self._as_written:
            return self._as_written[written]
        station = row["station"].replace("\0", "")
        if not 0 < len(station) <= 200:
            raise ValueError("station is empty, or longer than 200 letters")
        lon, lat = cells.number(row["lon"], "lon", -180, 180), cells.number(row["lat"], "lat", -90, 90)
        site, known = (
            Site(station, lon, lat, cells.bearing(row["bearing"])),
            self._of_station.get(station, []),
        )
        place = next((place for place in known if _is_same(self.sites[place], site)), len(self.sites))
        if place == len(self.sites):
            if place == MAX_COUNTERS:
                raise CounterError(f"there are more than {MAX_COUNTERS:,} counters. Load fewer at a time")
            self.sites.append(site)
            self._of_station[station] = [*known, place]
        if len(self._as_written) < 10 * MAX_COUNTERS:
            self._as_written[written] = place
        return place


def _is_same(a: Site, b: Site) -> bool:
    """The lanes of a station lie a little apart. Its two directions are two counters."""
    turn = abs(math.remainder(a.bearing - b.bearing, 360))
    return turn < _SAME_BEARING_DEG and math.hypot(a.lon - b.lon, a.lat - b.lat) < _SAME_PLACE_DEG


def _speed(text: str) -> float | None:
    if text.lower() in _NO_SPEED:
        return None
    speed_kmh = cells.number(text, "speed_kmh", -9999, 9999)
    return speed_kmh if 0 < speed_kmh <= _MAX_KMH else None


def _time_text(row: dict[str, str]) -> str:
    is_clock_only = "date" in row and ":" in row["time"][:3]
    return f"{row['date']} {row['time']}" if is_clock_only else row["time"]


def _order_of_dates(sheet: Sheet) -> bool | None:
    for _, row in sheet.rows():
        text = _time_text(row)
        if text[:4].isdigit():  # the year comes first, or it is a number
            return None
        if (day_first := cells.day_comes_first(text)) is not None:
            return day_first
    return None
