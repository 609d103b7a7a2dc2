"""Stability, peak sensitivity and margins of a closed loop, with exact dead times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from plantfit.design.plants.linear import LinearPlant
from plantfit.design.plants.sampled import SampledModel
from plantfit.schemas.arrays import Complexes, Floats
from plantfit.schemas.scenario import ModelError

DEAD_TIME_ERROR = 0.25
_POINTS_PER_DECADE = 200


class LinearLaw(Protocol):
    """A controller as A(s) u = -B(s) y, with A and B stable. One that is not `is_sampled` is continuous."""

    sample_time_s: float
    inputs: tuple[str, ...]

    @property
    def is_sampled(self) -> bool: ...
    @property
    def slowest_s(self) -> float: ...
    @property
    def spare_inputs(self) -> int: ...

    def law(self, omega: Floats) -> tuple[Complexes, Complexes]: ...


@dataclass(frozen=True)
class Margins:
    """Of one output's loop, with all others closed. An unstable loop has an infinite Ms and no margins."""

    ms: float
    gain_margin: float = math.nan
    phase_margin_deg: float = math.nan
    delay_margin_s: float = math.nan


class Loop:
    """A controller's frequency response, on a grid that suits it and plants like `plant`."""

    def __init__(self, controller: LinearLaw, plant: LinearPlant) -> None:
        self._controller = controller
        models = plant.pairs.values()
        times = [
            time for each in models for time in (*each.lags_s, each.theta_s, abs(each.lead_s)) if time > 0
        ]
        slowest = max([*times, controller.slowest_s])
        fastest = max(min([*times, controller.sample_time_s]), 1e-5 * slowest)
        top = math.pi / controller.sample_time_s if controller.is_sampled else 100 / fastest
        self.omega = np.geomspace(
            1e-4 / slowest, top, int(_POINTS_PER_DECADE * math.log10(1e4 * top * slowest))
        )
        self._own, self._feedback = controller.law(self.omega)

    def sensitivities(self, plant: LinearPlant) -> Complexes | None:
        """By frequency, each output's response to a disturbance on itself. None if the loop is unstable."""
        plant = plant.ordered(self._controller.inputs)
        if self._controller.is_sampled:
            rest = np.zeros(len(plant.inputs)), np.zeros(len(plant.outputs))
            response = SampledModel(plant.matrix, self._controller.sample_time_s, *rest).frequency_response(
                self.omega
            )
        else:
            response = plant.frequency_response(self.omega)
        closed = self._own + np.einsum("fij,fjk->fik", self._feedback, response)
        is_single = len(plant.inputs) == 1
        if not self._is_stable(closed[:, 0, 0] if is_single else np.linalg.det(closed)):
            return None
        moves = self._feedback / closed if is_single else np.linalg.solve(closed, self._feedback)
        return np.asarray(1 - np.einsum("fij,fji->fi", response, moves))

    def peaks(self, plant: LinearPlant) -> Floats:
        """Ms for each output."""
        found = self.sensitivities(plant)
        return np.full(len(plant.outputs), np.inf) if found is None else np.abs(found).max(axis=0)

    def worst_peak(self, plants: Sequence[LinearPlant]) -> float:
        return max(float(self.peaks(plant).max()) for plant in plants)

    def margins(self, plant: LinearPlant) -> list[Margins]:
        found = self.sensitivities(plant)
        if found is None:
            return [Margins(math.inf)] * len(plant.outputs)
        return [_margins(self.omega, each) for each in found.T]

    def _is_stable(self, characteristic: Complexes) -> bool:
        """By the argument principle. Only an integrator of the plant may add a turn, of a quarter."""
        if not np.isfinite(characteristic).all() or not characteristic.all():
            return False
        # With no lag to roll it off, a loop whose gain stays above 1 circles for ever.
        tail = characteristic[-_POINTS_PER_DECADE // 2 :]
        if not self._controller.is_sampled and tail.real.min() <= 0:
            return False
        integrators = -math.log(abs(characteristic[20] / characteristic[0])) / math.log(
            self.omega[20] / self.omega[0]
        )
        # A pole too slow for the grid may lie on either side. Only a spare input leaves one at 0.
        if round(integrators) < -self._controller.spare_inputs:
            return False
        phase = np.unwrap(np.angle(characteristic))
        end = phase[-1] - (0.0 if self._controller.is_sampled else np.angle(characteristic[-1]))
        return bool(abs(end - phase[0] - round(integrators) * math.pi / 2) < math.pi / 2)


def margins(controller: LinearLaw, plant: LinearPlant) -> list[Margins]:
    """For each of the plant's outputs."""
    return Loop(controller, plant).margins(plant)


def worst_peak(controller: LinearLaw, plants: Sequence[LinearPlant]) -> float:
    """The largest Ms of any loop on any of these plants."""
    return Loop(controller, plants[0]).worst_peak(plants)


def mistimed(plants: Sequence[LinearPlant]) -> list[LinearPlant]:
    """Each with its dead times too short, and too long."""
    errors = [ModelError(dead_time=1 + sign * DEAD_TIME_ERROR) for sign in (-1, 1)]
    return [plant.with_error(error) for plant in plants for error in errors]


def _margins(omega: Floats, sensitivity: Complexes) -> Margins:
    loop = 1 / np.where(sensitivity == 0, 1e-300, sensitivity) - 1

    def where_zero(values: Floats) -> tuple[Floats, Complexes]:
        before = np.flatnonzero(values[:-1] * values[1:] < 0)
        share = values[before] / (values[before] - values[before + 1])
        between = np.asarray(loop[before] * (loop[before + 1] / loop[before]) ** share, dtype=complex)
        return omega[before] + share * np.diff(omega)[before], between

    # A sampled loop is real at its highest frequency, which may be its only phase crossover.
    at_end = loop[-1:].real[np.abs(loop[-1:].imag) <= 1e-6 * np.abs(loop[-1:])]
    opposed = np.append(where_zero(loop.imag)[1].real, at_end)
    below_one = -opposed[(opposed < 0) & (opposed > -1)]
    frequencies, crossings = where_zero(np.log(np.maximum(np.abs(loop), 1e-300)))
    lags = np.angle(-crossings) % (2 * math.pi)
    return Margins(
        float(np.abs(sensitivity).max()),
        1 / float(below_one.max()) if len(below_one) else math.inf,
        math.degrees(np.minimum(lags, 2 * math.pi - lags).min(initial=math.inf)),
        float((lags / frequencies).min(initial=math.inf)),
    )
