"""The time between B02 and B04."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from ...configs.settings import DetectionSettings

# Seconds on detectors 1 to 12, without sign, at 791 to 793 km altitude. Measured by CNES and
# published with S2Shores (Apache-2.0).
CNES_DELAYS_S = {
    "S2A": (1.0078, 1.0094, 0.9950, 0.9989, 0.9879, 0.9940, 0.9854, 0.9947, 0.9899, 1.0017, 0.9996, 1.0142),
    "S2B": (1.0062, 1.0069, 0.9929, 0.9961, 0.9854, 0.9921, 0.9842, 0.9929, 0.9882, 0.9991, 0.9977, 1.0122),
    "S2C": (1.0098, 1.0111, 0.9970, 1.0005, 0.9896, 0.9949, 0.9865, 0.9960, 0.9910, 1.0026, 1.0000, 1.0151),
}


def total_delay_s(
    platform: str, detectors: NDArray[np.integer], detection: "DetectionSettings"
) -> NDArray[np.float64]:
    """Always positive. An unknown satellite, and detector 0, get the fixed delays."""
    fixed_s = sum(detection.fixed_delays_s)
    if detection.delays == "fixed" or platform not in CNES_DELAYS_S:
        return np.full(len(detectors), fixed_s)
    return np.asarray(np.take([fixed_s, *CNES_DELAYS_S[platform]], np.asarray(detectors, int)))
