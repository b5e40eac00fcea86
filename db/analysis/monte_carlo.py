"""What noise in the three band positions does to measured speed and heading: the paper's Table 2."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

TABLE_SIGMAS_PX = (0.25, 0.5)
TABLE_SPEEDS_KMH = (20, 40, 70, 100, 130, 160, 180, 200)
TABLE_TRACKS = 200_000
_GAPS_S = np.array([[0.527], [0.478]])
_STEP_BOUNDS_PX = (0.1, 3.0)
_KMH_PER_PX_S = 36.0


@dataclass(frozen=True)
class TableRow:
    sigma_px: float
    speed_kmh: float
    speed_error_kmh: float  # 1σ
    speed_bias_kmh: float
    azimuth_error_deg: float  # 1σ
    rejected_percent: float


class Tracks:
    """Vehicles that drive along the real axis. A position is a complex number, in pixels."""

    def __init__(self, count: int, seed: int) -> None:
        east, north = np.random.default_rng(seed).standard_normal((2, 3, count))
        self._step_noise = np.diff(east + 1j * north, axis=0)

    def steps(self, speed_kmh: float | Floats, sigma_px: float) -> NDArray[np.complex128]:
        """B02 to B03 and B03 to B04, shape (2, count)."""
        return np.asarray(speed_kmh / _KMH_PER_PX_S * _GAPS_S + sigma_px * self._step_noise)


def measured_speed_kmh(steps: NDArray[np.complex128]) -> Floats:
    return np.asarray(np.abs(steps).sum(axis=0) / _GAPS_S.sum() * _KMH_PER_PX_S)


def table_2(seed: int = 0) -> list[TableRow]:
    """The bounds apply to time-normalised steps, no angle gate applies, and the azimuth is the chord's."""
    tracks = Tracks(TABLE_TRACKS, seed)
    return [
        _row(tracks, sigma_px, speed_kmh) for sigma_px in TABLE_SIGMAS_PX for speed_kmh in TABLE_SPEEDS_KMH
    ]


def _row(tracks: Tracks, sigma_px: float, speed_kmh: float) -> TableRow:
    steps = tracks.steps(speed_kmh, sigma_px)
    normalised_px = np.abs(steps) * _GAPS_S[0] / _GAPS_S
    kept = ((normalised_px >= _STEP_BOUNDS_PX[0]) & (normalised_px <= _STEP_BOUNDS_PX[1])).all(axis=0)
    errors_kmh = measured_speed_kmh(steps)[kept] - speed_kmh
    azimuths = np.angle(steps.sum(axis=0)[kept], deg=True)
    figures = (errors_kmh.std(), errors_kmh.mean(), azimuths.std(), 100 * (1 - kept.mean()))
    return TableRow(sigma_px, speed_kmh, *map(float, figures))
