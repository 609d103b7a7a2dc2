"""Simulated step tests."""

import math
from collections.abc import Mapping

import numpy as np

from plantfit.identify.models.transfer_function import TransferFunction
from plantfit.schemas.arrays import Floats


def autocorrelated_noise(random: np.random.Generator, count: int, correlation: float = 0.0) -> Floats:
    """Stationary AR(1) noise of variance 1."""
    noise = random.standard_normal(count)
    if correlation:
        fresh = math.sqrt(1 - correlation**2)
        for sample in range(1, count):
            noise[sample] = correlation * noise[sample - 1] + fresh * noise[sample]
    return noise


def random_binary(random: np.random.Generator, count: int, hold: int) -> Floats:
    """0 for the first `hold` samples, then -1 or 1, drawn anew every `hold` samples."""
    levels = np.append(0.0, random.choice([-1.0, 1.0], count // hold + 1))
    return np.repeat(levels, hold)[:count]


def simulate_outputs(
    plant: Mapping[tuple[str, str], TransferFunction],
    time: Floats,
    inputs: Mapping[str, Floats],
    *,
    noise: float = 0.0,
    correlation: float = 0.0,
    seed: int = 0,
) -> dict[str, Floats]:
    """Each output's deviation, for a plant by (input, output). `noise` is a share of each range."""
    random = np.random.default_rng(seed)
    outputs: dict[str, Floats] = {}
    for (input_name, output_name), model in plant.items():
        outputs[output_name] = outputs.get(output_name, 0.0) + model.simulate(time, inputs[input_name])
    return {
        name: clean + noise * np.ptp(clean) * autocorrelated_noise(random, len(time), correlation)
        for name, clean in outputs.items()
    }
