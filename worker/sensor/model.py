"""What the parts of the sensor model share."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

DETECTORS = 12

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Numbers = NDArray[np.int64]


class Files(Protocol):
    """The part of the imagery reader that the sensor model needs."""

    def read_bytes(self, href: str, max_bytes: int) -> bytes: ...

    def sample(self, href: str, xy: Floats) -> NDArray[Any]: ...
