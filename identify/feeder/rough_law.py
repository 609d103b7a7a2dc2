"""A quick feed factor for every row, which a stoppage in the log does not move."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from plantfit.identify.feeder.portions import Portions
from plantfit.identify.feeder.run import Circumstances
from plantfit.schemas.arrays import Floats

_ROUNDS = 8
# Errors below this share are weighted as in least squares, and larger ones by their size alone.
_SMALL_ERROR = 0.02
# Keeps the slope near 0 where the mass hardly changes.
_RIDGE = 0.05


@dataclass(frozen=True, eq=False)
class RoughLaw:
    """log ff is a constant for each steady speed, plus a polynomial in the log of the hopper's mass."""

    constants: Floats
    polynomial: Floats
    log_masses: tuple[float, float]

    @classmethod
    def of(cls, portions: Portions, levels: int, degree: int) -> Self:
        seen = portions.circumstances
        flowing = portions.used & (portions.fed > 0)
        if not flowing.any():
            return cls(np.zeros(levels), np.zeros(degree), (0.0, 0.0))
        log_mass, target = np.log(seen.mass[flowing]), np.log(portions.feed_factor[flowing])
        limits = (float(log_mass.min()), float(log_mass.max()))
        columns = np.hstack([np.eye(levels)[seen.level[flowing]], _powers(log_mass, limits, degree)])
        ridge = np.diag([1e-6] * levels + [_RIDGE] * degree)
        # By mass fed, so that a long stoppage with a trickle counts for little.
        sizes = np.minimum(portions.fed[flowing] / np.quantile(portions.fed[flowing], 0.9), 1.0)
        usual = float(np.quantile(target, 0.5, weights=sizes, method="inverted_cdf"))
        found: Floats = np.zeros(levels + degree)
        for _ in range(_ROUNDS):
            errors = np.abs(target - usual - columns @ found)
            weighted = columns.T * sizes * _SMALL_ERROR / np.maximum(errors, _SMALL_ERROR)
            found = np.linalg.solve(weighted @ columns + ridge, weighted @ (target - usual))
        return cls(usual + found[:levels], found[levels:], limits)

    def at(self, seen: Circumstances) -> Floats:
        """In kg per revolution."""
        log_mass = np.log(seen.mass).clip(*self.log_masses)
        shape = _powers(log_mass, self.log_masses, len(self.polynomial)) @ self.polynomial
        return np.asarray(np.exp(self.constants[seen.level] + shape))


def _powers(log_mass: Floats, limits: tuple[float, float], degree: int) -> Floats:
    return np.asarray((log_mass[:, None] - sum(limits) / 2) ** np.arange(1, degree + 1))
