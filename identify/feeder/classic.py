"""The published recipe: least squares between the smoothed rate and the model's, which is not smoothed."""

from collections.abc import Sequence

import numpy as np

from plantfit.identify.estimation.linear import Projection
from plantfit.identify.estimation.polish import Range, polish
from plantfit.identify.feeder.law_problem import LawProblem
from plantfit.identify.feeder.response import Times
from plantfit.identify.feeder.run import Run
from plantfit.identify.models.feeder import interval_means, outflow
from plantfit.schemas.arrays import Floats


def fit_classic(
    law: LawProblem,
    runs: Sequence[Run],
    speeds: Sequence[Floats],
    start: Sequence[float],
    ranges: Sequence[Range],
) -> tuple[Floats, Times]:
    """The law's values, then τ and θ. `start` is the law's shape, τ and θ, and `ranges` are for the times."""
    rate = np.concatenate([run.rate[run.kept] for run in runs])

    def flows(run: Run, speed: Floats, shape: float, tau: float, theta: float) -> list[Floats]:
        drives = [each(interval_means(run.hopper_mass)) * speed for each in law.family.basis(shape)]
        time, at = run.log.time, run.windows.centres[run.kept]
        return [outflow(time, drive, tau, theta, run.schedule.running * drive[0], at) for drive in drives]

    def fit(values: Sequence[float]) -> Projection:
        return law.solve(np.hstack([flows(*each, *values) for each in zip(runs, speeds, strict=True)]), rate)

    shape, tau, theta = polish(
        lambda trial: fit(trial).residual, start, [law.shape_range, *ranges], len(rate)
    )
    return np.append(fit([shape, tau, theta]).coefficients, shape), (tau, theta)
