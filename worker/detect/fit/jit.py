"""How every kernel is compiled, and the array types they share."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]
Doubles = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.int64]

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(function: _Function) -> _Function:
    # Loops vectorise only if sums may be reordered and divisions are not checked.
    jit = numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
    return cast(_Function, jit(function))
