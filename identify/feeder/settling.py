"""How long a scale needs after an upset, judged by how the upset dies away."""

import math
from typing import NamedTuple

import numpy as np

from plantfit.identify.estimation.robust import median, quantile, runs
from plantfit.schemas.arrays import Floats

# A rate that is this far from the one that follows is still disturbed. Densification stays below it.
_DISTURBED_SHARE = 0.25
_DISTURBED_SIGMAS = 5.0
# The rest of the decay cannot be told from the flow's own changes. These time constants leave 1 % of it.
_UNSEEN_DECAYS = 4.5
# No scale's filter is slower.
_LONGEST_DECAY_S = 20.0
_REFERENCE_S = 80.0
_CALM_READINGS = 4


class Settling(NamedTuple):
    """`seconds` are from the first reading. `tail_s` is the decay's time constant, or 0 if the scale rang."""

    seconds: float
    tail_s: float


def settling_of(time: Floats, fed: Floats, begun: int, step_noise: float, filter_s: float) -> Settling:
    """The readings run from the upset's start until something else happens.

    It is at its height until `begun`.
    """
    after = len(fed) - begun
    if after <= 2:
        return Settling(float(time[-1] - time[0]), 0.0)
    middle = begun + after // 2 - 1
    flow = abs(float(fed[-1] - fed[middle])) / (len(fed) - 1 - middle)
    # Over this many readings the flow stands out from the noise, if it ever does.
    lag = int(
        np.clip(_DISTURBED_SIGMAS * step_noise / (_DISTURBED_SHARE * flow + 1e-300), 1, max(after // 8, 1))
    )
    steps, lengths = fed[lag:] - fed[:-lag], time[lag:] - time[:-lag]
    later = _later(time[:-lag], steps, begun)
    deviation = steps - median(steps[later] / lengths[later]) * lengths
    # A flow that comes in pulses is never nearer to its mean than they are.
    pulses = 2 * quantile(np.abs(deviation[later]), 0.9)
    level = max(_DISTURBED_SIGMAS * step_noise, _DISTURBED_SHARE * flow * lag, pulses)

    disturbed = np.abs(deviation) > level
    disturbed[:begun] = True
    calm = [start for start, stop in runs(~disturbed) if stop - start >= max(_CALM_READINGS, lag)]
    calm_from = calm[0] if calm else int(np.flatnonzero(disturbed)[-1]) + 1
    # From e² times the level down to it takes two time constants.
    strong = np.flatnonzero(np.abs(deviation[:calm_from]) > math.e**2 * level)
    fading_from = min(int(strong[-1]) + 1 if len(strong) else begun, calm_from)
    decay = min(float(time[calm_from] - time[fading_from]) / 2, _LONGEST_DECAY_S)
    is_tail = calm_from - fading_from > 1 and bool((deviation[fading_from:calm_from] < 0).all())
    seconds = float(time[calm_from] - time[0]) + _UNSEEN_DECAYS * max(decay, filter_s)
    return Settling(seconds, decay * is_tail)


def _later(time: Floats, steps: Floats, begun: int) -> slice:
    """Where the worst is over: the latter half of a stretch that begins when the gain ends."""
    first = begun + int(np.argmax(steps[begun:] >= 0))
    last = min(
        max(int(np.searchsorted(time, time[first] + _REFERENCE_S)), first + 2 * _CALM_READINGS), len(steps)
    )
    return slice((first + last) // 2, last)
