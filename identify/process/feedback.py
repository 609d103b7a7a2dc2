"""Whether a loop was closed, whether anything but disturbances moved it, and whether it swings."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from plantfit.identify.estimation.linear import project
from plantfit.identify.estimation.robust import median, peaks
from plantfit.identify.process.assessment import Assessment
from plantfit.identify.process.causes import SameRow
from plantfit.identify.process.data import ProcessLog
from plantfit.identify.process.records import Record
from plantfit.schemas.arrays import Floats
from plantfit.schemas.units import duration_text
from plantfit.schemas.warnings import FitWarning

_LEAST_MOVES = 20
_LAGS = 10
_NOISE_LAGS = 5
_MOST_SAMPLES = 20_000
# The output's noise must explain this share of the input's own surprises, and this much deviance.
_REACTION_SHARE, _REACTION_DEVIANCE = 0.05, 40.0
# A surprise in the input of this many times the usual one is deliberate.
_KICK = 10.0
# A residual of this share of the response shows that disturbances moved the loop, and no test.
_ROUTINE_SHARE = 0.15
# An error at the first row of this many times the usual one is a set-point step.
_OPENING_ERROR = 8.0
# A PI law must explain this share of the input's moves to be taken for the controller.
_CONTROL_SHARE = 0.2
# An oscillation is this alike one period later, and has this many periods in the log.
_REGULAR, _FEWEST_PERIODS = 0.4, 5


@dataclass(frozen=True)
class Feedback:
    is_closed: bool = False
    has_setpoint: bool = False
    is_excited: bool = True
    gain_sign: float = 0.0
    is_single_move: bool = False

    def is_routine(self, assessed: Assessment) -> bool:
        """Whether only disturbances moved the loop."""
        if self.has_setpoint:
            return not self.is_excited
        return self.is_closed and bool(assessed.residual.std() > _ROUTINE_SHARE * np.ptp(assessed.forced))

    def warnings(self, assessed: Assessment) -> Iterator[FitWarning]:
        if not self.is_closed:
            return
        if not self.has_setpoint and self.is_routine(assessed):
            finding = "The input mostly reacts to disturbances, as in routine closed-loop operation."
            yield FitWarning("feedback_without_excitation", finding)
        elif not self.has_setpoint or not assessed.problem.weighting:
            yield FitWarning("feedback", "The input reacts to the output's noise, as in a closed loop.")
        elif self.is_excited:
            if self.is_single_move:
                yield FitWarning("single_move", "The result rests on a single move of the set point.")
            yield FitWarning(
                "closed_loop", "The loop was closed, so the prediction error was minimised, and not the SSE."
            )
        else:
            advice = "Step the set point, or test with the loop in manual."
            yield FitWarning(
                "feedback_without_excitation", "The loop was closed at a constant set point.", advice
            )


def find_feedback(logs: Sequence[ProcessLog], output: str, pilot: Assessment) -> Feedback:
    problem = pilot.problem
    inputs = range(len(problem.constraints))
    has_setpoint = any(log.setpoints for log in logs)
    is_automatic = any(record.moves_continually(index) for record in problem.records for index in inputs)
    if not (has_setpoint and is_automatic):
        reacts = [
            (record, index) for record in problem.records for index in inputs if _reacts(record, index, 0)
        ]
        if not reacts or (_answers_in_same_row(pilot) and not any(_reacts(*each, 1) for each in reacts)):
            return Feedback()
    return Feedback(
        True,
        has_setpoint,
        any(_is_excited(log, output) for log in logs),
        _gain_sign(logs[0], output),
        _setpoint_moves(logs) == 1,
    )


def oscillation_period(log: ProcessLog, output: str) -> float | None:
    """In seconds, if the output swings regularly about its set point or its trend."""
    values = log.outputs[output]
    if len(log.setpoints) == len(log.outputs):
        values = values - list(log.setpoints.values())[list(log.outputs).index(output)]
    present = np.isfinite(values)
    if present.sum() < 10 * _FEWEST_PERIODS:
        return None
    even = np.linspace(log.time[0], log.time[-1], int(present.sum()))
    values = np.interp(even, log.time[present], values[present])
    values = project(np.array([np.ones(len(even)), even]), values).residual
    alike = fft.irfft(np.abs(fft.rfft(values, 2 * len(values))) ** 2)[: len(values) // _FEWEST_PERIODS]
    alike = alike / max(alike[0], 1e-300)
    swung = int(np.argmax(alike < -_REGULAR / 2))
    returns = [lag for lag in peaks(alike) if lag > swung > 0 and alike[lag] > _REGULAR]
    return float(min(returns) * (even[1] - even[0])) if returns else None


def oscillation_warning(period_s: float) -> FitWarning:
    return FitWarning(
        "oscillation", f"The loop oscillates, with a period of about {duration_text(period_s)}."
    )


def _setpoint_moves(logs: Sequence[ProcessLog]) -> int:
    return sum(
        int(np.count_nonzero(np.diff(values[np.isfinite(values)], prepend=log.before(name))))
        for log in logs
        for name, values in log.setpoints.items()
    )


def _is_excited(log: ProcessLog, output: str) -> bool:
    """By a set point that moves, in the log or just before it."""
    for name, values in log.setpoints.items():
        if np.ptp(np.append(values[np.isfinite(values)], log.before(name))):
            return True
        errors = np.abs(values - log.outputs[output])
        errors = errors[np.isfinite(errors)]
        if (
            len(log.setpoints) == 1
            and len(errors)
            and errors[0] > _OPENING_ERROR * median(errors)
            and errors[0] > errors.max() / 2
        ):
            return True
    return False


def _gain_sign(log: ProcessLog, output: str) -> float:
    """A loop that holds its set point has negative feedback, so the controller tells the sign of the gain."""
    if not len(log.inputs) == len(log.outputs) == len(log.setpoints) == 1:
        return 0.0
    (demand,), (setpoint,) = log.inputs.values(), log.setpoints.values()
    error = setpoint - log.outputs[output]
    series = np.array([np.diff(demand)[1:], np.diff(error)[1:], np.diff(error)[:-1], error[1:-1]])
    moves, *terms = series[:, np.isfinite(series).all(axis=0)]
    if len(moves) < _LEAST_MOVES:
        return 0.0
    law = project(np.array(terms), moves)
    proportional, integral = law.coefficients[:2].sum(), law.coefficients[2]
    is_clear = law.sse < (1 - _CONTROL_SHARE) * moves @ moves and proportional * integral > 0
    return float(np.sign(integral)) if is_clear else 0.0


def _answers_in_same_row(pilot: Assessment) -> bool:
    """Then input and output share each row's news without any feedback.

    A controller shows no lag that way.
    """
    problem = pilot.problem
    early = problem.polish(pilot.explanation.with_cause(SameRow()))
    has_lag = all(
        path.model.lag_sum_s > problem.sample_time / 2 for path in early.explanation.active.values()
    )
    return has_lag and early.cost < pilot.solution.cost / 2


def _reacts(record: Record, index: int, first_lag: int) -> bool:
    """Whether the output's noise helps to predict the input, as only feedback can make it do.

    The noise is what the past of both signals leaves unexplained, so no model's misfit gets into it.
    """
    if len(record.inputs[index].moves) < _LEAST_MOVES or len(record.time) < 8 * _LAGS:
        return False
    # A fast plant answers a stepped input within the same row, which is not feedback.
    first_lag = first_lag or int(not record.moves_continually(index))
    values, output = record.inputs[index].at(record.time[:_MOST_SAMPLES]), record.output[:_MOST_SAMPLES]
    past = [*_lagged(output, range(1, _LAGS + 1)), *_lagged(values, range(1 - first_lag, _LAGS + 1))]
    noise = project(np.vstack([np.ones(len(values) - _LAGS), *past]), output[_LAGS:]).residual
    values = values[_LAGS:]
    own = np.vstack([np.ones(len(values) - _LAGS), *_lagged(values, range(1, _LAGS + 1))])
    moves, helpers = values[_LAGS:], np.array(_lagged(noise, range(first_lag, _NOISE_LAGS)))
    if record.moves_continually(index):
        # The kicks from set-point steps would swamp the rest.
        surprises = np.abs(project(own, moves).residual)
        is_calm = surprises <= _KICK * median(surprises)
        own, moves, helpers = own[:, is_calm], moves[is_calm], helpers[:, is_calm]
    alone, helped = project(own, moves).sse, project(np.vstack([own, helpers]), moves).sse
    least = min(1 - _REACTION_SHARE, math.exp(-_REACTION_DEVIANCE / len(values)))
    return bool(alone > 1e-12 * len(values) * values.var() and helped < alone * least)


def _lagged(values: Floats, lags: range) -> list[Floats]:
    return [values[_LAGS - lag : len(values) - lag] for lag in lags]
