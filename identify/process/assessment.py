"""A solution seen through its noise: how likely it is, and how it compares with another."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from plantfit.identify.estimation.linear import Projection, project
from plantfit.identify.estimation.noise import Noise
from plantfit.identify.estimation.robust import noise_sigma
from plantfit.identify.estimation.uncertainty import jacobian
from plantfit.identify.process.disturbance import estimate_noise
from plantfit.identify.process.problem import Problem, Solution, Structure
from plantfit.identify.process.search import Found
from plantfit.schemas.arrays import Floats

_MOST_REWEIGHTINGS = 5
_LEAST_INDEPENDENT = 4.0
_LEAST_TO_DROP_A_PATH = 50.0
# Drift and an unknown start must earn their place by more than a model parameter does.
_EXTRA_TERM_PENALTY = 4.0
# Curves closer than this share of the output's range are the same for any practical purpose.
NEGLIGIBLE = 1e-3


@dataclass(frozen=True, eq=False)
class Assessment:
    """`sensitivities` has the problem's regressors, then a derivative for each free path parameter."""

    problem: Problem
    found: Found
    simulated: Floats = field(repr=False)
    sensitivities: Floats = field(repr=False)
    noise: Noise = field(repr=False)
    persistence_s: float

    @property
    def solution(self) -> Solution:
        return self.found.solution

    @property
    def structure(self) -> Structure:
        return self.solution.structure

    @cached_property
    def residual(self) -> Floats:
        return self.problem.output - self.simulated

    @property
    def rmse(self) -> float:
        return math.sqrt(float(self.residual @ self.residual) / len(self.residual))

    @cached_property
    def wander(self) -> float:
        """The size of the residual without its white noise."""
        return math.sqrt(max(float(self.residual.var()) - noise_sigma(self.residual) ** 2, 0.0))

    @cached_property
    def whitened(self) -> Projection:
        """The residual's innovations, after the step that a maximum-likelihood fit would still take."""
        return self.noise.regress(self.sensitivities, self.residual)

    @property
    def innovation_variance(self) -> float:
        return self.whitened.sse / max(len(self.residual) - self.whitened.rank, 1)

    @cached_property
    def deviance(self) -> float:
        return self.noise.deviance(self.whitened) + len(self.noise.autoregression) * math.log(
            len(self.residual)
        )

    @property
    def complexity(self) -> int:
        return len(self.sensitivities)

    @property
    def extras(self) -> int:
        """The terms that a plain plant lacks: drift, an unknown start, an integrator beside a lag."""
        kinds = {path.model.integrating for path in self.structure.active.values()}
        return self.structure.drift + self.structure.free_start + (len(kinds) > 1)

    @property
    def penalty(self) -> float:
        return self.complexity * math.log(len(self.residual)) + self.extras * _EXTRA_TERM_PENALTY

    @property
    def criterion(self) -> float:
        """BIC under the noise model. Lower is better."""
        return self.deviance + self.penalty

    @property
    def sse(self) -> float:
        """The sum of squares that the fit minimised."""
        if self.problem.weighting:
            return math.exp(self.deviance / len(self.residual))
        return float(self.residual @ self.residual)

    @cached_property
    def independent_samples(self) -> float:
        """The number of white samples that would give the residual's mean as precisely."""
        count = len(self.residual)
        if self.problem.weighting or not self.persistence_s:
            return count
        variance_of_mean = self.innovation_variance * self.noise.spread(np.full((1, count), 1 / count)).item()
        return float(np.clip(self.residual.var() / max(variance_of_mean, 1e-300), _LEAST_INDEPENDENT, count))

    @cached_property
    def forced(self) -> Floats:
        """The part of the simulation that the inputs cause."""
        paths, gains = self.structure.active, self.solution.gains
        parts = (gains[index] * self.problem.response(index, paths[index]) for index in paths)
        return sum(parts, np.zeros(len(self.simulated)))

    def beats(self, other: "Assessment") -> bool:
        difference = float(np.sqrt(np.mean((self.simulated - other.simulated) ** 2)))
        if difference < NEGLIGIBLE * np.ptp(self.problem.output) and self.complexity != other.complexity:
            return self.complexity < other.complexity
        if self.criterion >= other.criterion:
            return False
        if self.complexity > other.complexity and self.residual.std() > 2 * other.residual.std():
            # A prediction-error fit can predict one step well with a model that strays when left to run.
            return False
        # A residual that wanders is a few slow swings, which almost any further parameter can absorb. So
        # the curve itself must also improve, by as much as its few independent values demand.
        improvement = math.log(max(other.sse, 1e-300) / max(self.sse, 1e-300))
        price = self.penalty - other.penalty
        if len(self.structure.active) != len(other.structure.active):
            return max(other.independent_samples, _LEAST_TO_DROP_A_PATH) * improvement > min(price, 0.0)
        if self.extras > other.extras:
            price = max(price, math.log(len(self.residual)) + _EXTRA_TERM_PENALTY)
        return (self if price > 0 else other).independent_samples * improvement >= price

    def gain_from(self, extra: Floats) -> float:
        """The fall in deviance from further regressors, with the noise held as it is."""
        known, extra = self.whitened, np.atleast_2d(self.noise.whiten(extra))
        fresh = extra - (extra @ known.basis.T) @ known.basis
        is_new = np.einsum("ij,ij->i", fresh, fresh) > 1e-16 * np.einsum("ij,ij->i", extra, extra)
        return self.noise.deviance(known) - self.noise.deviance(project(fresh[is_new], known.residual))


def assess(problem: Problem, found: Found) -> Assessment:
    """Estimate the noise. A prediction-error fit is weighted by it anew until the two agree."""
    assessed = _assess_once(problem, found)
    for _ in range(_MOST_REWEIGHTINGS if problem.weighting else 0):
        problem = replace(problem, weighting=assessed.noise)
        previous = assessed
        assessed = _assess_once(problem, replace(found, solution=problem.polish(assessed.structure)))
        if abs(assessed.deviance - previous.deviance) < 0.3:
            break
    return assessed


def _assess_once(problem: Problem, found: Found) -> Assessment:
    solution, structure = found.solution, found.solution.structure
    derivatives = jacobian(
        lambda values: solution.coefficients @ problem.regressors(structure.with_values(values)),
        structure.values,
        problem.all_ranges(structure),
    )
    regressors = problem.regressors(structure)
    simulated = solution.coefficients @ regressors
    for row, index in enumerate(structure.active, len(regressors) - len(structure.active)):
        low, high = problem.gain_limits(index)
        if low == high:
            regressors[row] = 0.0
    sensitivities = np.vstack([regressors, *derivatives])
    noise, persistence = estimate_noise(problem, sensitivities, problem.output - simulated)
    return Assessment(problem, found, simulated, sensitivities, noise, persistence)
