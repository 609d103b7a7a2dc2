"""Fit the smoothed feed rate, with no starting guess."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from plantfit.identify.feeder.problem import FeederProblem, Values
from plantfit.identify.feeder.run import Run
from plantfit.identify.feeder.upsets import Upsets
from plantfit.schemas.arrays import Floats

_SCANNED_ROWS = 4000


def fit_rate(problem: FeederProblem, start: Values | None = None) -> list[float]:
    """The published criterion, the MSE of the smoothed rate, by the options' method."""
    return problem.polish(rate_regressors(problem), problem.rate, start or _scan(problem))


def rate_regressors(problem: FeederProblem) -> Callable[[Values], Floats]:
    return problem.on_classic_rate if problem.options.method == "classic" else problem.on_matched_rate


def _scan(problem: FeederProblem) -> list[float]:
    """Try delays on a geometric grid, each shared in a few ways between lag and dead time."""
    shapes, lags, dead_times = problem.ranges
    shape = shapes.clip(_steady_shape(problem))
    head = replace(problem, runs=tuple(map(_head, problem.runs)))
    if len(head.rate) < 10:
        head = problem
    longest = max(float(np.ptp(run.log.time)) for run in head.runs) / 2
    delays = np.geomspace(
        problem.sample_time / 2, longest, int(2.5 * np.log(2 * longest / problem.sample_time)) + 2
    )
    grid = dict.fromkeys(
        (shape, lags.clip(share * delay), dead_times.clip((1 - share) * delay))
        for delay in delays.tolist()
        for share in (0.2, 0.7)
    )

    def misfit(values: Values) -> float:
        return head.solve(head.on_matched_rate(values), head.rate).sse

    return min(map(list, grid), key=misfit)


def _steady_shape(problem: FeederProblem) -> float:
    """For the power law, the slope of log feed factor against log mass once the flow is well under way."""
    start = problem.law.start(problem.largest_mass)
    run = max(problem.runs, key=lambda each: len(each.rate))
    rows = run.rows[(run.windows.first + run.windows.last) // 2]
    steady = run.log.turning[rows] & (run.rate > 0) & (run.hopper_mass[rows] > 0)
    steady[: len(steady) // 3] = False
    mass = np.log(run.hopper_mass[rows][steady])
    if problem.law.shape != "beta" or steady.sum() < 50 or np.ptp(mass) < 0.1:
        return start
    slope = np.polyfit(mass, np.log(run.rate[steady] / run.log.speed[rows][steady]), 1)[0]
    return float(np.clip(slope, -0.2, 1.0))


def _head(run: Run) -> Run:
    """The rows of a long log up to well after its first large change of speed, or else its first rows."""
    if len(run.log.time) <= _SCANNED_ROWS:
        return run
    speed, upsets = run.log.speed, run.upsets
    rows = slice(int(np.argmax(np.abs(speed - speed[0]) > 0.2 * speed.max())) + _SCANNED_ROWS)
    mass = None if upsets.hopper_mass is None else upsets.hopper_mass[rows]
    head = Upsets(upsets.trusted[rows], upsets.broken[rows], mass, upsets.step_noise, ())
    return replace(
        run, log=run.log.part(rows), upsets=head, focus=None if run.focus is None else run.focus[rows]
    )
