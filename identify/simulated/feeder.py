"""A simulated bench test of a feeder: from rest, at speeds that are set by hand."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from plantfit.identify.models.feeder import FeederModel
from plantfit.identify.simulated.screw_flow import STEP_S, ScrewFlow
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
    """The hopper scale's readings in kg, from rest. Times are whole tenths of a second apart.

    `refilled_kg` is the mass added up to each time. The last `heel_kg` in the hopper only trickles out.
    """
    seconds = np.array(time, dtype=float)
    speed = np.broadcast_to(np.asarray(speed_rpm, dtype=float) * RPM, seconds.shape)
    random = np.random.default_rng(seed)
    turns = speed[:-1] * np.diff(seconds) * noise.pulses_per_revolution
    pulses = np.sinc(turns) * np.sin(2 * math.pi * (np.cumsum(turns) - turns / 2))
    unevenness = 1 + noise.flow * random.standard_normal(len(turns)) + noise.pulsation * pulses
    mass = np.full(len(seconds), hopper_mass_kg) + np.asarray(refilled_kg, dtype=float)

    screw, fed, last = ScrewFlow(model.tau_s, model.theta_s), 0.0, 0.0
    for row, steps in enumerate(np.rint(np.diff(seconds) / STEP_S).astype(int).tolist()):
        halfway = np.array(max(mass[row] - last / 2, heel_kg))
        drive = float(model.feed_factor(halfway) * speed[row])
        last = unevenness[row] * sum(screw.advance(drive) for _ in range(steps))
        fed += last
        mass[row + 1] -= fed
    if heel_kg:
        mass = np.where(
            mass > heel_kg, mass, heel_kg * (0.7 + 0.3 * np.exp(np.minimum(mass / heel_kg - 1, 0) / 0.3))
        )
    weight = np.maximum(mass, 0.0) + noise.scale_g * GRAM * random.standard_normal(len(seconds))
    step = noise.resolution_g * GRAM
    return np.asarray(np.round(weight / step) * step if step else weight)
