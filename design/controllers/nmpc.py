"""Nonlinear model predictive control of a feeder's rate by its screw speed (Bascone et al., Eq. 12)."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from plantfit.design.controllers.controller import Controller, Limits, NoMoveError
from plantfit.design.plants import feeder_flow
from plantfit.design.plants.feeder import SPEED, FeederPlant
from plantfit.design.plants.feeder_flow import FlowTable
from plantfit.identify.compiled import compiled
from plantfit.schemas.arrays import Floats
from plantfit.schemas.errors import DesignError
from plantfit.schemas.scenario import Scenario

# The share of the model's latest error that corrects its predictions. Less than 1 damps measurement noise.
_BIAS_FILTER = 0.6
_STARTS = 12
_REACH_SLACK = 0.05


@dataclass(frozen=True)
class NmpcSettings:
    """Weights multiply squares in kg/h and rpm. The defaults are the published ones, for mannitol."""

    sample_time_s: float = 30.0
    horizon: int = 5
    moves: int = 2
    output_weight: float = 1.0
    move_weight: float = 5.3e-3
    input_weight: float = 6e-4


class _Problem(NamedTuple):
    """What one move is chosen from, as plain numbers for the compiled search. Speeds are in rpm."""

    step_s: float
    hopper_mass_kg: float
    aim_kg_h: float
    nominal: float
    present: float
    slowest: float
    fastest: float
    largest_move: float


class NMPC(Controller):
    """The speed stays within the fitted speeds. Pass the scale's reading with `inform(hopper_mass_kg=...)`.

    The nominal speed in the cost is the one that the corrected model needs, so no steady offset is left.
    """

    def __init__(
        self,
        model: FeederPlant,
        settings: NmpcSettings,
        *,
        limits: Limits | None = None,
        start: ArrayLike | None = None,
        hopper_mass_kg: float | None = None,
    ) -> None:
        if len(model.curve.models) < 2:
            raise DesignError("NMPC needs usable fits at two or more speeds. Log another, or use imc-pi.")
        self.model, self.settings = model, settings
        scenario = model.completed(Scenario(limits=dict(limits or {}), hopper_mass_kg=hopper_mass_kg))
        self._table, self.hopper_mass_kg = model.table(scenario), model.mass_in(scenario)
        if settings.horizon < (least := least_horizon(model, settings.sample_time_s, settings.moves)):
            raise DesignError(
                "The horizon must exceed the moves by the longest dead time, "
                f"{self._table.dead_times.max():.3g} s. Set `horizon` to {least} or more."
            )
        self._weights = np.array([settings.output_weight, settings.move_weight, settings.input_weight])
        self._directions = np.array(
            [each for each in itertools.product((-1.0, 0.0, 1.0), repeat=settings.moves) if any(each)]
        )
        start = model.at_start(scenario)[0] if start is None else start
        super().__init__((SPEED,), model.outputs, settings.sample_time_s, scenario.limits, start)
        self.check_reading = model.reading_check(scenario)

    def inform(self, **readings: float) -> None:
        if 0 < readings.get("hopper_mass_kg", math.nan) < math.inf:
            self.hopper_mass_kg = readings["hopper_mass_kg"]

    def _restart(self) -> None:
        self._predicted = feeder_flow.steady_flow(self._table, float(self.input[0]), self.hopper_mass_kg)
        self._steps = feeder_flow.steps_at_rest(self._table, self._predicted, self.sample_time_s)
        self._bias = 0.0

    def _wanted(self, measured: Floats, target: Floats) -> Floats:
        self._bias += _BIAS_FILTER * (measured[0] - self._predicted - self._bias)
        aim, mass = float(target[0] - self._bias), self.hopper_mass_kg
        nominal = feeder_flow.steady_speed(self._table, aim, mass)
        self._tell(self._shortfall(float(target[0]), mass))
        limits = self.bounds.low[0], self.bounds.high[0], self._largest_move[0]
        problem = _Problem(*map(float, (self.sample_time_s, mass, aim, nominal, self.input[0], *limits)))
        steps = np.concatenate([self._steps, np.zeros((self.settings.horizon, 3))])
        speeds, cost = _best_speeds(
            self._table, steps, self.settings.horizon, problem, self._weights, self._directions
        )
        if not math.isfinite(cost):
            raise NoMoveError("The optimiser found no finite cost.")
        return speeds[:1]

    def _shortfall(self, target: float, mass: float) -> str | None:
        slowest, fastest = float(self.bounds.low[0]), float(self.bounds.high[0])
        least, most = (feeder_flow.steady_flow(self._table, speed, mass) for speed in (slowest, fastest))
        if target < (1 - _REACH_SLACK) * least:
            return (
                "The set point is below what the lowest speed feeds, "
                f"so the screw runs on at {slowest:g} rpm. To feed less, stop it."
            )
        if target > (1 + _REACH_SLACK) * most:
            return (
                f"The set point is above what the highest speed feeds, so the screw runs at {fastest:g} rpm."
            )
        return None

    def _applied(self, wanted: Floats) -> None:
        speed = float(self.input[0])
        level = feeder_flow.steady_flow(self._table, speed, self.hopper_mass_kg)
        self._predicted = feeder_flow.take_step(self._table, self._steps, self.sample_time_s, speed, level)


def least_horizon(model: FeederPlant, sample_time_s: float, moves: int) -> int:
    """The published rule: Np - Nc ≥ θ_max / step."""
    return moves + math.ceil(max(each.theta_s for each in model.curve.models) / sample_time_s - 1e-9)


@compiled
def _cost(
    table: FlowTable,
    steps: Floats,
    horizon: int,
    problem: _Problem,
    weights: Floats,
    speeds: Floats,
    limit: float,
) -> float:
    """The last `horizon` rows of `steps` take the prediction. It is given up once the cost passes `limit`."""
    output_weight, move_weight, input_weight = weights[0], weights[1], weights[2]
    previous, step_s = problem.present, problem.step_s
    cost, level, lag, dead_time = 0.0, 0.0, 0.0, 0.0
    for ahead in range(horizon):
        if ahead < len(speeds):
            cost += move_weight * (speeds[ahead] - previous) ** 2
            cost += input_weight * (speeds[ahead] - problem.nominal) ** 2
        if cost > limit:
            break
        if ahead < len(speeds):
            previous = speeds[ahead]
            level = feeder_flow.steady_flow(table, previous, problem.hopper_mass_kg)
            lag, dead_time = feeder_flow.dynamics_at(table, previous)
        flow = feeder_flow.write_step(steps, len(steps) - horizon + ahead, step_s, level, lag, dead_time)
        cost += output_weight * (flow - problem.aim_kg_h) ** 2
    return cost


@compiled
def _make_feasible(speeds: Floats, problem: _Problem) -> None:
    previous, largest = problem.present, problem.largest_move
    for move in range(len(speeds)):
        within = min(max(speeds[move], problem.slowest), problem.fastest)
        previous = speeds[move] = min(max(within, previous - largest), previous + largest)


@compiled
def _best_speeds(
    table: FlowTable,
    steps: Floats,
    horizon: int,
    problem: _Problem,
    weights: Floats,
    directions: Floats,
) -> tuple[Floats, float]:
    """A grid, then a pattern search. The dead time moves with the speed, which puts kinks in the cost."""
    span = problem.fastest - problem.slowest
    best, trial, least = np.zeros(directions.shape[1]), np.zeros(directions.shape[1]), np.inf
    for start in range(_STARTS**2):
        for move in range(len(trial)):
            place = start % _STARTS if move else start // _STARTS
            trial[move] = problem.slowest + span * place / (_STARTS - 1)
        _make_feasible(trial, problem)
        cost = _cost(table, steps, horizon, problem, weights, trial, least)
        if cost < least:
            best, trial, least = trial, best, cost
    stride = span / _STARTS
    while stride > 1e-6 * span:
        before = least
        for direction in range(len(directions)):
            for move in range(len(trial)):
                trial[move] = best[move] + stride * directions[direction, move]
            _make_feasible(trial, problem)
            cost = _cost(table, steps, horizon, problem, weights, trial, least)
            if cost < least:
                best, trial, least = trial, best, cost
        if not least < before * (1 - 1e-9):
            stride /= 2
    return best, least
