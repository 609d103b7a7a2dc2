"""The pulsation that a screw's flights put on the flow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from plantfit.identify.estimation.linear import project
from plantfit.identify.feeder.run import Run
from plantfit.identify.feeder.weight_noise import WeightNoise
from plantfit.schemas.arrays import Floats

_ORDERS = (1.0, 2.0, 3.0, 4.0)
# A fall in deviance. The highest peak in a spectrum of pure noise reaches about 20.
_CLEAR = 32.0
# A swing that takes longer than this many turns is not the screw's: it is a refill cycle, or a controller.
_MOST_TURNS = 2.5


@dataclass(frozen=True)
class Pulsation:
    """`share` is the amplitude as a share of the flow. `waves` are its regressors for the weight."""

    per_revolution: float
    share: float
    waves: Floats


def find_pulsation(runs: Sequence[Run], noise: WeightNoise, fed_by_model: Floats) -> Pulsation | None:
    """Whole pulses per revolution are tried by the screw's angle, so they are found even when aliased."""
    # An autoregression would have taken the pulses up.
    noise = replace(noise, autoregression=np.zeros(0))
    innovations = noise.whiten(np.concatenate([run.fed for run in runs]) - fed_by_model)
    total = float(innovations @ innovations)
    revolutions = np.concatenate([run.log.revolutions[run.rows] for run in runs])
    turns, fed = np.concatenate([run.steps(run.log.revolutions[run.rows]) for run in runs]), noise.mass
    if not total or not turns.any():
        return None

    def tried(order: float) -> tuple[float, Pulsation]:
        # The mean of a sinusoid over a sample is its value at the middle, times a sinc.
        phase, envelope = 2 * math.pi * order * (revolutions - turns / 2), fed * np.sinc(order * turns)
        waves = np.cumsum([envelope * np.sin(phase), envelope * np.cos(phase)], axis=1)
        fit = project(noise.whiten(waves), innovations)
        evidence = noise.count * math.log(total / max(fit.sse, 1e-300))
        return evidence, Pulsation(order, float(np.hypot(*fit.coefficients)), waves)

    candidates = [tried(order) for order in _ORDERS]
    candidates = [each for each in candidates if each[1].share < 2]
    strongest = max((evidence for evidence, _ in candidates), default=0.0)
    per_sample = float(np.median(turns[turns > 0]))
    peak = _spectral_peak(innovations, runs[0], per_sample / _MOST_TURNS)
    if peak and (free := tried(peak / per_sample))[0] > 1.2 * strongest + 10:
        candidates, strongest = [free], free[0]
    # Orders that alias onto each other fit alike, and the lowest is the likeliest.
    best = next((found for evidence, found in candidates if evidence > max(strongest - 2, _CLEAR)), None)
    return best if best and best.share > 1e-3 else None


def _spectral_peak(innovations: Floats, run: Run, slowest: float) -> float | None:
    """In cycles per reading, from `slowest` on, for the first log."""
    slots = np.rint((run.time - run.time[0]) / run.upsets.readings.hold_s).astype(np.int64)
    slots = slots[slots < 1 << 16]
    size = fft.next_fast_len(8 * (int(slots[-1]) + 1), real=True)
    power = np.abs(fft.rfft(np.bincount(slots, innovations[: len(slots)]), size))
    first = max(int(slowest * size), 8 * 20)
    return (first + int(power[first:].argmax())) / size if first < len(power) else None
