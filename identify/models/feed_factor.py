"""How the mass conveyed per revolution depends on the mass in the hopper. Masses are in kg."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from plantfit.schemas.arrays import Floats

# Keeps a negative exponent finite in an empty hopper.
_LEAST_MASS = 1e-6


@dataclass(frozen=True)
class PowerLaw:
    """at_1kg m^beta. With the geometry known, at_1kg is bulk density × swept volume × alpha."""

    at_1kg: float
    beta: float = 0.0

    def __call__(self, hopper_mass: Floats) -> Floats:
        return self.at_1kg * np.maximum(hopper_mass, _LEAST_MASS) ** self.beta


@dataclass(frozen=True)
class ExponentialLaw:
    """saturated - (saturated - minimum) exp(-decay m), with the decay per kg."""

    saturated: float
    minimum: float
    decay: float

    def __call__(self, hopper_mass: Floats) -> Floats:
        shortfall = np.exp(-self.decay * np.maximum(hopper_mass, 0.0))
        return self.saturated - (self.saturated - self.minimum) * shortfall


FeedFactorLaw: TypeAlias = PowerLaw | ExponentialLaw
