"""The speed classes and colours that the QGIS style, the report and `inspect` share."""

from bisect import bisect_right
from itertools import pairwise

SPEED_BREAKS_KMH = (40, 60, 80, 100, 120, 140)
# Red for slow to blue for fast: no green, and no class so pale that it vanishes on a white map.
SPEED_COLOURS = ("#7f0b22", "#cc2a1c", "#ee7719", "#efc419", "#4fb6c9", "#2679bd", "#2b2f8f")
SPEED_LABELS = (
    f"under {SPEED_BREAKS_KMH[0]}",
    *(f"{low}–{high}" for low, high in pairwise(SPEED_BREAKS_KMH)),
    f"{SPEED_BREAKS_KMH[-1]} and over",
)


def speed_colour(speed_kmh: float) -> str:
    return SPEED_COLOURS[bisect_right(SPEED_BREAKS_KMH, speed_kmh)]
