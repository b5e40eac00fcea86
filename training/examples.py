"""The detector's fits on simulated scenes, each with what it truly was."""

from typing import NamedTuple

import numpy as np
from scenes import Draw

from nibble_db.configs.fit import FitSettings
from nibble_db.simulator.timing import NOMINAL_TIMES_S
from nibble_db.worker.detect.fit import fit_vehicles
from nibble_db.worker.detect.fit.evidence import Evidence, features
from nibble_db.worker.detect.fit.networks import TRAINED_BLUR_M
from nibble_db.worker.detect.fit.solve import ACROSS, ALONG
from nibble_db.worker.detect.fit.verdict import gather, tracks

GAP_RATIO = -NOMINAL_TIMES_S[0] / np.ptp(NOMINAL_TIMES_S)
MATCH_PX = 1.2  # in B03
MAX_ERROR_PX = 1.2  # of the travel: beyond it, the fit has taken another object's echo
DARK_HANDICAP_PX = 0.7  # of two vehicles at one place, the brighter was seen


class Examples(NamedTuple):
    everything: np.ndarray
    of_size: np.ndarray
    true: np.ndarray
    error_px: np.ndarray  # the true travel less the fitted one; 0 unless `true`
    heavy: np.ndarray

    @classmethod
    def joined(cls, parts: list["Examples"]) -> "Examples":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def take(self, which: np.ndarray) -> "Examples":
        return self._make(column[which] for column in self)


def examples_of(draw: Draw) -> list[Examples]:
    """As seen, and in a mirror."""
    settings = FitSettings(min_snr=5, blur_m=TRAINED_BLUR_M)
    evidence = gather(
        draw.chip, fit_vehicles(draw.chip, draw.roads, GAP_RATIO, settings), GAP_RATIO, settings
    )
    if evidence is None:
        return []
    truth = _truth(evidence, draw)
    return [Examples(*features(each), *truth) for each in (evidence, _mirrored(evidence))]


def _truth(evidence: Evidence, draw: Draw) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    vehicles = evidence.vehicles
    fits = np.arange(len(vehicles.snr))
    if not len(draw.kinds):
        return fits < 0, np.zeros(len(fits)), fits < 0
    apart_px = np.abs((tracks(vehicles, vehicles.travel_px) @ (1, 1j))[:, None] - draw.tracks @ (1, 1j))
    cost = apart_px @ (1, 2, 1) + DARK_HANDICAP_PX * (draw.kinds == "dark_car")
    nearest = cost.argmin(axis=1)
    chord = draw.tracks[nearest, 2] - draw.tracks[nearest, 0]
    fitted_px = vehicles.rigid[:, 2, ALONG] - vehicles.rigid[:, 0, ALONG]
    sense = np.sign((chord * vehicles.tangent).sum(axis=1) * fitted_px)
    error_px = sense * np.linalg.norm(chord, axis=1) - np.abs(fitted_px)
    true = (cost.argmin(axis=0)[nearest] == fits) & (apart_px[fits, nearest, 1] < MATCH_PX)
    true &= np.abs(error_px) < MAX_ERROR_PX
    return true, error_px * true, np.char.endswith(draw.kinds[nearest], "truck")


def _mirrored(evidence: Evidence) -> Evidence:
    vehicles, looks = evidence.vehicles, evidence.looks
    flip = np.where(np.arange(vehicles.rigid.shape[-1]) == ACROSS, -1, 1)
    return evidence._replace(
        vehicles=vehicles._replace(
            rigid=vehicles.rigid * flip, free=vehicles.free * flip, curvature=-vehicles.curvature
        ),
        looks=looks._replace(probes=looks.probes[..., ::-1].copy(), lanes=looks.lanes[..., ::-1].copy()),
    )
