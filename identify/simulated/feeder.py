"""A simulated loss-in-weight log."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from plantfit.identify.models.feeder import FeederModel, conveyed
from plantfit.schemas.arrays import Floats
from plantfit.schemas.units import GRAM, RPM


@dataclass(frozen=True)
class FeederNoise:
    """`flow` is the relative noise of each sample's flow; `pulsation` is an amplitude, also relative."""

    scale_g: float = 0.2
    flow: float = 0.05
    pulsation: float = 0.0
    pulses_per_revolution: float = 1.0
    resolution_g: float = 0.0


def simulate_weight(
    model: FeederModel,
    time: ArrayLike,
    speed_rpm: ArrayLike,
    hopper_mass_kg: float,
    *,
    noise: FeederNoise = FeederNoise(),
    refilled_kg: ArrayLike = 0.0,
    heel_kg: float = 0.0,
    seed: int = 0,
) -> Floats:
    """The hopper scale's readings in kg, from rest.

    `refilled_kg` is the mass added up to each time. The last `heel_kg` in the hopper only trickles out.
    """
    seconds = np.array(time, dtype=float)
    speed = np.broadcast_to(np.asarray(speed_rpm, dtype=float) * RPM, seconds.shape)
    random = np.random.default_rng(seed)
    turns = speed[:-1] * np.diff(seconds) * noise.pulses_per_revolution
    pulses = np.sinc(turns) * np.sin(2 * math.pi * (np.cumsum(turns) - turns / 2))
    unevenness = 1 + noise.flow * random.standard_normal(len(turns)) + noise.pulsation * pulses
    supplied = hopper_mass_kg + np.asarray(refilled_kg, dtype=float)

    def balance(fed: Floats) -> Floats:
        return np.asarray(supplied - np.append(0.0, np.cumsum(np.diff(fed) * unevenness)))

    drive = model.run_freely(seconds, speed, lambda fed: np.maximum(balance(fed), heel_kg))
    mass = balance(conveyed(seconds, drive, model.tau_s, model.theta_s))
    if heel_kg:
        mass = np.where(
            mass > heel_kg, mass, heel_kg * (0.7 + 0.3 * np.exp(np.minimum(mass / heel_kg - 1, 0) / 0.3))
        )
    weight = np.maximum(mass, 0.0) + noise.scale_g * GRAM * random.standard_normal(len(seconds))
    step = noise.resolution_g * GRAM
    return np.asarray(np.round(weight / step) * step if step else weight)
