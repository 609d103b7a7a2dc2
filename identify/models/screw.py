"""Twin-screw geometry."""

import math
from dataclasses import dataclass
from typing import Self

from plantfit.schemas.description import ScrewKeys
from plantfit.schemas.units import MILLIMETRE


@dataclass(frozen=True)
class Screw:
    """Lengths in metres."""

    starts: int
    pitch: float
    outer_radius: float
    core_radius: float
    clearance: float
    centre_distance: float

    @classmethod
    def from_keys(cls, keys: ScrewKeys) -> Self:
        lengths = keys.model_dump(exclude={"starts"})
        return cls(keys.starts, **{name.removesuffix("_mm"): mm * MILLIMETRE for name, mm in lengths.items()})

    @property
    def free_area(self) -> float:
        """The cross-section that powder can fill, in m² (Bascone et al., Eq. 8)."""
        outer, gap = self.outer_radius, self.clearance
        flights = 2 * math.pi * (outer**2 - self.core_radius**2)
        clearance = math.pi * gap * (2 * outer + gap) + 2 * gap * self.centre_distance
        between_screws = 2 * outer * self.centre_distance - math.pi * outer**2
        return flights + clearance + between_screws

    @property
    def swept_volume(self) -> float:
        """The volume of one revolution at an efficiency of 1, in m³."""
        return self.starts * self.pitch * self.free_area
