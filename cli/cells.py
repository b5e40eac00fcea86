"""How the values of one column are written in a table."""

import datetime as dt
import math
import re
import statistics
from collections.abc import Sequence
from decimal import Decimal

from .terminal import printable

_LONGEST_TEXT = 10_000
_COORDINATE_NAME = re.compile(r"(^|_)(lon|lng|lat|longitude|latitude|[xy](min|max)?)$", re.IGNORECASE)
_COORDINATE_DECIMALS = 5  # a metre
# A column with no more decimals than these was rounded on purpose.
_CHOSEN_DECIMALS = {float: 2, Decimal: 6}


def is_numeric(values: Sequence[object]) -> bool:
    return all(
        type(value) is not bool and isinstance(value, int | float | Decimal | None) for value in values
    )


def shown(name: str, values: Sequence[object]) -> list[str]:
    """All numbers of a column get the same decimals, so that their points align."""
    decimals = _decimals(name, [v for v in values if isinstance(v, float | Decimal) and math.isfinite(v)])
    return [_text(value, decimals) for value in values]


def _decimals(name: str, numbers: Sequence[float | Decimal]) -> int:
    """By the size of a typical value: 1532, 87.3, 4.25, 0.31, 0.074."""
    exact = [Decimal(str(number).removesuffix(".0")) for number in numbers]
    present = max([0, *(-int(number.as_tuple().exponent) for number in exact)])
    if not any(exact) or present <= _CHOSEN_DECIMALS[Decimal if isinstance(numbers[0], Decimal) else float]:
        return min(present, _CHOSEN_DECIMALS[Decimal])
    if _COORDINATE_NAME.search(name):
        return min(present, _COORDINATE_DECIMALS)
    magnitude = statistics.median_high(abs(number) for number in exact if number).adjusted()
    return min(present, 0 if magnitude >= 3 else 1 if magnitude >= 1 else max(2, 1 - magnitude))


def _text(value: object, decimals: int) -> str:
    if value is None:
        return ""
    if isinstance(value, float | Decimal) and math.isfinite(value):
        is_extreme = decimals > 6 or (isinstance(value, float) and abs(value) >= 1e15)
        return f"{value:z.3g}" if is_extreme else f"{value:z.{decimals}f}"
    if isinstance(value, dt.datetime):
        return value.isoformat(" ", "seconds")
    text = str(value)
    if len(text) > _LONGEST_TEXT:
        text = f"{text[:_LONGEST_TEXT]}... ({len(text):,} characters)"
    return "\n".join(map(printable, text.split("\n")))
