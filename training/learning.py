"""A perceptron fitted by Adam, in NumPy alone."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

BATCH, PEAK_RATE, DECAY = 256, 0.003, 0.08
Layers = list[tuple[np.ndarray, np.ndarray]]  # weights (inputs, outputs) and biases; ReLU in between
# From a batch's outputs and its row numbers to the derivative of its loss by each output.
Slope = Callable[[np.ndarray, np.ndarray], np.ndarray]


def activations(layers: Layers, inputs: np.ndarray) -> list[np.ndarray]:
    values = [inputs]
    for weights, biases in layers:
        values.append((np.maximum(values[-1], 0) if len(values) > 1 else inputs) @ weights + biases)
    return values


def learn(inputs: np.ndarray, slope: Slope, widths: tuple[int, ...], epochs: int, seed: int) -> Layers:
    """The scaling of the inputs is folded into the first layer that is returned."""
    rng = np.random.default_rng(seed)
    mean, scale = inputs[::7].mean(axis=0), inputs[::7].std(axis=0) + 1e-6
    layers = [
        (rng.normal(0, before**-0.5, (before, after)).astype(np.float32), np.zeros(after, np.float32))
        for before, after in pairwise((inputs.shape[1], *widths))
    ]
    layers[-1][0][:] *= 0.1
    parameters = [array for layer in layers for array in layer]
    moments = [np.zeros((2, *array.shape), np.float32) for array in parameters]
    batches = len(inputs) // BATCH
    for epoch in range(epochs):
        order = rng.permutation(len(inputs))[: batches * BATCH].reshape(batches, BATCH)
        for step, rows in enumerate(order, epoch * batches + 1):
            values = activations(layers, (inputs[rows] - mean) / scale)
            gradients = _gradients(layers, values, slope(values[-1], rows).astype(np.float32) / BATCH)
            rate = PEAK_RATE * min(step / 300, 1 - step / (epochs * batches + 1))
            for array, gradient, (first, second) in zip(parameters, gradients, moments, strict=True):
                first += 0.1 * (gradient - first) + 1e-20  # the constants keep both from going subnormal
                second += 0.01 * (gradient**2 - second) + 1e-16
                array -= rate * (first / np.sqrt(second) + DECAY * (array.ndim - 1) * array)
    weights, biases = layers[0]
    return [(weights / scale[:, None], biases - (mean / scale) @ weights), *layers[1:]]


def _gradients(layers: Layers, values: list[np.ndarray], slope: np.ndarray) -> list[np.ndarray]:
    gradients = []
    for index in reversed(range(len(layers))):
        seen = np.maximum(values[index], 0) if index else values[0]
        gradients = [seen.T @ slope, slope.sum(axis=0), *gradients]
        if index:
            slope = (slope @ layers[index][0].T) * (seen > 0)
    return gradients
