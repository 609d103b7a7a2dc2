"""Estimate the noise around a process fit."""

import math

import numpy as np
from scipy.optimize import minimize

from plantfit.identify.estimation.linear import project
from plantfit.identify.estimation.noise import Noise
from plantfit.identify.process.problem import Problem
from plantfit.schemas.arrays import Floats

# Enough samples to estimate two noise parameters well; more only cost time.
_MOST_SAMPLES = 20_000


def looks_white(residual: Floats) -> bool:
    """Whether sums over blocks of every length vary as those of independent values do."""
    variance, sums = float(residual @ residual) / len(residual), residual
    while len(sums) >= 16:
        pairs = len(sums) // 2
        if abs(sums[1:] @ sums[:-1]) > 2.5 * variance * math.sqrt(len(sums)):
            return False
        sums, variance = sums[: 2 * pairs].reshape(pairs, 2).sum(axis=1), 2 * variance
    return True


def estimate_noise(problem: Problem, regressors: Floats, residual: Floats) -> tuple[Noise, float]:
    """The noise by restricted maximum likelihood, and the time over which its disturbance persists."""
    if looks_white(project(regressors, residual).residual):
        return Noise.white(len(residual)), 0.0
    steps = np.concatenate([np.diff(record.time, prepend=-np.inf) for record in problem.records])
    steps /= problem.sample_time
    longest = max(record.time[-1] - record.time[0] for record in problem.records) / problem.sample_time
    sample = slice(_MOST_SAMPLES)
    bounds = [(math.log(0.3), math.log(3 * longest)), (math.log(1e-7), math.log(1e4))]

    def noise(logs: Floats, rows: slice) -> Noise:
        persistence, wander = np.exp(logs)
        decay = np.exp(-steps[rows] / persistence)
        return Noise(decay, wander * (1 - decay**2) / -math.expm1(-2 / persistence))

    def deviance(logs: Floats) -> float:
        trial = noise(logs, sample)
        return trial.deviance(trial.regress(regressors[:, sample], residual[sample]), restricted=True)

    grid = [
        np.array([persistence, math.log(wander)])
        for persistence in np.linspace(*bounds[0], 9)[1::2]
        for wander in (1e-4, 1e-2, 1.0, 100.0)
    ]
    start = min(grid, key=deviance)
    simplex = start + np.array([[0.0, 0.0], [0.8, 0.0], [0.0, 1.5]])
    best = minimize(
        deviance,
        start,
        method="Nelder-Mead",
        bounds=bounds,
        options={"initial_simplex": simplex, "xatol": 0.3, "fatol": 0.1},
    ).x
    fitted = noise(best, slice(None))
    innovations = fitted.regress(regressors, residual).residual
    return fitted.with_autoregression(innovations), math.exp(best[0]) * problem.sample_time
