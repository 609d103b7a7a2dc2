"""Split a log that holds several steady speeds, where the feed factor differs between them."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from plantfit.identify.feeder.problem import FeederProblem
from plantfit.identify.feeder.refinement import FeederSolution, refine
from plantfit.identify.feeder.search import fit_rate

_SAME_SPEED = 0.03
_MOST_LEVELS = 8
_LEAST_WINDOWS = 4


def split_by_speed(solution: FeederSolution) -> list[FeederProblem]:
    """A problem for each steady speed, or none if one feed factor serves all."""
    problem = solution.problem
    levels = _steady_speeds(problem)
    if len(levels) < 2:
        return []
    apart = replace(problem, levels=tuple(levels))
    separate = refine(apart, fit_rate(apart, solution.values))
    together = separate.noise.model.regress(solution.sensitivities, problem.fed - solution.fed_by_model)
    evidence = (separate.noise.model.deviance(together) - separate.deviance) / separate.slow_excess
    first = separate.coefficients[: len(problem.law.coefficients)].mean()
    factors = np.append(first, separate.coefficients[len(problem.law.coefficients) :])
    if np.ptp(factors) < 0.03 * factors.mean() or evidence < chdtri(len(levels) - 1, 1e-4):
        return []
    return [_focused(problem, level, levels) for level in levels]


def _steady_speeds(problem: FeederProblem) -> list[float]:
    """The few speeds at which the screw spends nearly all its time, if each is held long enough to fit."""
    speeds = np.sort(
        np.concatenate([run.log.speed[run.rows][run.log.turning[run.rows]] for run in problem.runs])
    )
    groups = np.split(speeds, np.flatnonzero(np.diff(speeds) > _SAME_SPEED * speeds[1:]) + 1)
    steady = [
        group
        for group in groups
        if len(group) >= _LEAST_WINDOWS * max(problem.options.window, 30)
        and group.std() < _SAME_SPEED * group.mean()
    ]
    if len(steady) > _MOST_LEVELS or sum(map(len, steady)) < 0.95 * len(speeds):
        return []
    return [float(np.median(group)) for group in steady]


def _focused(problem: FeederProblem, level: float, levels: list[float]) -> FeederProblem:
    runs = [
        replace(run, focus=np.abs(run.log.speed - level) < 2 * _SAME_SPEED * level) for run in problem.runs
    ]
    others = tuple(other for other in levels if other != level)
    return replace(problem, runs=tuple(run for run in runs if len(run.rows) > 1), levels=(level, *others))
