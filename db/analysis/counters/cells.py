"""The values in a counter's cells. What cannot be read raises ValueError, which names the column."""

import datetime as dt
import re
from contextlib import suppress

_COMPASS = ("n", "ne", "e", "se", "s", "sw", "w", "nw")
_CLASSES = {
    **dict.fromkeys(("heavy", "truck", "hgv", "lorry", "bus", "lkw"), "heavy"),
    **dict.fromkeys(("light", "car", "van", "pkw"), "light"),
    **dict.fromkeys(("", "unknown", "all"), "unknown"),
}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?", re.ASCII | re.IGNORECASE)
_WRITTEN_TIME = re.compile(
    r"(?P<a>\d{1,4})(?P<mark>[./-]) ?(?P<b>\d{1,2})(?P=mark) ?(?P<c>\d{1,4})[ ,T]+"
    r"(?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[AP]M)?"
    r"\s*(?:UTC|GMT)?(?P<offset>Z|[-+]\d\d(?::?\d\d)?|(?<=UTC)|(?<=GMT))?",
    re.IGNORECASE,
)
_SPREADSHEET_EPOCH = dt.datetime(1899, 12, 30)


class AmbiguousDateError(Exception):
    """03/06/2024, while it is not known whether the day or the month comes first."""


def number(text: str, column: str, low: float, high: float) -> float:
    plain = text.replace(",", ".").replace("\N{MINUS SIGN}", "-").lstrip("'").rstrip("° ")
    if not (_NUMBER.fullmatch(plain) and low <= (value := float(plain)) <= high):
        raise ValueError(f"{column} {text[:40]!r} is not a number from {low:g} to {high:g}")
    return value


def bearing(text: str) -> float:
    if text.lower() in _COMPASS:
        return 45.0 * _COMPASS.index(text.lower())
    return number(text, "bearing", -360, 360) % 360


def size_class(text: str) -> str | None:
    return _CLASSES.get(text.lower())


def day_comes_first(text: str) -> bool | None:
    """What one time tells of the file's order of day and month."""
    written = _WRITTEN_TIME.fullmatch(text)
    if not written or len(written["a"]) == 4 or max(int(written["a"]), int(written["b"])) <= 12:
        return None
    return int(written["a"]) > 12


def moment(text: str, day_first: bool | None) -> dt.datetime:
    """Without a zone unless the text has one."""
    found = None
    with suppress(ValueError, OverflowError):
        found = _moment(text, day_first)
    if found is None or not 1990 <= found.year <= 2200:
        raise ValueError(f"time {text[:40]!r} is not a date with a time, such as 2024-06-03 10:30:00+02:00")
    return found


def _moment(text: str, day_first: bool | None) -> dt.datetime | None:
    if len(text) > 14:  # a date alone would be read as midnight
        with suppress(ValueError):
            return dt.datetime.fromisoformat(text)
    if written := _WRITTEN_TIME.fullmatch(text):
        return _written_moment(written, day_first)
    count = number(text, "time", 0, 1e10)
    if count > 1e5:
        return dt.datetime.fromtimestamp(count, dt.UTC)
    return None if count.is_integer() else _SPREADSHEET_EPOCH + dt.timedelta(days=count)


def _written_moment(written: re.Match[str], day_first: bool | None) -> dt.datetime:
    a, b, c, hour = (int(written[part]) for part in ("a", "b", "c", "hour"))
    if len(written["a"]) == 4:
        year, month, day = a, b, c
    else:
        if day_first is None and written["mark"] == "/" and a != b:
            raise AmbiguousDateError(written[0])
        year, month, day = c + 2000 * (c < 100), *((a, b) if day_first is False else (b, a))
    if half := written["half"]:
        hour = hour % 12 + 12 * (half.upper() == "PM")
    offset = written["offset"]
    zone = None if offset is None else dt.time.fromisoformat("00:00" + (offset.upper() or "Z")).tzinfo
    seconds = float((written["second"] or "0").replace(",", "."))
    return dt.datetime(year, month, day, hour, int(written["minute"]), tzinfo=zone) + dt.timedelta(
        seconds=seconds
    )
