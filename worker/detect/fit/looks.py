"""What the fit leaves unexplained around each vehicle: its cab, its shadow, the ground, its neighbours.

Everything is turned so that the vehicle travels forwards from B02 to B04.
"""

from typing import NamedTuple

import numpy as np

from ....common.jit import Doubles, Flags, Indices, Singles, inlined, kernel
from .algebra import decay
from .patch import PIXELS, Patch, whiten, whitener
from .refine import isolate
from .solve import ALONG, FLUX
from .vehicles import Vehicles, reaches, signed_travel, subtract

PROBES_ALONG, PROBES_ACROSS, PROBE_STEP_PX, PROBE_VARIANCE_PX2 = 7, 5, 0.65, 0.25
LANE_STEP_PX, LANE_VARIANCE_PX2 = 0.9, 0.15
CROWD_REACH_PX, TOUCHING_PX2, NEARBY_PX2 = 6.0, 1.0, 6.0


class Looks(NamedTuple):
    probes: Singles  # (n, echoes, bands, along, across): the residual around each echo, less the ground
    roughness: Singles  # (n, 3): the variance of its brightness, of blue less red, and of green less grey
    pixels: Singles  # (n,): how many were seen
    lanes: Singles  # (n, 2, across): the ground's level and its spread along the road
    crowd: Singles  # (n, 7): other vehicles' flux on each echo, near each, and that of more distinct ones


def look_at(bands: Singles, valid: Flags, vehicles: Vehicles, wanted: Flags) -> Looks:
    which = np.flatnonzero(wanted)
    shapes = (3, 3, PROBES_ALONG, PROBES_ACROSS), (3,), (), (2, PROBES_ACROSS), (7,)
    looks = Looks._make(np.zeros((len(which), *shape), np.float32) for shape in shapes)
    _look(bands, valid, vehicles, which, looks, np.empty((PROBES_ACROSS + 4, PIXELS), np.float32))
    return looks


@kernel
def _look(
    bands: Singles, valid: Flags, vehicles: Vehicles, which: Indices, looks: Looks, room: Singles
) -> None:
    for row in range(len(which)):
        i = which[row]
        patch = isolate(bands, valid, vehicles, i)[0]
        subtract(patch, vehicles, i, i)
        white = whitener(patch)
        residual = whiten(patch.values, white)
        sense = 1.0 if signed_travel(vehicles, i) > 0 else -1.0
        looks.pixels[row] = patch.size
        _probe(patch, white, residual, vehicles.rigid[i], sense, room, looks.probes[row])
        _ground(patch, residual, sense, looks.roughness[row], looks.lanes[row])
        _crowd(vehicles, i, looks.crowd[row])


@inlined
def _bell(offset_px: float, variance_px2: float) -> np.float32:
    single = np.float32(offset_px)
    return decay(single * single * np.float32(0.5 / variance_px2))


@inlined
def _probe(
    patch: Patch,
    white: Singles,
    residual: Singles,
    echoes: Doubles,
    sense: float,
    room: Singles,
    out: Singles,
) -> None:
    """Each probe is the matched filter of a point, so the ground weighs in it as little as in the fit."""
    weighted, along = PROBES_ACROSS, PROBES_ACROSS + 3  # rows of `room`, after those of the bells across
    for band in range(3):
        for i in range(PIXELS):
            total = np.float32(0)
            for j in range(PIXELS):
                total += white[i, j] * residual[band, j]
            room[weighted + band, i] = total
    for column in range(PROBES_ACROSS):
        at = sense * (column - PROBES_ACROSS // 2) * PROBE_STEP_PX
        for i in range(PIXELS):
            room[column, i] = _bell(patch.across[i] - at, PROBE_VARIANCE_PX2)
    for echo in range(3):
        for step in range(PROBES_ALONG):
            at = echoes[echo, ALONG] + sense * (step - PROBES_ALONG // 2) * PROBE_STEP_PX
            for i in range(PIXELS):
                room[along, i] = _bell(patch.along[i] - at, PROBE_VARIANCE_PX2)
            for band in range(3):
                for column in range(PROBES_ACROSS):
                    total = np.float32(0)
                    for i in range(PIXELS):
                        total += room[weighted + band, i] * room[along, i] * room[column, i]
                    out[echo, band, step, column] = total


@inlined
def _ground(patch: Patch, residual: Singles, sense: float, roughness: Singles, lanes: Singles) -> None:
    for i in range(patch.size):
        grey = (residual[0, i] + residual[1, i] + residual[2, i]) / 3
        tint, green = residual[0, i] - residual[2, i], residual[1, i] - grey
        roughness[0] += grey * grey / patch.size
        roughness[1] += tint * tint / patch.size
        roughness[2] += green * green / patch.size
    for lane in range(PROBES_ACROSS):
        at = sense * (lane - PROBES_ACROSS // 2) * LANE_STEP_PX
        weights, levels, squares = np.float64(0.001), np.float64(0), np.float64(0)
        for i in range(patch.size):
            weight = _bell(patch.aside[i] - at, LANE_VARIANCE_PX2)
            grey = (patch.values[0, i] + patch.values[1, i] + patch.values[2, i]) / 3
            weights, levels, squares = (
                weights + weight,
                levels + weight * grey,
                squares + weight * grey * grey,
            )
        level = levels / weights
        lanes[0, lane], lanes[1, lane] = level, np.sqrt(abs(squares / weights - level * level))


@inlined
def _crowd(vehicles: Vehicles, i: int, out: Singles) -> None:
    origin, tangent, rigid = vehicles.origin, vehicles.tangent, vehicles.rigid
    for j in range(len(origin)):
        if j != i and vehicles.alive[j] and reaches(vehicles, j, i, CROWD_REACH_PX):
            for band in range(3):
                own, other = rigid[i, band, ALONG], rigid[j, band, ALONG]
                dx = origin[i, 0] + own * tangent[i, 0] - origin[j, 0] - other * tangent[j, 0]
                dy = origin[i, 1] + own * tangent[i, 1] - origin[j, 1] - other * tangent[j, 1]
                distance_px = np.sqrt(dx * dx + dy * dy)
                nearby = rigid[j, band, FLUX] * _bell(distance_px, NEARBY_PX2)
                out[band] += rigid[j, band, FLUX] * _bell(distance_px, TOUCHING_PX2)
                out[3 + band] += nearby
                if vehicles.snr[j] > vehicles.snr[i]:
                    out[6] += nearby
