"""One loop's settings with the least IAE after a load step, at a given Ms on each of several models.

For a fixed shape of controller, the gain at which the Nyquist curve first touches the circle of that Ms is
the root of a quadratic. So every trial meets the Ms, and the search has only simple bounds.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import minimize

from plantfit.design.analysis.linear_response import Window
from plantfit.design.analysis.reduction import effective_delay_s
from plantfit.design.controllers.pi import PISettings
from plantfit.identify.compiled import compiled
from plantfit.identify.models.transfer_function import TransferFunction
from plantfit.schemas.arrays import Complexes, Floats
from plantfit.schemas.errors import DesignError

_FREQUENCIES = 600
# Td as a multiple of the loop's response time.
_LOG_TD = (math.log(0.01), math.log(30.0))
_MOST_TRIALS = 400
# Beyond this phase of the dead time, in radians, the curve circles faster than the grid follows.
_CIRCLING = 10.0
CALM_OVERSHOOT = 0.05
_OVERSHOOT_PRICE = 10.0


@dataclass(frozen=True)
class Derivative:
    """The filter's time is from `least_ratio` to 1 times Td. With no ratio, it is `fixed_lag_s`."""

    least_ratio: float = 0.1
    fixed_lag_s: float = 0.0


def least_load_iae(
    models: Sequence[TransferFunction],
    ms: float,
    derivative: Derivative | None = None,
    most_noise_gain: float = math.inf,
) -> PISettings:
    """The IAE is that on the first model. `most_noise_gain` bounds |Kc| (1 + Td / Tf)."""
    if any(each.gain * models[0].gain <= 0 for each in models):
        raise DesignError("The fit leaves even the sign of the gain open. Test again, with a larger move.")
    return _best(tuple(models), ms, derivative, most_noise_gain)


# A tuning page asks for the same PI several times, as each PID starts from one.
@lru_cache(64)
def _best(
    models: tuple[TransferFunction, ...], ms: float, derivative: Derivative | None, most_gain: float
) -> PISettings:
    return _Search(models, ms, derivative, most_gain).best()


def response_time_s(models: Sequence[TransferFunction], most_gain: float = math.inf) -> float:
    """How long a tight loop takes to answer: the effective dead time, or more if the gain is bounded."""
    model = max(models, key=effective_delay_s)
    slowness = (1.0 if model.integrating else model.lag_sum_s) / abs(model.gain * most_gain)
    if not model.integrating:
        slowness = min(slowness, model.lag_sum_s)
    if not (found := max(effective_delay_s(model), slowness / 2)):
        raise DesignError(
            "With no dead time, nothing in the model limits the speed. Give one, or a sample time."
        )
    return found


class _Search:
    """A trial is the gain as a share of the most that P or PD could have, and so for the integral gain.

    With a derivative it also has the logarithms of Td and of the filter's ratio.
    """

    def __init__(
        self, models: Sequence[TransferFunction], ms: float, derivative: Derivative | None, most_gain: float
    ) -> None:
        self._ms, self._derivative, self._most_gain = ms, derivative, most_gain
        self._sign, self._time = math.copysign(1, models[0].gain), response_time_s(models, most_gain)
        fastest = min(self._time, min(each.theta_s for each in models) or self._time / 10)
        omega = np.geomspace(3e-3 / self._time, max(60 / fastest, 3e3 / self._time), _FREQUENCIES)
        self._s, self._window = 1j * omega, Window.around(self._time)
        self._plants = self._sign * np.array([each.frequency_response(omega) for each in models])
        self._ones, self._integrated = np.ones(self._plants.shape, complex), self._plants / self._s
        self._is_circling = np.array([omega * each.theta_s > _CIRCLING for each in models])
        self._nominal = self._sign * models[0].frequency_response(self._window.omega)

    def best(self) -> PISettings:
        bounds, axes = [(0.01, 0.999), (0.05, 1.0)], [[0.3, 0.5, 0.7, 0.85], [0.6, 1.0]]
        if self._derivative:
            bounds.append(_LOG_TD)
            axes.append(np.log([0.15, 0.4, 1.0, 2.5]).tolist())
            if self._derivative.least_ratio and math.isfinite(self._most_gain):
                bounds.append((math.log(self._derivative.least_ratio), 0.0))
                axes.append([bounds[-1][0], bounds[-1][0] / 2])
        best = min(map(np.array, itertools.product(*axes)), key=self._iae)
        # A simplex that has collapsed onto a bound gets a second start.
        for size in (1.0, 0.3) if self._derivative else (1.0,):
            middle = np.mean(bounds, axis=1)
            steps = size * np.where(best > middle, -1, 1) * [0.1, 0.1, 0.4, 0.4][: len(best)]
            options: Any = {"initial_simplex": [best, *(best + np.diag(steps))], "maxfev": _MOST_TRIALS}
            options |= {"xatol": 0.02, "fatol": 1e-3}
            best = minimize(self._iae, best, method="Nelder-Mead", bounds=bounds, options=options).x
        gain, integral, td, lag = map(float, self._settings(best))
        is_filtered = self._derivative is not None and self._derivative.least_ratio > 0
        return PISettings(self._sign * gain, gain / integral, td_s=td, filter_s=lag if is_filtered else 0.0)

    def _settings(self, trial: Floats) -> tuple[float, float, float, float]:
        """The proportional and the integral gain, Td, and its filter."""
        td = lag = jump = 0.0
        if self._derivative:
            td = self._time * math.exp(trial[2])
            ratio = math.exp(trial[3]) if len(trial) > 3 else self._derivative.least_ratio
            lag = ratio * td or self._derivative.fixed_lag_s
            # A plain difference acts over a whole sample, which is twice its lag, and has the noise of two.
            jump = td / lag if ratio else math.sqrt(2) * td / (2 * lag)
        shape = self._plants * (1 + td * self._s / (lag * self._s + 1))
        shape[self._is_circling] = -np.abs(shape[self._is_circling])
        gain = trial[0] * min(self._most(self._ones, shape), self._most_gain / (1 + jump))
        return gain, trial[1] * self._most(1 + gain * shape, self._integrated), td, lag

    def _most(self, start: Complexes, direction: Complexes) -> float:
        """The least k > 0 at which |start + k direction| comes down to 1 / Ms, at any frequency."""
        least = _first_touch(start, direction, self._ms**-2)
        if least == math.inf:
            # Ms does not bound this proportional gain, so only the noise can.
            return 1e3 / float(np.abs(direction[:, len(self._s) // 2]).max())
        return max(least, 1e-300)

    def _iae(self, trial: Floats) -> float:
        """Its logarithm, so that the tolerance is a share.

        A response that swings back makes a set-point step overshoot at any weight, and pays for that.
        """
        gain, integral, td, lag = self._settings(trial)
        s = 1j * self._window.omega
        controller = gain * (1 + td * s / (lag * s + 1)) + integral / s
        from_load = self._nominal / (1 + self._nominal * controller)
        error = self._window.fading_step(from_load) * self._window.step_s
        overshoot = integral * float(np.cumsum(error).max()) - 1
        price = _OVERSHOOT_PRICE * max(overshoot - CALM_OVERSHOOT, 0.0)
        return math.log(np.abs(error).sum() + 1e-300) + price


@compiled
def _first_touch(starts: Complexes, directions: Complexes, radius_squared: float) -> float:
    """The least k > 0 at which any start + k direction meets a circle around 0. Infinite if none does."""
    least = math.inf
    for model in range(starts.shape[0]):
        for frequency in range(starts.shape[1]):
            start, direction = starts[model, frequency], directions[model, frequency]
            square = direction.real**2 + direction.imag**2
            along = start.real * direction.real + start.imag * direction.imag
            room = along**2 - square * (start.real**2 + start.imag**2 - radius_squared)
            if along < 0 and room > 0 and square > 0:
                least = min(least, (-along - math.sqrt(room)) / square)
    return least
