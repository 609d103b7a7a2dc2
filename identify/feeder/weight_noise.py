"""The two noises of a feeder: the scale's, which is white, and the flow's, a random walk in weight."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import chdtri

from plantfit.identify.estimation.noise import Noise
from plantfit.identify.feeder.problem import FeederProblem
from plantfit.schemas.arrays import Floats

# Flow noise may grow with the flow as its square, in proportion, or not at all; the likelihood decides.
_EXPONENTS = (2.0, 1.0, 0.0)
_IDLE_SHARE = 0.01
_BLOCKS = 16
_MOST_SAMPLES = 20_000


@dataclass(frozen=True)
class WeightNoise:
    """`scale_kg` is one reading's noise. `flow_share` is the relative noise of one sample's flow."""

    model: Noise
    scale_kg: float
    flow_share: float


def estimate_weight_noise(problem: FeederProblem, regressors: Floats, fed_by_model: Floats) -> WeightNoise:
    starts = np.concatenate([run.starts for run in problem.runs])
    samples = problem.steps(np.concatenate([run.time for run in problem.runs])) / problem.sample_time
    flow = np.abs(problem.steps(fed_by_model)) / np.maximum(samples, 1e-9)
    usual = max(float(flow @ flow / max(flow.sum(), 1e-300)), 1e-300)
    residual = problem.fed - fed_by_model
    sample = slice(_MOST_SAMPLES)

    def fitted(exponent: float) -> tuple[float, float, Floats]:
        pattern = np.where(starts, np.inf, ((flow / usual) ** exponent + _IDLE_SHARE) * samples)

        def deviance(log_ratio: float) -> float:
            noise = Noise(np.ones(len(pattern[sample])), math.exp(log_ratio) * pattern[sample])
            return noise.deviance(noise.regress(regressors[:, sample], residual[sample]), restricted=True)

        best = minimize_scalar(deviance, bounds=(-16.0, 10.0), method="bounded", options={"xatol": 0.1})
        return float(best.fun), math.exp(best.x), pattern

    _, ratio, pattern = min(map(fitted, _EXPONENTS), key=lambda each: each[0])
    noise = Noise(np.ones(len(pattern)), ratio * pattern)
    fit = noise.regress(regressors, residual)
    scale = math.sqrt(fit.sse / max(noise.count - fit.rank, 1))
    return WeightNoise(noise.with_autoregression(fit.residual), scale, scale * math.sqrt(ratio) / usual)


def slow_excess(innovations: Floats) -> float:
    """How many times the variance of long sums exceeds that of white noise, if clearly; else 1.

    A feed factor that wanders over minutes escapes the noise model, and widens every interval this much.
    """
    if len(innovations) < 10 * _BLOCKS or not innovations.any():
        return 1.0
    sums = np.array([block.sum() / math.sqrt(len(block)) for block in np.array_split(innovations, _BLOCKS)])
    freedom = _BLOCKS - 2
    excess = float(sums @ sums / freedom / innovations.var())
    return excess if excess > chdtri(freedom, 0.05) / freedom else 1.0
