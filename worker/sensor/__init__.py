"""What the instrument does to a moving vehicle: which detector saw it, in which band order, how far apart.

May import worker.imagery and common.
"""

from .delays import total_delay_s
from .detectors import Detectors, locate_detectors
from .granule import read_granule
from .vote import vote_band_order

__all__ = ["Detectors", "locate_detectors", "read_granule", "total_delay_s", "vote_band_order"]
