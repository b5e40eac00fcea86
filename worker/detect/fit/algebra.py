"""Small dense algebra for kernels. numba's own would load SciPy's BLAS and its threads."""

import numpy as np

from ....common.jit import Doubles, inlined, routine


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
def to_frame(dx: float, dy: float, tangent: Doubles) -> tuple[float, float]:
    """An offset in the chip, as pixels along and across a road."""
    return dx * tangent[0] + dy * tangent[1], dy * tangent[0] - dx * tangent[1]


@inlined
def band_times(gap_ratio: float) -> tuple[float, float, float]:
    """When each band sees a place, from B03, as a share of the time from B02 to B04."""
    return -gap_ratio, 0.0, 1 - gap_ratio


@routine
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


@inlined
def factorise(matrix: Doubles) -> None:
    """Replaces the lower triangle of a positive definite matrix by its Cholesky factor."""
    for column in range(len(matrix)):
        for row in range(column, len(matrix)):
            rest = matrix[row, column]
            for k in range(column):
                rest -= matrix[row, k] * matrix[column, k]
            matrix[row, column] = (
                np.sqrt(max(rest, 1e-30)) if row == column else rest / matrix[column, column]
            )


@inlined
def solve_factorised(factor: Doubles, vector: Doubles) -> None:
    """In place."""
    size = len(vector)
    for row in range(size):
        vector[row] /= factor[row, row]
        for later in range(row + 1, size):
            vector[later] -= factor[later, row] * vector[row]
    for row in range(size - 1, -1, -1):
        vector[row] /= factor[row, row]
        for earlier in range(row):
            vector[earlier] -= factor[row, earlier] * vector[row]
