"""Small dense algebra for kernels. numba's own would load SciPy's BLAS and its threads."""

import numpy as np

from .jit import Doubles, Singles, inlined, kernel


@inlined
def decay(x: np.float32) -> np.float32:
    """exp(−x) for x ≥ 0, to 0.0002, in a form that vectorises and never goes subnormal."""
    y = min(x, np.float32(30)) * np.float32(1 / 16)
    power = np.float32(1) + y * (np.float32(1) + y * (np.float32(1 / 2) + y * np.float32(1 / 6)))
    power *= power
    power *= power
    power *= power
    return np.float32(1) / (power * power)


@inlined
def dot(first: Singles, second: Singles) -> np.float32:
    total = np.float32(0)
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@kernel
def invert(matrix: Doubles) -> Doubles:
    """The inverse of a small positive definite matrix, by Gauss-Jordan elimination."""
    result = matrix.copy()
    size = len(result)
    for pivot in range(size):
        scale = 1 / result[pivot, pivot]
        result[pivot, pivot] = 1
        for column in range(size):
            result[pivot, column] *= scale
        for row in range(size):
            if row != pivot:
                factor = result[row, pivot]
                result[row, pivot] = 0
                for column in range(size):
                    result[row, column] -= factor * result[pivot, column]
    return result
