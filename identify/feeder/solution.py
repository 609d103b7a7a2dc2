"""The steps of a feeder fit: stoppages, then the dynamics from the moves, then the law from the portions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plantfit.identify.feeder.data import FeederOptions
from plantfit.identify.feeder.dynamics import rough_times, transients_of, whitened
from plantfit.identify.feeder.dynamics_by_speed import MoveFits, fit_moves
from plantfit.identify.feeder.law_fit import LawFit, fit_law
from plantfit.identify.feeder.law_problem import LawProblem
from plantfit.identify.feeder.noise_estimate import MOST_READINGS, NoiseEstimate
from plantfit.identify.feeder.portions import Portions
from plantfit.identify.feeder.preparation import obstacle
from plantfit.identify.feeder.pulsation import Pulsation
from plantfit.identify.feeder.response import Response, Times
from plantfit.identify.feeder.rough_law import RoughLaw
from plantfit.identify.feeder.run import Run
from plantfit.identify.feeder.stoppages import FlowWatch
from plantfit.identify.feeder.transients import Transients
from plantfit.schemas.arrays import Floats

# Steady speeds get a row each if their feed factors differ by this share, in all but a few of the draws.
_DIFFERENT_SHARE = 0.03
_SURE = 0.999
_FEWEST_PORTIONS = 3


@dataclass(frozen=True, eq=False)
class Solution:
    options: FeederOptions
    moves: MoveFits
    response: Response
    law: LawFit

    @property
    def runs(self) -> tuple[Run, ...]:
        return self.moves.runs

    @cached_property
    def parts(self) -> list[int | None]:
        """What gets a row: each steady speed if they differ, and else None for the whole."""
        law = self.law
        fitted = np.unique(law.portions.circumstances.level[law.portions.used])
        gains = law.level_gains_at(law.draws)[:, fitted]
        mean = gains.mean(axis=0)
        is_sure = (gains[:, mean.argmax()] > gains[:, mean.argmin()]).mean() > _SURE
        if len(fitted) > 1 and (self.moves.differ or (is_sure and np.ptp(mean) > _DIFFERENT_SHARE)):
            return [int(level) for level in fitted]
        return [None]

    @cached_property
    def noise(self) -> tuple[NoiseEstimate, Pulsation | None]:
        """From around the moves, or without any from the opening of the longest run."""
        if self.moves.together:
            return self.moves.together.noise, self.moves.together.pulsation
        run = max(self.runs, key=lambda each: len(each.readings.rows))
        opening = run.within(run.log.time <= run.readings.time[:MOST_READINGS][-1])
        problem = Transients((opening,), (self.feed_factor(run),), self.options.constraints)
        return whitened(problem, self.response.times[0])[1:]

    def feed_factor(self, run: Run) -> Floats:
        """At every row, with all its side effects."""
        seen = run.circumstances
        return np.asarray(self.law.problem.law(self.law.values)(seen.mass) * self.law.gains(seen))


def solve(runs: Sequence[Run], levels: int, law: LawProblem) -> Solution | None:
    """None if no feeding is left to fit."""
    options = law.options
    unseen = _unseen_times(options)
    runs, rough = _without_stoppages(runs, levels, law, unseen)
    rough_law = _rough_law(runs, levels, law, rough)
    feed_factors = [rough_law.at(run.circumstances) for run in runs]
    moves = fit_moves(runs, feed_factors, options.constraints, levels, rough)
    response = moves.response(unseen)
    portions = Portions.of(moves.runs, response, moves.together.noise.filter_s if moves.together else 0.0)
    if portions.used.sum() < _FEWEST_PORTIONS or portions.fed.sum() <= 0:
        return None
    portions = portions.doubting_strays(rough_law.at(portions.circumstances))
    return Solution(options, moves, response, fit_law(law, portions, np.exp(rough_law.constants)))


def _unseen_times(options: FeederOptions) -> Times:
    """Without a move, the dynamics hardly matter to the law. The least that the user allows stand in."""
    tau, theta = (max(options.constraints.limits.get(name, (0.0,))[0], 0.0) for name in ("tau_s", "theta_s"))
    return tau, theta


def _rough_law(runs: Sequence[Run], levels: int, law: LawProblem, times: Times) -> RoughLaw:
    return RoughLaw.of(Portions.of(runs, Response((times,))), levels, len(law.family.coefficients))


def _without_stoppages(
    runs: Sequence[Run], levels: int, law: LawProblem, unseen: Times
) -> tuple[Sequence[Run], Times]:
    """Fit roughly, and look for stoppages against that fit."""
    readings = [run.readings for run in runs]
    fed = sum(float(run.steps(run.fed).sum()) for run in readings)
    turns = sum(float(run.steps(run.log.revolutions[run.rows]).sum()) for run in readings)
    feed_factors = [np.full(len(run.log.time), fed / turns) for run in runs]
    problem = transients_of(runs, feed_factors, law.options.constraints, lambda *_: True)
    times = rough_times(problem) if problem else unseen
    rough_law, response = _rough_law(runs, levels, law, times), Response((times,))

    def masked(run: Run) -> Run:
        if len(run.readings.rows) < 2:
            return run
        expected = response.shown(run, rough_law.at(run.circumstances) * run.log.speed)
        run_down = times[1] + 6 * (times[0] + (run.log.filter_s or 0.0)) + run.window * run.log.sample_time
        return run.without(FlowWatch(run).with_model(expected), run_down)

    screened = [masked(run) for run in runs]
    return runs if obstacle(screened) else screened, times
