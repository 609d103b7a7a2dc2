"""A feed-factor law with the user's limits on it.

Its values are its coefficients in kg/rev, then its shape.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plantfit.identify.estimation.linear import Projection, project_within
from plantfit.identify.estimation.polish import Range, polish
from plantfit.identify.feeder.data import FeederOptions
from plantfit.identify.feeder.laws import LAWS, LawFamily
from plantfit.identify.models.feed_factor import FeedFactorLaw
from plantfit.schemas.arrays import Flags, Floats
from plantfit.schemas.units import GRAM


@dataclass(frozen=True, eq=False)
class LawProblem:
    """`largest_mass` is None if the hopper's mass is not known, which leaves the feed factor constant."""

    options: FeederOptions
    largest_mass: float | None

    @property
    def family(self) -> LawFamily:
        return LAWS[self.options.model]

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.family.coefficients, self.family.shape)

    @cached_property
    def shape_range(self) -> Range:
        if self.largest_mass is None:
            return Range(0.0, 0.0, 1.0)
        return self.options.constraints.narrow(self.family.shape, self.family.limits(self.largest_mass))

    @cached_property
    def limits(self) -> Floats:
        """The lowest values, and the highest."""
        given = self.options.constraints.limits
        in_kg = {name: (low * GRAM, high * GRAM) for name, (low, high) in given.items()}
        if "alpha" in given and (full := self.options.full_feed_factor):
            in_kg["ff_1kg_g_per_rev"] = (given["alpha"][0] * full, given["alpha"][1] * full)
        coefficients = [in_kg.get(name, (0.0, math.inf)) for name in self.family.coefficients]
        return np.array([*coefficients, (self.shape_range.low, self.shape_range.high)]).T

    @property
    def is_free(self) -> Flags:
        return np.asarray(self.limits[0] < self.limits[1])

    def law(self, values: Floats) -> FeedFactorLaw:
        return self.family.law(values[:-1], float(values[-1]))

    def on_bounds(self, values: Floats) -> list[int]:
        """The places of the free values that have ended on a bound."""
        reached = (values <= self.limits[0]) | (values >= self.limits[1])
        reached[-1] = self.shape_range.holds_back(float(values[-1]))
        return [int(place) for place in np.flatnonzero(reached & self.is_free)]

    def solve(self, regressors: Floats, target: Floats) -> Projection:
        limits = {row: (low, high) for row, (low, high) in enumerate(self.limits.T[:-1].tolist())}
        return project_within(regressors, target, limits)

    def least_squares(
        self, regressors: Callable[[Sequence[FeedFactorLaw]], Floats], target: Floats
    ) -> Floats:
        """`regressors` gives a row for each law of the basis."""

        def fit(shape: Sequence[float]) -> Projection:
            return self.solve(regressors(self.family.basis(shape[0])), target)

        start = [self.shape_range.clip(self.family.start(self.largest_mass or 1.0))]
        shape = polish(lambda trial: fit(trial).residual, start, [self.shape_range], len(target))
        return np.append(fit(shape).coefficients, shape)
