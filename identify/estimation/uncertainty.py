"""Covariances and 95 % intervals."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import stdtrit

from plantfit.identify.estimation.polish import Range
from plantfit.schemas.arrays import Floats

Z95 = 1.959964

# Small enough to leave sound fits alone; it turns a direction that the data miss into a huge variance.
_RIDGE = 1e-13
_LARGEST_LOG_RATIO = 20.0


@dataclass(frozen=True)
class Interval:
    """An estimate and its 95 % interval."""

    value: float
    low: float
    high: float

    @classmethod
    def around(cls, value: float, reach: float, least: float = -math.inf) -> Self:
        return cls(value, min(max(value - reach, least), value), value + reach)

    @classmethod
    def by_ratio(cls, value: float, reach: float) -> Self:
        """Symmetric in the logarithm, as suits a positive quantity."""
        if value <= 0:
            return cls.around(value, reach)
        ratio = math.exp(min(reach / value, _LARGEST_LOG_RATIO))
        return cls(value, value / ratio, value * ratio)

    @property
    def reach(self) -> float:
        """Half the interval's width."""
        return (self.high - self.low) / 2

    def scaled(self, factor: float) -> Self:
        return type(self)(self.value * factor, self.low * factor, self.high * factor)

    def within(self, low: float, high: float) -> Self:
        return type(self)(*(min(max(each, low), high) for each in (self.value, self.low, self.high)))

    def columns(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}

    def __str__(self) -> str:
        return f"{self.value:.4g} ({self.low:.4g} to {self.high:.4g})"


def coverage_factor(freedom: float) -> float:
    """The standard errors that a 95 % interval reaches to each side."""
    return float(stdtrit(max(freedom, 1.0), 0.975))


def derivative(function: Callable[[float], Floats], value: float, limits: Range) -> Floats:
    """A central difference, one-sided at a bound."""
    step = 1e-4 * limits.step(value)
    low, high = limits.clip(value - step), limits.clip(value + step)
    return (function(high) - function(low)) / (high - low)


def jacobian(
    function: Callable[[Sequence[float]], Floats], values: Sequence[float], ranges: Sequence[Range]
) -> list[Floats]:
    """The derivative by each parameter that is not fixed."""

    def along(index: int) -> Callable[[float], Floats]:
        return lambda value: function([*values[:index], value, *values[index + 1 :]])

    return [
        derivative(along(index), values[index], limits)
        for index, limits in enumerate(ranges)
        if not limits.is_fixed
    ]


def covariance(
    sensitivities: Floats, variance: float, spread: Callable[[Floats], Floats] | None = None
) -> Floats:
    """The covariance of a least-squares estimate, given one row of `sensitivities` per parameter.

    Residuals are taken as white, unless `spread` gives the covariance of weighted sums of them.
    """
    lengths = np.maximum(np.linalg.norm(sensitivities, axis=1), 1e-60)
    scaled = sensitivities / lengths[:, None]
    strengths, directions = np.linalg.eigh(scaled @ scaled.T)
    inverse = (directions / (np.maximum(strengths, 0.0) + _RIDGE)) @ directions.T
    if spread is not None:
        unseen = (directions * (strengths < 1e3 * _RIDGE) / _RIDGE) @ directions.T
        inverse = spread(inverse @ scaled) + unseen
    return np.asarray(variance * inverse / np.outer(lengths, lengths))
