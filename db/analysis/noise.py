"""From heading residuals to the localisation noise σp that would cause them.

Residuals depend on speed, and noise lengthens a track, so slow vehicles are measured too fast. For
each trial σp, simulated vehicles are therefore weighted until their *measured* speeds are the study's.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from .monte_carlo import Floats, Tracks, measured_speed_kmh

BIN_KMH = 5
BINS = 60  # the last also holds all that is faster
MAD_TO_SIGMA = 1.4826
_TRACKS_PER_BIN = 2000
_SIGMA_RANGE_PX = (0.001, 1.5)


class NoiseModel:
    def __init__(self, records_by_bin: Mapping[int, int], seed: int = 0) -> None:
        """`records_by_bin[i]` counts the records from i × BIN_KMH up to the next bin."""
        self._observed = np.array([records_by_bin.get(i, 0) for i in range(BINS)], float)
        self._tracks = Tracks(BINS * _TRACKS_PER_BIN, seed)
        self._true_kmh = (np.arange(BINS * _TRACKS_PER_BIN, dtype=float) + 0.5) * BIN_KMH / _TRACKS_PER_BIN
        self._true_bin = _bin(self._true_kmh)

    def sigma_px(self, dispersion_deg: float) -> float | None:
        """The noise that gives this dispersion overall. None if no noise would scatter headings so widely."""
        low, high = _SIGMA_RANGE_PX
        if dispersion_deg > (self.dispersions_deg(high, [0])[0] or 0):
            return None
        for _ in range(11):
            middle = (low * high) ** 0.5
            too_little = (self.dispersions_deg(middle, [0])[0] or 0) < dispersion_deg
            low, high = (middle, high) if too_little else (low, middle)
        return float((low * high) ** 0.5)

    def dispersions_deg(self, sigma_px: float, class_starts_kmh: list[float]) -> list[float | None]:
        """The expected dispersion in each class of measured speed; None where the study has no record."""
        steps = self._tracks.steps(self._true_kmh, sigma_px)
        speeds_kmh = measured_speed_kmh(steps)
        mean_azimuth = np.angle((steps / np.abs(steps)).sum(axis=0), deg=True)
        residuals = np.abs((mean_azimuth + 90) % 180 - 90)
        weights = self._weights(_bin(speeds_kmh))
        classes = np.digitize(speeds_kmh, class_starts_kmh) - 1
        members = ((classes == number) & (weights > 0) for number in range(len(class_starts_kmh)))
        return [
            MAD_TO_SIGMA * _weighted_median(residuals[member], weights[member]) if member.any() else None
            for member in members
        ]

    def _weights(self, measured_bin: NDArray[np.intp]) -> Floats:
        # Richardson-Lucy: the mix of true speeds that best explains the measured ones.
        blur = np.bincount(self._true_bin * BINS + measured_bin, minlength=BINS**2).reshape(BINS, BINS)
        mix = np.ones(BINS)
        for _ in range(30):
            shortfall = self._observed / np.maximum(mix @ blur, 1e-12)
            mix = mix * (blur @ shortfall) / _TRACKS_PER_BIN
        shortfall = self._observed / np.maximum(mix @ blur, 1e-12)
        return np.asarray(mix[self._true_bin] * shortfall[measured_bin])


def _bin(speeds_kmh: Floats) -> NDArray[np.intp]:
    return np.minimum(speeds_kmh // BIN_KMH, BINS - 1).astype(np.intp)


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(cumulative, cumulative[-1] / 2)]])
