"""Seeded simulated step tests. Responses are sums of closed-form steps, and share no code with the fitter."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from plantfit.identify.simulated.process import autocorrelated_noise, random_binary
from plantfit.schemas.arrays import Floats

SHAPES = ("step", "doublet", "binary")
NOISE = 0.05


@dataclass(frozen=True)
class Case:
    """A first-order plant sampled once a second. `clean` is the output without noise."""

    shape: str
    time: Floats
    input: Floats
    output: Floats
    clean: Floats
    gain: float
    tau_s: float
    theta_s: float

    @property
    def true_sse(self) -> float:
        return float(((self.output - self.clean) ** 2).sum())


def superposed(time: Floats, values: Floats, step_response: Callable[[Floats], Floats]) -> Floats:
    """The response to a held input, given the unit step response as a function of the time since the step."""
    steps = np.diff(values, prepend=values[0])
    total = np.zeros(len(time))
    for row in np.flatnonzero(steps):
        total[row:] += steps[row] * step_response(time[row:] - time[row])
    return total


def first_order(tau_s: float, theta_s: float) -> Callable[[Floats], Floats]:
    return lambda since: -np.expm1(-np.maximum(since - theta_s, 0) / tau_s)


def random_case(seed: int, correlation: float = 0.0, rows: int = 1000, shape: str | None = None) -> Case:
    """τ from 3 to 150 samples, θ from 0 to 150, either sign of gain, and noise of 5 % of the gain."""
    random = np.random.default_rng(seed)
    shape = shape or SHAPES[seed % len(SHAPES)]
    gain = float(random.choice([-1, 1]) * np.exp(random.uniform(-2, 2)))
    tau, theta = float(np.exp(random.uniform(np.log(3), np.log(150)))), float(random.uniform(0, 150))
    time = np.arange(float(rows))
    first = int(random.integers(30, 100))
    if shape == "binary":
        values = random_binary(random, rows, int(random.integers(10, 80)))
    else:
        values = 1.0 * (time >= first)
    if shape == "doublet":
        values += -2.0 * (time >= first + 0.25 * rows) + 1.0 * (time >= first + 0.5 * rows)
    clean = 10 + gain * superposed(time, values, first_order(tau, theta))
    output = clean + NOISE * abs(gain) * autocorrelated_noise(random, rows, correlation)
    return Case(shape, time, 20 + values, output, clean, gain, tau, theta)


def no_response(seed: int) -> Case:
    case = random_case(seed, correlation=0.9 * (seed % 2))
    return replace(case, output=case.output - case.clean)


def unrelated_drift(seed: int) -> Case:
    """A random walk, a smooth wander, a ramp or a slow wave, in turn."""
    case, random = no_response(seed), np.random.default_rng([seed, 1])
    walk = np.cumsum(random.standard_normal(len(case.time)))
    wave = np.sin(2 * np.pi * (case.time / random.uniform(600, 4000) + random.uniform()))
    drift = (walk, np.cumsum(walk), case.time, wave)[seed // 6 % 4]
    return replace(case, output=case.output + case.gain * drift / np.ptp(drift))


def far_too_short(seed: int) -> Case:
    """A step test that ends after 0.1 to 0.5 time constants."""
    case, random = random_case(seed, shape="step"), np.random.default_rng([seed, 2])
    tau = 800 / random.uniform(0.1, 0.5)
    clean = case.gain * superposed(case.time, case.input, first_order(tau, case.theta_s))
    return replace(case, output=clean + (case.output - case.clean) * random.uniform(0.02, 1), tau_s=tau)


def clipped(seed: int) -> Case:
    """The sensor's range ends at 30 to 85 % of the largest excursion."""
    case = random_case(seed, correlation=0.9 * (seed % 2))
    limit = np.random.default_rng([seed, 3]).uniform(0.3, 0.85) * np.abs(case.clean - 10).max()
    return replace(case, output=np.clip(case.output, 10 - limit, 10 + limit))


HOPELESS = (no_response, unrelated_drift, far_too_short, clipped)
