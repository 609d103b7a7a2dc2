"""From a feeder solution to the reported parameters and their intervals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from plantfit.identify.estimation.uncertainty import Z95, Interval, coverage_factor
from plantfit.identify.feeder.refinement import FeederSolution
from plantfit.identify.models.feeder import FeederModel
from plantfit.schemas.arrays import Floats
from plantfit.schemas.units import GRAM


@dataclass(frozen=True)
class FeederEstimate:
    """Parameters and covariance are in the store's units."""

    model: FeederModel
    parameters: Mapping[str, Interval]
    covariance_names: tuple[str, ...]
    covariance: Floats

    @property
    def delay(self) -> Interval:
        """τ + θ: the time by which the mass fed lags behind the screw."""
        reach = Z95 * math.sqrt(abs(self.covariance[-2:, -2:].sum()))
        return Interval.around(self.model.tau_s + self.model.theta_s, reach, least=0.0)


def estimate_feeder(solution: FeederSolution, spread: Floats) -> FeederEstimate:
    """`spread` is the covariance of the solution's coefficients and values."""
    problem, law = solution.problem, solution.problem.law
    count = len(law.coefficients)
    own = [*range(count), -3, -2, -1]
    freedom = 14 if solution.slow_excess > 1 else solution.noise.model.count - len(spread)
    spread = spread[np.ix_(own, own)] * (coverage_factor(freedom) / Z95) ** 2
    values = np.array([*solution.coefficients[:count], *solution.values])
    mean_feed_factor = _mean_feed_factor(solution, values[:-2], spread[:-2, :-2])
    spread = _with_delay_bounded(spread, values, problem.ranges[1].high + problem.ranges[2].high)

    names = (*law.coefficients, law.shape, "tau_s", "theta_s")
    units = np.array([1 / GRAM] * count + [1.0] * 3)
    values, spread = values * units, spread * np.outer(units, units)
    parameters = {"feed_factor_g_per_rev": mean_feed_factor.scaled(1 / GRAM)}
    for name, value, variance in zip(names, values.tolist(), np.diag(spread).tolist(), strict=True):
        reach = Z95 * math.sqrt(abs(variance))
        if name in ("ff_1kg_g_per_rev", "ff_decay_per_kg"):
            interval = Interval.by_ratio(value, reach)
        else:
            interval = Interval.around(value, reach, -math.inf if name == "beta" else 0.0)
        parameters[name] = interval.within(
            *problem.options.constraints.limits.get(name, (-math.inf, math.inf))
        )
    if not problem.knows_hopper_mass:
        del parameters[law.shape]
    if (full := problem.options.full_feed_factor) and "ff_1kg_g_per_rev" in parameters:
        parameters["alpha"] = parameters["ff_1kg_g_per_rev"].scaled(GRAM / full)
    return FeederEstimate(solution.model, parameters, names, spread)


def _mean_feed_factor(solution: FeederSolution, values: Floats, spread: Floats) -> Interval:
    """The law's mean over the revolutions that were fitted."""
    problem = solution.problem
    mass = np.concatenate([run.hopper_mass[run.rows] for run in problem.runs])
    turns = np.concatenate([run.steps(run.log.revolutions[run.rows]) for run in problem.runs]) + 1e-300

    def mean(trial: Floats) -> float:
        return float(np.average(problem.law.law(trial[:-1], trial[-1])(mass), weights=turns))

    steps = np.diag(1e-6 * np.abs(values) + 1e-9)
    gradient = np.array([(mean(values + step) - mean(values - step)) / (2 * step.sum()) for step in steps])
    return Interval.around(mean(values), Z95 * math.sqrt(abs(gradient @ spread @ gradient)), least=0.0)


def _with_delay_bounded(spread: Floats, values: Floats, longest: float) -> Floats:
    """A fast start-up shows only the sum of τ and θ. Neither is negative, so neither exceeds that sum."""
    most = min(values[-2:].sum() + Z95 * math.sqrt(abs(spread[-2:, -2:].sum())), longest)
    reach = Z95 * np.sqrt(np.abs(np.diag(spread)[-2:]))
    shrink = np.ones(len(spread))
    shrink[-2:] = np.minimum(1.0, most / np.maximum(reach, 1e-300))
    return np.asarray(spread * np.outer(shrink, shrink))
