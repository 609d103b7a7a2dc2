"""Parameters that the user has fixed or bounded."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from plantfit.identify.estimation.polish import Range
from plantfit.schemas.errors import DescriptionError

_SIGNED = frozenset({"gain", "lead_s", "beta", "ff_min_g_per_rev"})


@dataclass(frozen=True)
class Constraints:
    """The lowest and highest value of each constrained parameter. They are equal for a fixed one."""

    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def from_keys(cls, fixed: Mapping[str, float], bounds: Mapping[str, tuple[float, float]]) -> Self:
        limits = dict(bounds)
        for name, (low, high) in bounds.items():
            if not low <= fixed.get(name, low) <= high:
                raise DescriptionError(f"`bounds` for {name} must be [low, high], around any fixed value.")
        limits |= {name: (value, value) for name, value in fixed.items()}
        for name, (_, high) in limits.items():
            if high < 0 and name.rpartition(":")[2] not in _SIGNED:
                raise DescriptionError(f"{name} cannot be negative. Change `fixed` or `bounds`.")
        return cls(limits)

    def require_known(self, names: Collection[str], model: str) -> None:
        if unknown := [name for name in self.limits if name not in names]:
            raise DescriptionError(
                f"{unknown[0]!r} in `fixed` or `bounds` is not a parameter of the model {model!r}, "
                f"which has {', '.join(names)}."
            )

    def narrow(self, name: str, default: Range, unit: float = 1.0) -> Range:
        """The user's range where there is one, else `default`. `unit` converts the user's numbers."""
        if name not in self.limits:
            return default
        low, high = (limit * unit for limit in self.limits[name])
        if math.isinf(high):
            high = max(default.high, low + abs(low))
        if math.isinf(low):
            low = min(default.low, high - abs(high))
        if not default.scale:
            # A ratio scale cannot hold 0, so a value far too small to matter stands for it.
            least = default.low * 1e-6
            low, high = (low if low > 0 else min(default.low, max(high / 1e3, least))), max(high, least)
        elif name not in _SIGNED:
            low = max(low, 0.0)
        return replace(default, low=low, high=high)
