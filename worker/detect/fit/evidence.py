"""The numbers from which the networks judge a fit. Any change here needs them trained again."""

from typing import NamedTuple

import numpy as np

from ....common.jit import Doubles, Flags, Singles
from .looks import Looks
from .solve import ACROSS, ALONG, FLUX, LENGTH, WIDTH
from .vehicles import Vehicles

SAME_BAND = np.arange(3)


class Evidence(NamedTuple):
    vehicles: Vehicles
    looks: Looks
    uneven_dn: Doubles
    discounted_snr: Doubles
    contested: Flags


def features(evidence: Evidence) -> tuple[Singles, Singles]:
    """A row per fit of all that is known, and its first columns alone: those that hold nothing of motion.

    Logarithms and arcsinh keep a scene unlike any in training from driving the networks far.
    """
    vehicles, looks = evidence.vehicles, evidence.looks
    rigid, free, flux = vehicles.rigid, vehicles.free, vehicles.flux_dn[:, None]
    roughness_dn, travel_px = np.sqrt(looks.roughness), vehicles.travel_px
    sense = np.sign(rigid[:, 2:, ALONG] - rigid[:, :1, ALONG])
    probes = looks.probes * (30 / (flux + 8 * roughness_dn[:, :1])).astype(np.float32).reshape(-1, 1, 1, 1, 1)
    own = probes[:, SAME_BAND, SAME_BAND]
    others = (probes.sum(axis=2) - own)[..., 1:-1, 1:-1] / 2  # what stands still shows in these too
    of_size = _side_by_side(
        np.log(_side_by_side(flux, vehicles.noise_dn, roughness_dn + 1)),
        rigid[:, 1, LENGTH : WIDTH + 1],
        rigid[..., FLUX] / flux,
        np.arcsinh(own.mean(axis=1)),
        np.arcsinh(others.mean(axis=1)),
        np.arcsinh(np.diff(looks.lanes[:, 0]) / 150),
        np.log(looks.lanes[:, 1] + 10),
    )
    strengths = vehicles.snr, evidence.discounted_snr + 1, evidence.uneven_dn, vehicles.travel_sigma_px
    everything = _side_by_side(
        of_size,
        np.log(_side_by_side(*strengths, travel_px)),
        np.minimum(travel_px, 2),
        (free[..., FLUX] / flux).clip(0, 3),
        free[:, 1, LENGTH : WIDTH + 1],
        ((free - rigid)[..., ALONG : ACROSS + 1] * sense[..., None]).clip(-1.5, 1.5),
        np.maximum(vehicles.weakest_band, 0),
        (vehicles.curvature * sense[:, 0]).clip(-0.2, 0.2),
        looks.pixels,
        np.arcsinh(5 * looks.crowd / flux),
        evidence.contested,
        vehicles.in_convoy,
        np.arcsinh(own),
        np.arcsinh(others),
    )
    return everything, of_size


def _side_by_side(*columns: np.ndarray) -> Singles:
    flat = [column.reshape(len(column), -1) for column in columns]
    return np.ascontiguousarray(np.concatenate(flat, axis=1, dtype=np.float32))
