"""How steady the feed rate is: its relative standard deviation over windows of stated length."""

from dataclasses import dataclass

import numpy as np

from plantfit.identify.estimation.robust import runs
from plantfit.identify.feeder.refinement import FeederSolution
from plantfit.identify.feeder.run import Run
from plantfit.schemas.arrays import Floats, Indices

WINDOWS_S = (1.0, 5.0, 10.0, 30.0, 60.0)
_LEAST_WINDOWS = 5
_STEADY_SPEED = 0.02


@dataclass(frozen=True)
class Repeatability:
    """sd/mean of the measured rate, in %. `detrended_pct` leaves out the fall as the hopper empties."""

    window_s: float
    rsd_pct: float
    detrended_pct: float


def repeatability(solution: FeederSolution) -> tuple[Repeatability, ...]:
    """Over windows that do not overlap, at the usual speed and after the flow has settled."""
    problem, model = solution.problem, solution.model
    speeds = np.concatenate([run.log.speed[run.rows][run.log.turning[run.rows]] for run in problem.runs])
    usual = float(np.quantile(speeds, 0.5, method="lower"))
    stretches, done = [], 0
    for run in problem.runs:
        stretches += [done + rows for rows in _steady_stretches(run, usual, model.theta_s + 5 * model.tau_s)]
        done += len(run.rows)
    time = np.concatenate([run.time for run in problem.runs])

    def rates(fed: Floats, samples: int) -> Floats:
        parts = [np.diff(fed[rows[::samples]]) / np.diff(time[rows[::samples]]) for rows in stretches]
        return np.concatenate([np.zeros(0), *parts])

    found = []
    for window in WINDOWS_S:
        samples = round(window / problem.sample_time)
        if abs(samples * problem.sample_time - window) > 0.1 * window:
            continue
        measured, expected = rates(problem.fed, samples), rates(solution.fed_by_model, samples)
        if len(measured) >= _LEAST_WINDOWS and measured.mean() > 0:
            spreads = (
                float(100 * each.std(ddof=1) / measured.mean()) for each in (measured, measured - expected)
            )
            found.append(Repeatability(window, *spreads))
    return tuple(found)


def _steady_stretches(run: Run, speed: float, settling_s: float) -> list[Indices]:
    """Rows, among those in use, within one chain each."""
    settled = np.zeros(len(run.log.time), dtype=bool)
    for start, stop in runs(np.abs(run.log.speed - speed) <= _STEADY_SPEED * speed):
        settled[start:stop] = run.log.time[start:stop] >= run.log.time[start] + settling_s
    return [np.arange(start, stop) for start, stop in runs(settled[run.rows] & ~run.starts)]
