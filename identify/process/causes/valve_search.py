"""Find a valve's band, slip and start. The fit jumps where the valve does, so grids do the work."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from plantfit.identify.estimation.linear import Projection
from plantfit.identify.estimation.noise import Noise
from plantfit.identify.models.transfer_function import TransferFunction
from plantfit.identify.process.assessment import Assessment
from plantfit.identify.process.explanation import Cause, Explanation
from plantfit.identify.process.problem import Problem
from plantfit.identify.process.scan import path_near
from plantfit.identify.process.search import searched_anew
from plantfit.schemas.arrays import Floats

# The coarse grid: the band as a share of the input's range, the slip, and the start within the band.
_BANDS = np.geomspace(0.04, 1.6, 14).tolist()
_SLIPS = (0.0, 0.5, 1.0)
_STARTS = (-1.0, -0.5, 0.0, 0.5, 1.0)
# Half of its steps. The band's is a share of the band.
_STRIDES = np.array([0.16, 0.25, 0.25])
# A valve is given up if its misfit exceeds these shares of that without one: on the grid, and once fitted.
_WORST_ON_GRID, _WORST_FITTED = 1.5, 0.95
_AROUND = np.array(list(itertools.product((0, -1, 1), repeat=3)))


@dataclass(frozen=True, eq=False)
class _Judge:
    """The misfit under one noise, with a valve and a model before one input and all else solved out."""

    noise: Noise
    known: Projection

    @classmethod
    def of(cls, problem: Problem, explanation: Explanation, index: int, noise: Noise) -> "_Judge":
        others = problem.regressors(explanation.with_path(index, None))
        return cls(noise, noise.regress(others, problem.output))

    def misfits(self, responses: Floats, sign: float) -> Floats:
        whitened = self.noise.whiten(responses)
        fresh = whitened - (whitened @ self.known.basis.T) @ self.known.basis
        overlap = fresh @ self.known.residual
        explained = overlap**2 / np.maximum(np.einsum("ij,ij->i", fresh, fresh), 1e-300)
        return np.asarray(self.known.sse - explained * (overlap * sign >= 0))


def starts_with(valve: Cause, index: int, span: float, base: Assessment) -> Iterator[Explanation]:
    """The best valve by the curve, and where the noise wanders also the best by the noise model."""
    problem, explanation = base.problem, base.explanation
    path = explanation.active[index]
    coarse = np.array(
        [(share * span, *rest) for share in _BANDS for rest in itertools.product(_SLIPS, _STARTS)]
    )
    trials = [
        explanation.with_path(index, path_near(problem, index, path.family, each))
        for each in _dynamics(base, index)
    ]
    trials = [each.with_cause(valve) for each in dict.fromkeys(trials)]
    responses = [_responses(problem, each, index, coarse) for each in trials]
    by_curve = replace(problem, weighting=None)
    for criterion in dict.fromkeys([by_curve, problem] if problem.weighting else [by_curve]):
        judge = _Judge.of(
            problem, explanation, index, criterion.weighting or Noise.white(len(problem.output))
        )
        firsts = [coarse[judge.misfits(each, problem.gain_sign).argmin()] for each in responses]
        found = [
            _zoomed(problem, trial, index, judge, first) for trial, first in zip(trials, firsts, strict=True)
        ]
        best = min(found, key=lambda each: criterion.solve(each).cost)
        without = criterion.polish(explanation).cost
        if criterion.solve(best).cost > _WORST_ON_GRID * without:
            continue
        best = searched_anew(criterion, best)
        if criterion.solve(best).cost < _WORST_FITTED * without:
            yield _zoomed(problem, best, index, judge, np.array(best.causes[-1].values))


def _dynamics(base: Assessment, index: int) -> Sequence[TransferFunction]:
    """A linear fit has turned the band into lag and dead time, so quicker dynamics are tried too."""
    model, sample = base.explanation.active[index].model, base.problem.sample_time
    quick = (
        TransferFunction.integrator(1.0, sample)
        if model.integrating
        else TransferFunction.from_lags(1.0, sample, sample, tau2_s=sample / 10 * bool(model.lag_product_s2))
    )
    return [model, model.scaled(dead_time=0.3), model.scaled(lag=0.3, dead_time=0.1), quick]


def _with_values(explanation: Explanation, values: Floats) -> Explanation:
    *earlier, valve = explanation.causes
    return replace(explanation, causes=(*earlier, replace(valve, values=tuple(values.tolist()))))


def _responses(problem: Problem, explanation: Explanation, index: int, grid: Floats) -> Floats:
    model = explanation.active[index].model
    return np.array([problem.respond(index, model, _with_values(explanation, each).causes) for each in grid])


def _zoomed(
    problem: Problem, explanation: Explanation, index: int, judge: _Judge, values: Floats
) -> Explanation:
    """Ever finer grids around these values."""
    ranges = explanation.causes[-1].ranges(problem)
    for zoom in (1.0, 0.5, 0.25, 0.1):
        grid = values + zoom * _AROUND * _STRIDES * [values[0], 1, 1]
        grid = np.unique(np.clip(grid, [each.low for each in ranges], [each.high for each in ranges]), axis=0)
        values = grid[
            judge.misfits(_responses(problem, explanation, index, grid), problem.gain_sign).argmin()
        ]
    return _with_values(explanation, values)
