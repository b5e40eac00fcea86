"""One batch, from tasks to rows.

May import worker's imagery, sensor and detect, db, configs and common.
"""

from .batch import MAX_TIME_DIFFERENCE, Measured, describe, measure

__all__ = ["MAX_TIME_DIFFERENCE", "Measured", "describe", "measure"]
