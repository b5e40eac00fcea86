"""Dates as people write them. One that can be read in two ways is refused."""

import calendar
import datetime as dt
import re
import unicodedata
from contextlib import suppress

_LONGEST_TEXT = 80
_YEARS = range(1970, 2200)
# English, German, French, Spanish, Italian and Dutch, without accents.
_MONTHS = (
    "jan january januar janner janv janvier ene enero gen gennaio januari",
    "feb february februar fevr fevrier febrero febbraio februari",
    "mar march marz maerz mrz mars marzo maart mrt",
    "apr april avr avril abr abril aprile",
    "may mai mayo mag maggio mei",
    "jun june juni juin junio giu giugno",
    "jul july juli juil juillet julio lug luglio",
    "aug august aout ago agosto augustus",
    "sep sept september septembre septiembre set settembre",
    "oct october okt oktober octobre octubre ott ottobre",
    "nov november novembre noviembre",
    "dec december dez dezember decembre dic diciembre dicembre",
)
_MONTH_NAME = f"(?<![a-z])({'|'.join(' '.join(_MONTHS).split())})(?![a-z])"


def parse_day(value: object, *, last: bool = False) -> dt.date:
    """A month or a year means its first day, or with `last` its last. Raises ValueError."""
    if isinstance(value, dt.date):
        return value.date() if isinstance(value, dt.datetime) else value
    text = str(value).strip()
    with suppress(ValueError):
        return dt.datetime.fromisoformat(text).date()
    days = sorted(_readings(_plain(text), last)) if len(text) <= _LONGEST_TEXT else []
    if len(days) > 1:
        meanings = " or ".join(f"{day.day} {calendar.month_name[day.month]} {day.year}" for day in days)
        raise ValueError(f"{text!r} is ambiguous: it may mean {meanings}. Write it as YYYY-MM-DD")
    if not days:
        raise ValueError(f"{text[:_LONGEST_TEXT]!r} is not a date; write it as YYYY-MM-DD")
    return days[0]


def _plain(text: str) -> str:
    text = "".join(c for c in unicodedata.normalize("NFKD", text.lower()) if not unicodedata.combining(c))
    text = re.sub("[‐-―−]|[年月]", "-", text).replace("日", "")
    text = re.sub(r"(?<=\d)er\b|\bdel?\b|\bthe\b", " ", text)  # 1er avril, 1 de abril
    return re.sub(r"\.\s*", ".", text).strip(" .-")


def _readings(text: str, last: bool) -> set[dt.date]:
    from dateutil import parser

    class Names(parser.parserinfo):
        MONTHS = [tuple(names.split()) for names in _MONTHS]  # type: ignore[misc]  # noqa: RUF012

    # dateutil reads 1.april and 2018.04 as numbers with a fraction.
    spaced = re.sub(r"\.(?=[a-z])|(?<=[a-z])\.", " ", text)
    if re.fullmatch(r"\d{4}\.\d\d?|\d\d?\.\d{4}", spaced):
        spaced = spaced.replace(".", "/")
    days = set()
    for order in _orders(text):
        with suppress(ValueError, ArithmeticError):
            # What the text leaves out comes from the default, so two defaults show what it is.
            early, late = (
                parser.parse(spaced.upper(), Names(**order), default=default, ignoretz=True).date()
                for default in (dt.datetime(2000, 1, 1), dt.datetime(2004, 12, 31))
            )
            if early.year == late.year and early.year in _YEARS and (early == late or _is_period(text)):
                days.add(late if last else early)
    return days


def _is_period(text: str) -> bool:
    month = rf"({_MONTH_NAME}|\b(0?[1-9]|1[012])\b)"
    return bool(re.fullmatch(rf"\d{{4}}(\W*{month})?|{month}\W*\d{{4}}", text))


def _orders(text: str) -> list[dict[str, bool]]:
    """The orders of day, month and year in which people write this form."""
    if re.match(r"\D*\d{4}(?!\d\d\b)", text):
        return [{"yearfirst": True}]
    if re.search(_MONTH_NAME, text) or re.match(r"\d\d?\.\d\d?\.\d{4}", text):
        return [{"dayfirst": True}]
    return [{"dayfirst": True}, {}, *([{"yearfirst": True}] if re.match(r"\d\d", text) else [])]
