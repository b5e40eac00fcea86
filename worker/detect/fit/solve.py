"""Generalised least squares for the three echoes of one vehicle.

An echo is a Gaussian with five parameters. What makes three of them one vehicle is a quadratic
penalty, so the same solver fits a rigid track and a free one. No penalty concerns the speed.
"""

from typing import NamedTuple

import numpy as np

from ....common.jit import Doubles, Singles, inlined, routine
from .algebra import decay, factorise, invert, solve_factorised
from .patch import PIXELS, Patch

ALONG, ACROSS, LENGTH, WIDTH, FLUX = range(5)  # LENGTH and WIDTH are variances in px², blur included
TERMS = 5
SIZE = 3 * TERMS

NOISE_FLOOR_DN2 = 9.0
TINT_SHARE = 0.03  # of the variance that the bands share: clutter is never quite grey, so never quite cancels
RIGID = 0.001
COLOUR_SIGMA = 0.2  # of the flux, between two bands
TRUCK_LENGTH_PX2, TRUCK_FLUX_DN = 0.2, 1400.0  # dimmer vehicles are expected shorter
LENGTH_SIGMA_PX2, WIDTH_SIGMA_PX2 = 0.12, 0.03
MAX_STEP_PX = 0.4


class Equations(NamedTuple):
    """The pixels' say on the SIZE parameters, linearised."""

    information: Doubles
    gradient: Doubles
    noise_dn: float  # of what all bands share


@routine
def _linearise(patch: Patch, white: Singles, echoes: Doubles) -> Singles:
    """The whitened derivative of the pixels by each parameter."""
    shape, basis = np.empty(PIXELS, np.float32), np.zeros((3, TERMS, PIXELS), np.float32)
    half = np.float32(0.5)
    for band in range(3):
        along, across = np.float32(echoes[band, ALONG]), np.float32(echoes[band, ACROSS])
        per_length, per_width = np.float32(1 / echoes[band, LENGTH]), np.float32(1 / echoes[band, WIDTH])
        flux, peak = np.float32(echoes[band, FLUX]), np.float32(np.sqrt(per_length * per_width) / (2 * np.pi))
        for i in range(PIXELS):
            s, n = patch.along[i] - along, patch.across[i] - across
            shape[i] = peak * decay(half * (s * s * per_length + n * n * per_width))
        rows = basis[band]
        for i in range(patch.size):
            if shape[i] < 0.001 * peak:
                continue
            s, n = (patch.along[i] - along) * per_length, (patch.across[i] - across) * per_width
            unit, value = shape[i], shape[i] * flux
            by_along, by_across = value * s, value * n
            by_length, by_width = half * value * (s * s - per_length), half * value * (n * n - per_width)
            for j in range(PIXELS):
                weight = white[i, j]
                rows[ALONG, j] += by_along * weight
                rows[ACROSS, j] += by_across * weight
                rows[LENGTH, j] += by_length * weight
                rows[WIDTH, j] += by_width * weight
                rows[FLUX, j] += unit * weight
    return basis


@routine
def _noise_precision(residual: Singles, size: int) -> Doubles:
    covariance = np.empty((3, 3))
    for a in range(3):
        for b in range(a + 1):
            total = np.float32(0)
            for j in range(PIXELS):
                total += residual[a, j] * residual[b, j]
            covariance[a, b] = covariance[b, a] = total / (size - 3)
    shared = max((covariance[0, 1] + covariance[0, 2] + covariance[1, 2]) / 3, 0.0)
    for a in range(3):
        covariance[a, a] += NOISE_FLOOR_DN2 + TINT_SHARE * shared
    return invert(covariance)


@routine
def normal_equations(patch: Patch, white: Singles, data: Singles, echoes: Doubles) -> Equations:
    """`data` is the whitened patch. The noise between bands is estimated from what `echoes` leave of it."""
    basis = _linearise(patch, white, echoes)
    residual = np.empty((3, PIXELS), np.float32)
    for band in range(3):
        flux = np.float32(echoes[band, FLUX])
        for j in range(PIXELS):
            residual[band, j] = data[band, j] - flux * basis[band, FLUX, j]
    precision = _noise_precision(residual, patch.size)
    information, gradient = np.empty((SIZE, SIZE)), np.zeros(SIZE)
    for band in range(3):
        for other in range(3):
            for term in range(TERMS):
                a = b = c = d = e = r = np.float32(0)
                for j in range(PIXELS):
                    value = basis[band, term, j]
                    a, b = a + value * basis[other, 0, j], b + value * basis[other, 1, j]
                    c, d = c + value * basis[other, 2, j], d + value * basis[other, 3, j]
                    e, r = e + value * basis[other, 4, j], r + value * residual[other, j]
                for column, total in enumerate((a, b, c, d, e)):
                    information[band * TERMS + term, other * TERMS + column] = precision[band, other] * total
                gradient[band * TERMS + term] += precision[band, other] * r
    return Equations(information, gradient, 1 / np.sqrt(precision.sum()))


@inlined
def _believe(
    equations: Equations,
    echoes: Doubles,
    term: int,
    mix: tuple[float, float, float],
    target: float,
    sigma: float,
) -> None:
    """Adds the belief that Σ mix[band] × echoes[band, term] is `target`, give or take `sigma`."""
    miss = target - (mix[0] * echoes[0, term] + mix[1] * echoes[1, term] + mix[2] * echoes[2, term])
    for a in range(3):
        equations.gradient[a * TERMS + term] += mix[a] * miss / sigma**2
        for b in range(3):
            equations.information[a * TERMS + term, b * TERMS + term] += mix[a] * mix[b] / sigma**2


@inlined
def mean_flux(echoes: Doubles) -> float:
    return max(float(echoes[0, FLUX] + echoes[1, FLUX] + echoes[2, FLUX]) / 3, 1.0)


@routine
def _as_one_vehicle(
    pixels: Equations, echoes: Doubles, gap_ratio: float, blur_px2: float, slack_px: float
) -> Equations:
    """`slack_px` is how far the echoes may stray from uniform motion along the road."""
    equations = Equations(pixels.information.copy(), pixels.gradient.copy(), pixels.noise_dn)
    flux, green = mean_flux(echoes), (0.0, 1.0, 0.0)
    length = blur_px2 + TRUCK_LENGTH_PX2 * min(flux / TRUCK_FLUX_DN, 1.0)
    for term, mix, target, sigma in (
        (ALONG, (gap_ratio - 1, 1.0, -gap_ratio), 0.0, slack_px),
        (LENGTH, green, length, LENGTH_SIGMA_PX2),
        (WIDTH, green, blur_px2, WIDTH_SIGMA_PX2),
    ):
        _believe(equations, echoes, term, mix, target, sigma)
    for mix in ((1.0, -1.0, 0.0), (0.0, 1.0, -1.0), (-1.0, 0.0, 1.0)):
        for term, sigma in ((ACROSS, slack_px), (LENGTH, RIGID), (WIDTH, RIGID), (FLUX, COLOUR_SIGMA * flux)):
            _believe(equations, echoes, term, mix, 0.0, sigma)
    for row in range(SIZE):  # keeps the matrix invertible where an echo is hidden
        equations.information[row, row] += 1e-10 if row % TERMS == FLUX else 0.1
    return equations


@routine
def improve(
    pixels: Equations, echoes: Doubles, gap_ratio: float, blur_px2: float, slack_px: float
) -> tuple[float, Doubles]:
    """One damped Gauss-Newton step, in place. Returns its length and the factorised information."""
    equations = _as_one_vehicle(pixels, echoes, gap_ratio, blur_px2, slack_px)
    factorise(equations.information)
    solve_factorised(equations.information, equations.gradient)
    change = equations.gradient.reshape(3, TERMS)
    moved, flux = 0.0, mean_flux(echoes)
    for band in range(3):
        moved = max(
            moved, abs(change[band, ALONG]), abs(change[band, ACROSS]), abs(change[band, FLUX]) / flux / 2
        )
    damping = MAX_STEP_PX / max(moved, MAX_STEP_PX)
    for band in range(3):
        for term in range(TERMS):
            echoes[band, term] += damping * change[band, term]
        for term in (LENGTH, WIDTH):
            echoes[band, term] = min(max(echoes[band, term], 0.6 * blur_px2), blur_px2 + 1)
    return moved, equations.information


@routine
def travel_sigma(factor: Doubles) -> float:
    """In px, from the factor that `improve` returns."""
    blue, red = ALONG, 2 * TERMS + ALONG
    contrast = np.zeros(SIZE)
    contrast[blue], contrast[red] = -1, 1
    solve_factorised(factor, contrast)
    return float(np.sqrt(contrast[red] - contrast[blue]))
