"""Refine a fit on the weight itself, whitened for the feeder's noises, and find its covariance."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from plantfit.identify.estimation.linear import Projection
from plantfit.identify.estimation.uncertainty import covariance, jacobian
from plantfit.identify.feeder.problem import FeederProblem, Values
from plantfit.identify.feeder.pulsation import Pulsation, find_pulsation
from plantfit.identify.feeder.search import rate_regressors
from plantfit.identify.feeder.weight_noise import WeightNoise, estimate_weight_noise, slow_excess
from plantfit.identify.models.feeder import FeederModel
from plantfit.schemas.arrays import Floats

_LUMPY_FLOW = 0.25


@dataclass(frozen=True, eq=False)
class FeederSolution:
    """`is_refined` tells a fit of the weight from a fit of the smoothed rate."""

    problem: FeederProblem
    values: Values
    coefficients: Floats
    noise: WeightNoise
    pulsation: Pulsation | None
    is_refined: bool = False

    @property
    def model(self) -> FeederModel:
        shape, tau, theta = self.values
        return FeederModel(self.problem.law.law(self.coefficients, shape), tau, theta)

    @cached_property
    def fed_by_model(self) -> Floats:
        return np.asarray(self.coefficients @ self.problem.on_weight(self.values))

    @cached_property
    def sensitivities(self) -> Floats:
        """Of the weight to each coefficient and free value, then to the pulsation."""
        rows = _sensitivities(self.problem, self.problem.on_weight, self.values, self.coefficients)
        return np.vstack([rows, self.pulsation.waves]) if self.pulsation else rows

    @cached_property
    def whitened(self) -> Projection:
        return self.noise.model.regress(self.sensitivities, self.problem.fed - self.fed_by_model)

    @property
    def deviance(self) -> float:
        return self.noise.model.deviance(self.whitened)

    @cached_property
    def slow_excess(self) -> float:
        return slow_excess(self.whitened.residual)

    @cached_property
    def covariance(self) -> Floats:
        """Of the coefficients, then all three values; 0 for what is fixed."""
        problem, noise, count = self.problem, self.noise.model, len(self.coefficients)
        held = [row for row, (low, high) in problem.coefficient_limits.items() if low == high]
        free = [*range(count), *(count + row for row, each in enumerate(problem.ranges) if not each.is_fixed)]
        variance = self.slow_excess * self.whitened.sse / max(noise.count - self.whitened.rank, 1)
        if not self.is_refined:
            rows = _sensitivities(problem, rate_regressors(problem), self.values, self.coefficients)
            spread = covariance(
                np.delete(rows, held, axis=0), variance, lambda each: noise.spread(_unsmooth(problem, each))
            )
        else:
            spread = covariance(noise.whiten(np.delete(self.sensitivities, held, axis=0)), variance)
        free = [row for row in free if row not in held]
        full = np.zeros((count + 3, count + 3))
        full[np.ix_(free, free)] = spread[: len(free), : len(free)]
        return full


def refine(problem: FeederProblem, values: Values) -> FeederSolution:
    """From a fit of the rate. `classic` keeps those values, and only its noise is estimated."""
    coefficients = problem.solve(rate_regressors(problem)(values), problem.rate).coefficients
    solution = _with_noise(problem, values, coefficients)
    if problem.options.method == "classic":
        return solution
    refined = _refined(solution)
    # Whitening trusts the fastest detail of the weight. Where powder comes in lumps, that detail is no guide.
    if min(solution.noise.flow_share, refined.noise.flow_share) > _LUMPY_FLOW:
        return solution
    # The weighting came from the rougher fit. It needs a second round only if this one has changed it.
    before, after = (each.noise.flow_share / max(each.noise.scale_kg, 1e-300) for each in (solution, refined))
    is_settled = abs(after - before) <= 0.1 * before and bool(solution.pulsation) == bool(refined.pulsation)
    return refined if is_settled else _refined(refined)


def _refined(solution: FeederSolution) -> FeederSolution:
    problem, noise = solution.problem, solution.noise.model
    waves = noise.whiten(solution.pulsation.waves) if solution.pulsation else np.zeros((0, len(problem.fed)))
    target = noise.whiten(problem.fed)

    def regressors(values: Values) -> Floats:
        return np.vstack([noise.whiten(problem.on_weight(values)), waves])

    values = problem.polish(regressors, target, solution.values)
    coefficients = problem.solve(regressors(values), target).coefficients[: len(solution.coefficients)]
    return replace(_with_noise(problem, values, coefficients), is_refined=True)


def _with_noise(problem: FeederProblem, values: Values, coefficients: Floats) -> FeederSolution:
    fed = coefficients @ problem.on_weight(values)
    rows = _sensitivities(problem, problem.on_weight, values, coefficients)
    noise = estimate_weight_noise(problem, rows, fed)
    plain = replace(noise.model, autoregression=np.zeros(0))
    if pulsation := find_pulsation(problem, plain, fed):
        noise = estimate_weight_noise(problem, np.vstack([rows, pulsation.waves]), fed)
    return FeederSolution(problem, values, coefficients, noise, pulsation)


def _sensitivities(
    problem: FeederProblem, regressors: Callable[[Values], Floats], values: Values, coefficients: Floats
) -> Floats:
    derivatives = jacobian(lambda trial: coefficients @ regressors(trial), values, problem.ranges)
    return np.vstack([regressors(values), *derivatives])


def _unsmooth(problem: FeederProblem, weights: Floats) -> Floats:
    """Weights on the kept smoothed rates, as weights on the readings that those come from."""
    parts, done = [], 0
    for run in problem.runs:
        first, last, _, lengths = (each[run.kept] for each in run.windows)
        own = weights[:, done : done + len(first)] / lengths
        parts.append(
            [np.bincount(last, row, len(run.rows)) - np.bincount(first, row, len(run.rows)) for row in own]
        )
        done += len(first)
    return np.hstack(parts)
