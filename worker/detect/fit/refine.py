"""Fitting every candidate on the raw pixels, each with its neighbours subtracted."""

import numpy as np

from .algebra import decay, invert
from .jit import Flags, Singles, kernel
from .patch import Patch, cut_patch, whitener
from .search import Candidates
from .solve import ACROSS, ALONG, FLUX, LENGTH, TERMS, WIDTH, normal_equations, step, whiten

NF = 16


@kernel
def _subtract(patch: Patch, origin, tangent, other_origin, other_tangent, echoes) -> None:
    dx, dy = origin[0] - other_origin[0], origin[1] - other_origin[1]
    cos = np.float32(tangent[0] * other_tangent[0] + tangent[1] * other_tangent[1])
    sin = np.float32(tangent[1] * other_tangent[0] - tangent[0] * other_tangent[1])
    for band in range(3):
        along = np.float32(dx * other_tangent[0] + dy * other_tangent[1] - echoes[band, ALONG])
        across = np.float32(dy * other_tangent[0] - dx * other_tangent[1] - echoes[band, ACROSS])
        per_length, per_width = np.float32(0.5 / echoes[band, LENGTH]), np.float32(0.5 / echoes[band, WIDTH])
        peak = np.float32(echoes[band, FLUX] * np.sqrt(per_length * per_width) / np.pi)
        for i in range(patch.count):
            s = along + cos * patch.along[i] - sin * patch.across[i]
            n = across + sin * patch.along[i] + cos * patch.across[i]
            patch.values[band, i] -= peak * decay(s * s * per_length + n * n * per_width)


@kernel
def _fit(patch: Patch, echoes, free, gap_ratio, blur, out, t) -> None:
    white = whitener(patch, t)
    data = whiten(patch.values, white)
    weights = np.ones(len(patch.along), np.float32)
    for iteration in range(10):
        information, gradient, precision = normal_equations(patch, white, echoes, data, weights, t)
        free[:] = echoes
        moved, covariance = step(information, gradient, echoes, gap_ratio, blur, 0.001, t)
        if moved < 0.02 and iteration > 0:
            break
    fluxes = information[FLUX::TERMS, FLUX::TERMS].copy()
    spread = invert(fluxes + 1e-12 * np.eye(3))
    power = 0.0
    own = free[:, FLUX].copy()
    for a in range(3):
        for b in range(3):
            power += echoes[a, FLUX] * echoes[b, FLUX] * fluxes[a, b]
            own[a] += spread[a, b] * gradient[b * TERMS + FLUX]
    out[0] = np.sqrt(power)
    out[1] = np.sqrt(covariance[0, 0] + covariance[10, 10] - 2 * covariance[0, 10])
    out[2] = own.min() / max(own.mean(), 1.0)
    out[3] = min(
        own[0] / np.sqrt(spread[0, 0]), own[1] / np.sqrt(spread[1, 1]), own[2] / np.sqrt(spread[2, 2])
    )
    out[4] = iteration + 1
    out[5] = np.sqrt(covariance[LENGTH, LENGTH])
    out[6] = np.sqrt(3 / (precision[0, 0] + precision[1, 1] + precision[2, 2]))
    out[7] = 1 / np.sqrt(precision.sum())
    out[8] += 1
    out[9] = patch.count
    step(information, gradient, free, gap_ratio, blur, t[16], t)
    information, gradient, precision = normal_equations(patch, white, free, data, weights, t)
    step(information, gradient, free, gap_ratio, blur, t[16], t)


@kernel
def refine(bands: Singles, valid: Flags, found: Candidates, gap_ratio: float, blur: float, t):
    count = len(found.snr)
    origin, tangent = found.xy.copy(), found.tangent
    echoes, free = np.zeros((count, 3, TERMS)), np.zeros((count, 3, TERMS))
    out = np.zeros((count, NF))
    for i in range(count):
        for band, time in enumerate((-gap_ratio, 0.0, 1 - gap_ratio)):
            echoes[i, band] = time * found.travel_px[i], 0.0, blur + 0.1, blur, found.flux[i]
    alive, stale = np.ones(count, np.bool_), np.ones(count, np.bool_)
    for sweep in range(int(t[17])):
        for i in range(count):
            if not (alive[i] and stale[i]):
                continue
            stale[i] = False
            before = echoes[i].copy()
            travel = echoes[i, 2, ALONG] - echoes[i, 0, ALONG]
            patch = cut_patch(bands, valid, origin[i], tangent[i], travel, t)
            near = []
            for j in range(count):
                reach = 4 + (abs(travel) + abs(echoes[j, 2, ALONG] - echoes[j, 0, ALONG])) / 2
                distance = (origin[i, 0] - origin[j, 0]) ** 2 + (origin[i, 1] - origin[j, 1]) ** 2
                if j != i and alive[j] and distance < (reach + 2) ** 2:
                    _subtract(patch, origin[i], tangent[i], origin[j], tangent[j], echoes[j])
                    if distance < reach**2:
                        near.append(j)
            if patch.count < 24:
                alive[i] = False
            else:
                _fit(patch, echoes[i], free[i], gap_ratio, blur, out[i], t)
                alive[i] = (
                    out[i, 0] > t[18]
                    and echoes[i, :, FLUX].min() > 0
                    and abs(echoes[i, 1, ALONG]) < 1.5
                    and abs(echoes[i, 1, ACROSS]) < 1.2
                )
            for j in near:
                dx = origin[i, 0] + echoes[i, 1, ALONG] * tangent[i, 0] - echoes[i, 1, ACROSS] * tangent[i, 1]
                dy = origin[i, 1] + echoes[i, 1, ALONG] * tangent[i, 1] + echoes[i, 1, ACROSS] * tangent[i, 0]
                dx -= (
                    origin[j, 0] + echoes[j, 1, ALONG] * tangent[j, 0] - echoes[j, 1, ACROSS] * tangent[j, 1]
                )
                dy -= (
                    origin[j, 1] + echoes[j, 1, ALONG] * tangent[j, 1] + echoes[j, 1, ACROSS] * tangent[j, 0]
                )
                a, b = echoes[i, 2, ALONG] - echoes[i, 0, ALONG], echoes[j, 2, ALONG] - echoes[j, 0, ALONG]
                dv = (a * tangent[i, 0] - b * tangent[j, 0]) ** 2 + (
                    a * tangent[i, 1] - b * tangent[j, 1]
                ) ** 2
                if alive[i] and alive[j] and dx * dx + dy * dy + dv / 4 < t[19] ** 2:
                    keep, drop = (i, j) if echoes[i, 1, FLUX] > echoes[j, 1, FLUX] else (j, i)
                    echoes[keep, :, FLUX] += echoes[drop, :, FLUX]
                    alive[drop], stale[keep] = False, True
            change = np.abs(echoes[i, :, :2] - before[:, :2]).max() + abs(
                echoes[i, 1, FLUX] / before[1, FLUX] - 1
            )
            if not alive[i] or change > 0.08:
                for j in near:
                    stale[j] = True
    out[:, 10] = found.snr
    return echoes, free, out, alive
