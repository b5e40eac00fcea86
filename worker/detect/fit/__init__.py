"""The `fit` method: test the three bands together for one object moving along the road."""

import numpy as np

from ....configs.fit import FitSettings
from ..model import PIXEL_M, Chip, Echoes, Roads
from .chains import chain_pieces, place_stations
from .refine import refine
from .rivals import contest
from .search import search
from .strip import remove_background, resample

T = np.array(
    [
        4.5,
        2.3,
        15,
        0.5,
        0.7,
        20,
        1.2,
        0.1,
        9,
        6,
        0.45,
        0.2,
        0.12,
        0.03,
        1400,
        0.001,
        0.7,
        4,
        4.5,
        1.0,
        4.5,
        0,
        0,
        0,
    ]
)


def raw(chip, roads, gap_ratio, settings):
    stations = place_stations(chain_pieces(roads))
    bands, valid = np.ascontiguousarray(chip.bands, np.float32), np.ascontiguousarray(chip.valid)
    strip, seen = resample(bands, valid, stations)
    remove_background(strip, seen)
    found = search(
        strip, stations, settings.max_offset_m / PIXEL_M, settings.max_speed_kmh / 36, gap_ratio, T[20]
    )
    found = contest(found, gap_ratio, T[20])
    return found, *refine(bands, valid, found, gap_ratio, (settings.blur_m / PIXEL_M) ** 2, T)


def detect(chip: Chip, roads: Roads, gap_ratio: float, settings: FitSettings) -> Echoes:
    found, echoes, free, out, alive = raw(chip, roads, gap_ratio, settings)
    travel = np.abs(echoes[:, 2, 0] - echoes[:, 0, 0])
    keep = alive & (out[:, 0] > 8) & (out[:, 2] > 0.4) & (travel > 0.42) & (travel > 5 * out[:, 1])
    track = free[keep, :, 0] + 1j * free[keep, :, 1]
    path = np.abs(np.diff(track)).sum(axis=1)
    track = track[:, 1:2] + (track - track[:, 1:2]) * (travel[keep] / path)[:, None]
    xy = found.xy[keep].view(np.complex128) + track * found.tangent[keep].view(np.complex128)
    score = np.abs(track[:, 1] - (1 - gap_ratio) * track[:, 0] - gap_ratio * track[:, 2]) / gap_ratio
    size = np.where(echoes[keep, 1, 4] > 950, 2, 1).astype(np.int8)
    return Echoes(xy.view(np.float64).reshape(-1, 3, 2), score, out[keep, 0], out[keep, 1], size)


def warm_up() -> None:
    """Loads or compiles every kernel."""
    chip = Chip(np.zeros((3, 8, 8), np.float32), np.ones((8, 8), np.bool_))
    roads = Roads(np.array([[0.0, 4.0], [7.0, 4.0]]), np.array([0, 2]), np.zeros(1, np.int8))
    detect(chip, roads, 0.5, FitSettings())
