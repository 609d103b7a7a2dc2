"""What a feeder fit is given: logs and options."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from plantfit.identify.estimation.constraints import Constraints
from plantfit.identify.models.screw import Screw
from plantfit.schemas.arrays import Flags, Floats
from plantfit.schemas.description import ScrewKeys


@dataclass(frozen=True)
class WeightLog:
    """Seconds, kg and rev/s. The weight is NaN where it is missing; the speed is held between rows."""

    time: Floats
    weight: Floats
    speed: Floats
    scale: str = "hopper"
    hopper_mass_kg: float | None = None

    @property
    def fed(self) -> Floats:
        """The weight with the sign that makes feeding increase it."""
        return self.weight if self.scale == "catch" else -self.weight

    @property
    def turning(self) -> Flags:
        return np.asarray(self.speed > 0.01 * self.speed.max())

    @property
    def revolutions(self) -> Floats:
        return np.append(0.0, np.cumsum(self.speed[:-1] * np.diff(self.time)))

    def part(self, rows: slice) -> Self:
        """These rows. A stated hopper mass is carried forward to the first of them."""
        mass, fed = self.hopper_mass_kg, self.fed[: (rows.start or 0) + 1]
        fed = fed[np.isfinite(fed)]
        if mass is not None and len(fed):
            mass -= float(fed[-1] - fed[0])
        return replace(
            self, time=self.time[rows], weight=self.weight[rows], speed=self.speed[rows], hopper_mass_kg=mass
        )


@dataclass(frozen=True)
class FeederOptions:
    """As the description keys of the same names."""

    material: str | None = None
    bulk_density_kg_m3: float | None = None
    screw: ScrewKeys | None = None
    window: int = 30
    model: str = "power"
    method: str = "matched"
    at_rest: bool | None = None
    constraints: Constraints = field(default_factory=Constraints)

    @property
    def full_feed_factor(self) -> float | None:
        """The kg per revolution at an efficiency of 1, where density and geometry are known."""
        if self.screw is None or self.bulk_density_kg_m3 is None:
            return None
        return self.bulk_density_kg_m3 * Screw.from_keys(self.screw).swept_volume
