"""Estimate the noise on a weight from a fit's residual, with no more parts than the residual calls for."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from plantfit.identify.estimation.noise import Noise
from plantfit.identify.estimation.robust import median
from plantfit.identify.feeder.run import Run
from plantfit.identify.feeder.weight_noise import WeightNoise
from plantfit.schemas.arrays import Flags, Floats

# Flow noise may grow with the flow as its square, in proportion, or not at all; the likelihood decides.
_EXPONENTS = (2.0, 1.0, 0.0)
_IDLE_SHARE = 0.01
MOST_READINGS = 5000
# Falls in deviance. Wander is likely enough to need little evidence. A filter brings a warning.
_SHOWS_WANDER = 3.0
_SHOWS_FILTER = 20.0
_SLOWEST_FILTER_S = 30.0
# Flow noise that persists looks like a filter, but leaves the scale's own noise as rough as it was.
_ROUGH_SHARE = 0.25


@dataclass(frozen=True)
class NoiseLevels:
    """Variances in kg²: of `flow` in a usual step, and the rest as in `WeightNoise`."""

    reading: float
    flow: float
    exponent: float = 2.0
    wander: float = 0.0
    filter_s: float = 0.0
    filtered: float = 0.0

    def scaled(self, factor: float) -> "NoiseLevels":
        variances = {name: factor * getattr(self, name) for name in ("reading", "flow", "wander", "filtered")}
        return replace(self, **variances)


@dataclass(frozen=True, eq=False)
class NoiseEstimate:
    """`usual_kg` is the mass of a usual step, which takes `usual_s`.

    `rounding` adds to the scale's variance.
    """

    model: WeightNoise
    levels: NoiseLevels
    usual_kg: float
    usual_s: float
    rounding: float

    @property
    def scale_kg(self) -> float:
        return math.sqrt(self.scale_variance(math.inf) / 2)

    @property
    def filter_s(self) -> float:
        """The scale's filter, if the noise shows one."""
        return self.levels.filter_s * (self.levels.reading < _ROUGH_SHARE * self.levels.filtered)

    def flow_share(self, seconds: float) -> float:
        """The relative noise of the flow over this time."""
        return math.sqrt(self.levels.flow * self.usual_s / seconds) / self.usual_kg

    def scale_variance(self, seconds: float) -> float:
        """What the scale adds to the difference of two readings this far apart."""
        # Smooth noise is the scale's only behind a filter. Else it is the flow's, or the controller's.
        unlike = -math.expm1(-seconds / self.filter_s) if self.filter_s else 0.0
        return 2 * (self.rounding + self.levels.reading + self.levels.filtered * unlike)


def estimate_noise(runs: Sequence[Run], regressors: Floats, fed_by_model: Floats) -> NoiseEstimate:
    """`runs` have fresh readings only, and the arrays are laid out by those."""
    layout = _Layout(tuple(runs), fed_by_model)
    residual = np.concatenate([run.fed for run in runs]) - fed_by_model
    head = slice(MOST_READINGS)

    def deviance(levels: NoiseLevels) -> float:
        noise = layout.noise(levels, head)
        return noise.deviance(noise.regress(regressors[:, head], residual[head]))

    def fitted(levels: NoiseLevels) -> tuple[NoiseLevels, Floats]:
        """At their true size, and the autoregression that their innovations still show."""
        noise = layout.noise(levels, head)
        fit = noise.regress(regressors[:, head], residual[head])
        factor = max(fit.sse / max(noise.count - fit.rank, 1), 1e-12)
        return levels.scaled(factor), Noise.white(0).with_autoregression(fit.residual).autoregression

    guess = max(run.upsets.step_noise for run in runs) ** 2
    levels, lags = fitted(_with_wander(_plain(guess, deviance), layout.usual_kg, deviance))
    if len(lags) or levels.wander:
        levels, lags = fitted(_with_filter(levels, layout, deviance))
    model = replace(layout.noise(levels, slice(None)), autoregression=lags)
    return NoiseEstimate(
        model, levels, layout.usual_kg, layout.usual_s, max(run.upsets.readings.rounding for run in runs)
    )


@dataclass(frozen=True, eq=False)
class _Layout:
    runs: tuple[Run, ...]
    fed_by_model: Floats

    @cached_property
    def _steps(self) -> tuple[Flags, Floats, Floats, Floats]:
        starts = np.concatenate([run.starts for run in self.runs])
        # Logs are taken to be far apart in time.
        seconds = np.concatenate([np.diff(run.time, prepend=-1e12) for run in self.runs])
        mass = np.where(starts, 0.0, np.abs(np.diff(self.fed_by_model, prepend=0.0)))
        slack = [run.upsets.readings.slack[run.rows] + run.upsets.readings.rounding for run in self.runs]
        return starts, seconds, mass, np.concatenate(slack)

    @cached_property
    def usual_s(self) -> float:
        starts, seconds, *_ = self._steps
        return median(seconds[~starts])

    @cached_property
    def usual_kg(self) -> float:
        _, seconds, mass, _ = self._steps
        return max(float(mass @ (mass / seconds) / max(mass.sum(), 1e-300)) * self.usual_s, 1e-300)

    @cached_property
    def _patterns(self) -> dict[float, Floats]:
        starts, seconds, mass, _ = self._steps
        length = np.where(starts, 1.0, seconds / self.usual_s)
        return {
            power: ((mass / length / self.usual_kg) ** power + _IDLE_SHARE) * length for power in _EXPONENTS
        }

    def noise(self, levels: NoiseLevels, rows: slice) -> WeightNoise:
        starts, seconds, mass, slack = self._steps
        return WeightNoise(
            starts[rows],
            seconds[rows],
            mass[rows],
            flow=levels.flow * self._patterns[levels.exponent][rows],
            reading=levels.reading + slack[rows],
            wander=math.sqrt(levels.wander),
            filter_s=levels.filter_s,
            filtered=levels.filtered,
        )


Deviance = Callable[[NoiseLevels], float]


def _least(deviance: Deviance, build: Callable[[float], NoiseLevels], low: float, high: float) -> NoiseLevels:
    found = minimize_scalar(
        lambda log: deviance(build(math.exp(log))),
        bounds=(low, high),
        method="bounded",
        options={"xatol": 0.2},
    )
    return build(math.exp(found.x))


def _plain(step_variance: float, deviance: Deviance) -> NoiseLevels:
    """White noise on the scale and on the flow."""

    def shared(ratio: float) -> NoiseLevels:
        return NoiseLevels(1.0, ratio).scaled(step_variance / (2 + ratio))

    levels = _least(deviance, shared, -14.0, 10.0)
    return min((replace(levels, exponent=power) for power in _EXPONENTS), key=deviance)


def _with_wander(levels: NoiseLevels, usual_kg: float, deviance: Deviance) -> NoiseLevels:
    faint = replace(levels, wander=0.02 * levels.flow / usual_kg**2)
    trials = [faint, replace(faint, wander=30 * faint.wander, flow=levels.flow / 2)]
    if min(map(deviance, trials)) > deviance(levels):
        return levels
    richer = _polished(min(trials, key=deviance), ("flow", "wander"), deviance)
    return richer if deviance(richer) < deviance(levels) - _SHOWS_WANDER else levels


def _with_filter(levels: NoiseLevels, layout: _Layout, deviance: Deviance) -> NoiseLevels:
    step_variance, faint = levels.flow + 2 * levels.reading, 1e-3 * levels.flow / layout.usual_kg**2
    trials = [
        NoiseLevels(
            max(levels.reading * rough, 1e-3 * step_variance),
            flow * step_variance * steps,
            levels.exponent,
            wander,
            steps * layout.usual_s,
            step_variance * steps / 4,
        )
        for steps in (1.0, 4.0, 16.0)
        for flow in (0.05, 1.0)
        for rough in (0.0, 1.0)
        for wander in (faint, levels.wander or faint)
    ]
    richer = _polished(min(trials, key=deviance), ("flow", "wander", "filter_s", "filtered"), deviance)
    is_shown = deviance(richer) < deviance(levels) - _SHOWS_FILTER and richer.filter_s < _SLOWEST_FILTER_S
    return richer if is_shown else levels


def _polished(start: NoiseLevels, names: Sequence[str], deviance: Deviance) -> NoiseLevels:
    def build(logs: Floats) -> NoiseLevels:
        factors = np.exp(logs.clip(-25, 25))
        return replace(start, **{name: getattr(start, name) * factors[at] for at, name in enumerate(names)})

    def misfit(logs: Floats) -> float:
        return deviance(build(logs))

    simplex = np.vstack([np.zeros(len(names)), np.eye(len(names))])
    options: Any = {"initial_simplex": simplex, "xatol": 10.0, "fatol": 0.2, "maxfev": 60 * len(names)}
    origin: Floats = simplex[0]
    return build(minimize(misfit, origin, method="Nelder-Mead", options=options).x)
