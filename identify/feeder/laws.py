"""The feed-factor laws that can be fitted. Each is linear in all but one parameter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from plantfit.identify.estimation.polish import Range
from plantfit.identify.models.feed_factor import ExponentialLaw, FeedFactorLaw, PowerLaw
from plantfit.schemas.arrays import Floats


@dataclass(frozen=True)
class LawFamily:
    """`build` takes coefficients in kg/rev, then the shape. `start` and `limits` take the largest mass."""

    coefficients: tuple[str, ...]
    shape: str
    build: Callable[..., FeedFactorLaw]
    start: Callable[[float], float]
    limits: Callable[[float], Range]

    def basis(self, shape: float) -> Sequence[FeedFactorLaw]:
        return [self.build(*unit, shape) for unit in np.eye(len(self.coefficients)).tolist()]

    def law(self, coefficients: Floats, shape: float) -> FeedFactorLaw:
        return self.build(*coefficients[: len(self.coefficients)].tolist(), shape)


LAWS = {
    "power": LawFamily(
        ("ff_1kg_g_per_rev",), "beta", PowerLaw, lambda _: 0.05, lambda _: Range(-2.0, 3.0, 0.1)
    ),
    "exponential": LawFamily(
        ("ff_sat_g_per_rev", "ff_min_g_per_rev"),
        "ff_decay_per_kg",
        ExponentialLaw,
        lambda largest: 2 / largest,
        lambda largest: Range(0.05 / largest, 50 / largest),
    ),
}
