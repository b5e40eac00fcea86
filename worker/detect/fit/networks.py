"""Two small perceptrons, trained on the simulator by training/train.py, and what they say of a fit."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....common.jit import Doubles, Singles, kernel
from .evidence import Evidence, features

WEIGHTS = Path(__file__).with_name("networks.npz")
UNIT_PX = 0.15  # in which the motion network gives a correction and its scatter


class Opinion(NamedTuple):
    log_odds: Doubles  # that this is one vehicle, with the right three echoes
    correction_px: Doubles  # to add to the fit's travel
    sigma_px: Doubles  # of the corrected travel
    p_heavy: Doubles


def consult(evidence: Evidence) -> Opinion:
    everything, of_size = features(evidence)
    log_odds, correction, log_sigma = _apply("motion", everything).T
    heavy = _apply("size", of_size)[:, 0].clip(-30, 30)
    return Opinion(log_odds, UNIT_PX * correction, UNIT_PX * np.exp(log_sigma), 1 / (1 + np.exp(-heavy)))


@functools.cache
def _layers(network: str) -> list[Singles]:
    """Each is (inputs + 1, outputs): the last row holds the biases."""
    with np.load(WEIGHTS) as stored:
        return [stored[name] for name in sorted(stored) if name.startswith(network)]


def _apply(network: str, values: Singles) -> Doubles:
    for depth, layer in enumerate(_layers(network)):
        if values.shape[1] != len(layer) - 1:
            raise ValueError(f"{WEIGHTS.name} was trained on other features; run training/train.py")
        inputs, values = np.maximum(values, 0) if depth else values, layer[-1:].repeat(len(values), axis=0)
        _add_product(inputs, layer, values)
    return values.astype(np.float64)


@kernel
def _add_product(inputs: Singles, layer: Singles, out: Singles) -> None:
    """BLAS would start threads in every worker, and round a row by how many others there are."""
    for row in range(len(inputs)):
        for i in range(inputs.shape[1]):
            value = inputs[row, i]
            if value != 0:  # most of a hidden layer is
                for j in range(out.shape[1]):
                    out[row, j] += value * layer[i, j]
