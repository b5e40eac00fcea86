"""The three bytes kept of a cell of road in one pass. Stored studies hold them, so they must not change."""

import numpy as np
from numpy.typing import NDArray

Cells = NDArray[np.uint8]  # (..., cells, CELL_BYTES)
Floats = NDArray[np.float64]

LEVEL, TEXTURE, PATTERN = range(3)
CELL_BYTES = 3
SAMPLES = 5  # along a cell
UNSEEN = 0  # as a level

# The level is kept in steps of 2%, and the texture as its root, which is finest near nothing.
DARKEST_DN, STEPS_PER_DOUBLING = 64.0, 32.0
NO_TEXTURE, STEPS_PER_ROOT_DN = 64.0, 6.0

_CODES = np.arange(256)
_LEVELS_DN = np.where(_CODES == UNSEEN, np.nan, DARKEST_DN * 2 ** (_CODES / STEPS_PER_DOUBLING))
_TEXTURES_DN = (_CODES - NO_TEXTURE) * np.abs(_CODES - NO_TEXTURE) / STEPS_PER_ROOT_DN**2
_PATTERNS = _CODES[:, None] // 3 ** np.arange(SAMPLES) % 3 - 1.0


def level_dn(cells: Cells) -> Floats:
    """The road's brightness; NaN where it was not seen."""
    return np.asarray(_LEVELS_DN[cells[..., LEVEL]])


def texture_dn(cells: Cells) -> Floats:
    """How uneven the road is in a way that B02 and B04, a second apart, agree on."""
    return np.asarray(_TEXTURES_DN[cells[..., TEXTURE]])


def pattern(cells: Cells) -> Floats:
    """(..., samples): 1 at the bright spots of that texture, -1 at the dark ones, else 0."""
    signs = _PATTERNS[cells[..., PATTERN]] * (cells[..., LEVEL, None] != UNSEEN)
    return np.asarray(signs.reshape(*cells.shape[:-2], -1))
