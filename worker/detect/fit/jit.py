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

# Loops vectorise only if sums may be reordered and divisions are not checked.
_OPTIONS = {"nogil": True, "fastmath": {"reassoc", "contract", "arcp", "nsz", "nnan"}, "error_model": "numpy"}


def kernel(function: _Function) -> _Function:
    return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """For the body of a hot loop."""
    return cast(_Function, numba.njit(forceinline=True, **_OPTIONS)(function))
