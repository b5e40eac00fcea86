"""What the catalog search and the image reader both need to know about HTTP failures."""

import time
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from http.client import responses

PASSING_STATUSES = frozenset({408, 425, 429, *range(500, 600)})


def describe_status(status: int) -> str:
    return f"HTTP {status} {responses.get(status, '')}".strip()


def describe_failure(error: BaseException) -> str:
    """The innermost cause. The layers around it only repeat the address, token and all."""
    while inner := error.__cause__ or (None if error.__suppress_context__ else error.__context__):
        error = inner
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if type(error).__name__ == "IncompleteRead":
        return "the answer was cut short"
    return getattr(error, "strerror", None) or str(error)[:200] or type(error).__name__


def retry_after_s(headers: Mapping[str, str]) -> float:
    """The wait a server asks for, as seconds or as a date; 0 where it names none."""
    value = headers.get("Retry-After", "").strip()
    try:
        is_number = value.replace(".", "", 1).isdecimal()
        return float(value) if is_number else max(0.0, parsedate_to_datetime(value).timestamp() - time.time())
    except ValueError:
        return 0.0
