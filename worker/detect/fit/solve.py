"""Generalised least squares for the three echoes of one vehicle.

An echo is a Gaussian with five parameters. What makes three of them one vehicle is a quadratic
penalty, so the same solver fits a rigid track and a free one.
"""

import numpy as np

from .algebra import decay, invert
from .jit import Doubles, Singles, kernel
from .patch import Patch

ALONG, ACROSS, LENGTH, WIDTH, FLUX = range(5)  # LENGTH and WIDTH are variances in px², blur included
TERMS = 5
SIZE = 3 * TERMS


@kernel
def _linearise(patch: Patch, white: Singles, echoes: Doubles, data: Singles, basis: Singles) -> None:
    """Fills `basis` with the whitened derivatives by each parameter, then the residual of each band."""
    size = len(patch.along)
    shape = np.empty(size, np.float32)
    basis[:] = 0
    for band in range(3):
        along, across = np.float32(echoes[band, ALONG]), np.float32(echoes[band, ACROSS])
        per_length, per_width = np.float32(1 / echoes[band, LENGTH]), np.float32(1 / echoes[band, WIDTH])
        flux, peak = np.float32(echoes[band, FLUX]), np.float32(np.sqrt(per_length * per_width) / (2 * np.pi))
        half = np.float32(0.5)
        for i in range(size):
            s, n = patch.along[i] - along, patch.across[i] - across
            shape[i] = peak * decay(half * (s * s * per_length + n * n * per_width))
        row = np.uint64(band * TERMS)
        rows = basis[row : row + TERMS]
        for i in range(patch.count):
            if shape[i] < 0.001 * peak:
                continue
            s, n = (patch.along[i] - along) * per_length, (patch.across[i] - across) * per_width
            unit, value = shape[i], shape[i] * flux
            by_along, by_across = value * s, value * n
            by_length, by_width = half * value * (s * s - per_length), half * value * (n * n - per_width)
            for j in range(size):
                weight = white[i, j]
                rows[ALONG, j] += by_along * weight
                rows[ACROSS, j] += by_across * weight
                rows[LENGTH, j] += by_length * weight
                rows[WIDTH, j] += by_width * weight
                rows[FLUX, j] += unit * weight
        for j in range(size):
            basis[SIZE + band, j] = data[band, j] - flux * rows[FLUX, j]


@kernel
def _reweigh(residual: Singles, count: int, weights: Singles, t) -> Doubles:
    """The precision of the noise across bands. Updates `weights` as for Student's t."""
    covariance = np.empty((3, 3))
    for a in range(3):
        for b in range(a + 1):
            total = np.float32(0)
            for j in range(len(weights)):
                total += weights[j] * residual[a, j] * residual[b, j]
            covariance[a, b] = covariance[b, a] = total / (count - 3)
        covariance[a, a] += t[8]
    precision = invert(covariance)
    p = precision.astype(np.float32)
    freedom = np.float32(t[9])
    for j in range(len(weights)):
        b, g, r = residual[0, j], residual[1, j], residual[2, j]
        cross = p[0, 1] * b * g + p[0, 2] * b * r + p[1, 2] * g * r
        distance = p[0, 0] * b * b + p[1, 1] * g * g + p[2, 2] * r * r + cross + cross
        weights[j] = (freedom + np.float32(3)) / (freedom + distance)
    return precision


@kernel
def normal_equations(patch: Patch, white: Singles, echoes: Doubles, data: Singles, weights: Singles, t):
    """The information matrix and the gradient over the SIZE parameters."""
    basis = np.empty((SIZE + 3, len(weights)), np.float32)
    _linearise(patch, white, echoes, data, basis)
    precision = _reweigh(basis[SIZE:], patch.count, weights, t)
    information, gradient = np.empty((SIZE, SIZE)), np.zeros(SIZE)
    for row in range(SIZE):
        for band in range(3):
            first = np.uint64(band * TERMS)
            if band * TERMS > row + 1000:
                continue
            a = b = c = d = e = r = np.float32(0)
            rows = basis[first : first + TERMS]
            for j in range(len(weights)):
                value = weights[j] * basis[row, j]
                a, b, c = a + value * rows[0, j], b + value * rows[1, j], c + value * rows[2, j]
                d, e, r = d + value * rows[3, j], e + value * rows[4, j], r + value * basis[SIZE + band, j]
            scale = precision[row // TERMS, band]
            for term, total in enumerate((a, b, c, d, e)):
                information[row, band * TERMS + term] = scale * total
            gradient[row] += scale * r
    return information, gradient, precision


@kernel
def whiten(values: Singles, white: Singles) -> Singles:
    result = np.zeros_like(values)
    for band in range(3):
        for i in range(len(white)):
            value = values[band, i]
            for j in range(len(white)):
                result[band, j] += value * white[i, j]
    return result


@kernel
def penalise(
    information: Doubles, gradient: Doubles, echoes: Doubles, term: int, mix, target: float, sigma: float
) -> None:
    """Adds the belief that Σ mix[band] × echoes[band, term] is `target`, give or take `sigma`."""
    miss = target - (mix[0] * echoes[0, term] + mix[1] * echoes[1, term] + mix[2] * echoes[2, term])
    for a in range(3):
        gradient[a * TERMS + term] += mix[a] * miss / sigma**2
        for b in range(3):
            information[a * TERMS + term, b * TERMS + term] += mix[a] * mix[b] / sigma**2


@kernel
def step(
    information: Doubles,
    gradient: Doubles,
    echoes: Doubles,
    gap_ratio: float,
    blur: float,
    slack_px: float,
    t,
):
    """One damped Gauss-Newton step in place. Returns how far an echo moved, and the covariance."""
    information, gradient = information.copy(), gradient.copy()
    flux = max((echoes[0, FLUX] + echoes[1, FLUX] + echoes[2, FLUX]) / 3, 1.0)
    penalise(information, gradient, echoes, ALONG, (gap_ratio - 1, 1.0, -gap_ratio), 0.0, slack_px)
    for mix in ((1.0, -1.0, 0.0), (0.0, 1.0, -1.0), (-1.0, 0.0, 1.0)):
        penalise(information, gradient, echoes, ACROSS, mix, 0.0, max(slack_px, t[15]))
        penalise(information, gradient, echoes, LENGTH, mix, 0.0, 0.001)
        penalise(information, gradient, echoes, WIDTH, mix, 0.0, 0.001)
        penalise(information, gradient, echoes, FLUX, mix, 0.0, t[10] * flux)
    penalise(
        information, gradient, echoes, LENGTH, (0.0, 1.0, 0.0), blur + t[11] * min(flux / t[14], 1.0), t[12]
    )
    penalise(information, gradient, echoes, WIDTH, (0.0, 1.0, 0.0), blur, t[13])
    for band in range(3):
        for term in (ALONG, ACROSS):
            information[band * TERMS + term, band * TERMS + term] += 0.1
        information[band * TERMS + FLUX, band * TERMS + FLUX] += 1e-10
    covariance = invert(information)
    change = np.zeros(SIZE)
    for row in range(SIZE):
        for column in range(SIZE):
            change[row] += covariance[row, column] * gradient[column]
    moved = 0.0
    for band in range(3):
        moved = max(
            moved,
            abs(change[band * TERMS + ALONG]),
            abs(change[band * TERMS + ACROSS]),
            abs(change[band * TERMS + FLUX]) / flux / 2,
        )
    damping = 0.4 / max(moved, 0.4)
    for band in range(3):
        for term in range(TERMS):
            echoes[band, term] += damping * change[band * TERMS + term]
        for term in (LENGTH, WIDTH):
            echoes[band, term] = min(max(echoes[band, term], 0.6 * blur), blur + 1.0)
    return moved, covariance
