"""Linear model predictive control, solved as a quadratic programme by DAQP."""

from dataclasses import dataclass

import daqp
import numpy as np
from numpy.typing import ArrayLike

from plantfit.design.controllers.controller import Bounds, Controller, Limits, NoMoveError
from plantfit.design.plants.linear import LinearPlant
from plantfit.design.plants.sampled import SampledModel
from plantfit.schemas.arrays import Complexes, Floats
from plantfit.schemas.errors import DesignError

_SLACK_WEIGHT = 1e5
# Keeps the programme well conditioned where moves have no weight.
_RIDGE = 1e-6
_UNBOUNDED = 1e30
_INFEASIBLE = -1
_LONGEST_RESPONSE = 4000


@dataclass(frozen=True)
class MpcSettings:
    """The cost is Σ (output weight × error)² over the horizon, plus Σ (move weight × move)².

    Where an output integrates, the share `slope_filter` of each change in its error is taken to recur.
    """

    sample_time_s: float
    horizon: int
    moves: int
    output_weights: tuple[float, ...]
    move_weights: tuple[float, ...]
    slope_filter: float = 0.02


class MPC(Controller):
    """Limits on inputs and their rates are hard, and those on outputs soft.

    The model's present error is taken to last, which leaves no steady offset.
    """

    is_sampled = True

    def __init__(
        self,
        model: LinearPlant,
        settings: MpcSettings,
        *,
        limits: Limits | None = None,
        start: ArrayLike | None = None,
    ) -> None:
        self.model, self.settings = model, settings
        delay = max(
            min(each.theta_s for each in row if each.gain)
            for row in model.matrix
            if any(each.gain for each in row)
        )
        if settings.moves > settings.horizon or settings.horizon * settings.sample_time_s <= delay:
            raise DesignError(
                f"The horizon must cover all `moves`, and reach past the dead time of {delay:.3g} s."
            )
        if not any(settings.output_weights):
            raise DesignError("At least one output needs a weight above 0.")
        self._integrates = np.array([any(each.integrating for each in row) for row in model.matrix])
        self._ahead = np.arange(1.0, settings.horizon + 1)[:, None]
        self._output_bounds = Bounds.of(model.outputs, limits)
        rest = [model.rest.get(name, 0.0) for name in model.inputs]
        super().__init__(
            model.inputs, model.outputs, settings.sample_time_s, limits, rest if start is None else start
        )
        self._set_up_programme()

    @property
    def slowest_s(self) -> float:
        return max(
            self.model.settling_time_s,
            self.settings.horizon * self.sample_time_s / self.settings.slope_filter,
        )

    @property
    def spare_inputs(self) -> int:
        return max(len(self.inputs) - sum(map(bool, self.settings.output_weights)), 0)

    def law(self, omega: Floats) -> tuple[Complexes, Complexes]:
        """While no limit is active."""
        horizon, count = self.settings.horizon, len(self.inputs)
        first_move = np.linalg.solve(self._hessian[:-1, :-1], self._gradient)[:count] * self._spans[:, None]
        gains = first_move.reshape(count, horizon, -1)
        length = min(int(2.5 * self.model.settling_time_s / self.sample_time_s) + 2, _LONGEST_RESPONSE)
        steps = self._step_responses(length + horizon)
        # What each past move still has to add to the outputs, as it bears on the next move.
        pending = sum(
            gains[:, ahead] @ (steps[ahead + 1 :][:length] - steps[:length]) for ahead in range(horizon)
        )
        taps = np.diff(np.concatenate([np.zeros((1, count, count)), [np.eye(count)], pending]), axis=0)
        back = np.exp(-1j * omega * self.sample_time_s)
        own = np.moveaxis(np.polynomial.polynomial.polyval(back, taps), 2, 0)
        share = self.settings.slope_filter
        slope = (share * (1 - back) / (1 - (1 - share) * back))[:, None, None]
        on_slope = slope * (gains * self._ahead).sum(axis=1) * self._integrates
        return own - on_slope @ self._internal.frequency_response(omega), gains.sum(axis=1) + on_slope

    def _step_responses(self, length: int) -> Floats:
        """By step from 1, output and input."""
        rest = np.zeros(len(self.inputs)), np.zeros(len(self.outputs))
        model = SampledModel(self.model.matrix, self.sample_time_s, *rest)
        return np.stack([model.copy().advance(unit, length) for unit in np.eye(len(self.inputs))], axis=2)

    def _set_up_programme(self) -> None:
        """The unknowns are the moves, as shares of each input's span, and one slack."""
        horizon, moves = self.settings.horizon, self.settings.moves
        self._spans = self.model.input_spans
        steps = self._step_responses(horizon) * self._spans
        shifted = [
            np.concatenate([np.zeros_like(steps[:move]), steps[: horizon - move]]) for move in range(moves)
        ]
        effect = np.concatenate(shifted, axis=2).reshape(horizon * len(self.outputs), -1)
        self._reach = np.tile(np.maximum(np.abs(steps).max(axis=0).sum(axis=1), 1e-30), horizon)

        weights = np.tile(self.settings.output_weights, horizon)
        move_weights = np.tile(self.settings.move_weights * self._spans, moves)
        largest = max((weights * self._reach).max(), move_weights.max())
        self._gradient = effect.T * (weights / largest) ** 2
        self._hessian = np.diag([*((move_weights / largest) ** 2 + _RIDGE), _SLACK_WEIGHT])
        self._hessian[:-1, :-1] += self._gradient @ effect

        # No move can help an output before its dead time has passed.
        bounds, can_move = self._output_bounds, effect.any(axis=1)
        self._limited = np.tile(np.isfinite(bounds.low) | np.isfinite(bounds.high), horizon) & can_move
        totals = np.kron(np.tri(moves), np.eye(len(self.inputs)))
        limited = (effect / self._reach[:, None])[self._limited]
        rows = [(totals, 0.0), (limited, -1.0), (limited, 1.0)]
        self._constraints = np.vstack(
            [np.column_stack([each, np.full(len(each), slack)]) for each, slack in rows]
        )

    def _restart(self) -> None:
        self._internal = SampledModel(
            self.model.matrix, self.sample_time_s, self.input, np.zeros(len(self.outputs))
        )
        self._error: Floats | None = None
        self._slope = np.zeros(len(self.outputs))

    def _wanted(self, measured: Floats, target: Floats) -> Floats:
        error = measured - self._internal.output
        if self._error is not None:
            self._slope = (
                self._slope
                + self.settings.slope_filter * (error - self._error - self._slope) * self._integrates
            )
        self._error = error
        free = (
            self._internal.copy().advance(self.input, self.settings.horizon)
            + error
            + self._slope * self._ahead
        )

        def on_inputs(room: Floats) -> Floats:
            return np.tile(room / self._spans, self.settings.moves)

        low, high = (
            ((each - free).ravel() / self._reach)[self._limited]
            for each in (self._output_bounds.low, self._output_bounds.high)
        )
        no_limit, move = np.full(len(low), np.inf), on_inputs(self._largest_move)
        upper = np.concatenate([move, [np.inf], on_inputs(self.bounds.high - self.input), high, no_limit])
        lower = np.concatenate([-move, [0.0], on_inputs(self.bounds.low - self.input), -no_limit, low])
        linear = np.append(self._gradient @ (free - target).ravel(), 0.0)
        solution, _, status, _ = daqp.solve(
            self._hessian, linear, self._constraints, upper.clip(max=_UNBOUNDED), lower.clip(min=-_UNBOUNDED)
        )
        if status == _INFEASIBLE:
            raise NoMoveError("No move meets both the limits of the inputs and those of their rates.")
        if status < 0 or not np.isfinite(solution).all():
            raise NoMoveError(f"The QP solver failed with status {status}.")
        return np.asarray(self.input + solution[: len(self.inputs)] * self._spans)

    def _applied(self, wanted: Floats) -> None:
        self._internal.advance(self.input)
