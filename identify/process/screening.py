"""Find samples of an output that a faulty sensor produced: spikes, frozen stretches and saturation.

The data alone give suspects, which a first fit leaves out. That fit then clears those it can explain.
"""

from dataclasses import dataclass

import numpy as np

from plantfit.identify.estimation.robust import (
    median,
    noise_sigma,
    quantile,
    resolution,
    rolling_median,
    runs,
)
from plantfit.schemas.arrays import Flags, Floats, Indices

_SPIKE_WINDOW = 7
_SPIKE_SIGMAS = 7.0
_LEAST_RUN = 8


@dataclass(frozen=True)
class Screening:
    """Flags by warning code. A noisy signal that stands still is faulty whatever the model says."""

    faults: dict[str, Flags]
    is_noisy: bool
    spike_size: float
    resolution: float

    @property
    def left_out(self) -> Flags:
        flags = np.logical_or.reduce(list(self.faults.values()))
        # A reading pinned at the start, such as a flow of exactly 0, is the only baseline that there is.
        return np.asarray(flags & ~np.logical_and.accumulate(self.faults["sensor_saturated"]))


def screen(values: Floats) -> Screening:
    """`values` has no NaN."""
    step = resolution(values)
    smooth = rolling_median(values, _SPIKE_WINDOW)
    span = float(np.ptp(smooth))
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    lengths, levels = np.diff(starts, append=len(values)), values[starts]
    # Noise keeps changing a signal's curvature, even on a steep response.
    turns = np.diff(np.sign(np.diff(levels, 2))) != 0
    inner = lengths[(levels > values.min()) & (levels < values.max())].astype(float)
    roughness = noise_sigma(levels)
    # A sensor that is read faster than it updates repeats every value, and is noisy all the same.
    is_noisy = bool(
        len(inner) > 20
        and turns.mean() > 0.3
        and roughness > 1.5 * step
        and quantile(inner, 0.98) <= 3 * median(inner)
    )

    deviation = _off_neighbours(values)
    live = deviation[starts] if is_noisy else deviation
    sigma = max(roughness if is_noisy else noise_sigma(values), quantile(live, 0.9) / 1.645)
    spike_size = max(_SPIKE_SIGMAS * sigma, 4 * min(step, span), 0.01 * span)
    spikes = deviation > spike_size

    ordinary = values[~spikes]
    extremes = (ordinary.min(), ordinary.max())
    if is_noisy:
        usual = quantile(inner, 0.9)
        stuck = np.repeat(lengths >= max(_LEAST_RUN, 6 * usual), lengths)
        for limit in extremes:
            nearby = np.count_nonzero((ordinary != limit) & (np.abs(ordinary - limit) < 1.5 * step))
            if np.count_nonzero(ordinary == limit) >= max(6, 5 * usual, 3 * int(nearby)):
                stuck |= values == limit
    else:
        stuck = np.repeat(_abrupt_runs(levels, lengths, step, span), lengths)
    at_limit = (values == extremes[0]) | (values == extremes[1])
    faults = {"spikes": spikes, "sensor_frozen": stuck & ~at_limit, "sensor_saturated": stuck & at_limit}
    return Screening(faults, is_noisy, spike_size, step)


def review(screening: Screening, values: Floats, simulated: Floats) -> Screening:
    """Keep the suspects that a model fitted without them disagrees with."""
    residual = np.nan_to_num(values - simulated)
    faults = {code: flags.copy() for code, flags in screening.faults.items()}
    if faults["spikes"].any():
        faults["spikes"] &= _off_neighbours(residual) > screening.spike_size
    trusted = ~screening.left_out
    misfit, span = float(np.sqrt(np.mean(residual[trusted] ** 2))), float(np.ptp(values[trusted]))
    # Uneven stamps or rounding can make an exact signal look noisy, until a model fits it exactly.
    if not screening.is_noisy or misfit < 1e-3 * span:
        tolerance = max(3 * screening.resolution, 4 * misfit, 0.02 * span)
        for flags in (faults["sensor_frozen"], faults["sensor_saturated"]):
            for start, stop in runs(flags):
                flags[start:stop] = np.abs(residual[start:stop]).max() > tolerance
    return Screening(faults, screening.is_noisy, screening.spike_size, screening.resolution)


def _off_neighbours(values: Floats) -> Floats:
    """How far each value is from the median around it. At an end, it may instead continue a slope."""
    smooth, half = rolling_median(values, _SPIKE_WINDOW), _SPIKE_WINDOW // 2
    distance = np.abs(values - smooth)
    for way in (1, -1) if len(values) > _SPIKE_WINDOW else ():
        inner, further = smooth[::way][[half, 2 * half]]
        sloping = np.linspace(2 * inner - further, inner, half + 1)[:half]
        distance[::way][:half] = np.minimum(distance[::way][:half], np.abs(values[::way][:half] - sloping))
    return distance


def _abrupt_runs(levels: Floats, lengths: Indices, step: float, span: float) -> Flags:
    """Long runs of one value that a quiet signal enters at speed, or leaves by a jump."""
    changes = np.diff(levels)
    abrupt = np.zeros(len(levels), dtype=bool)
    for run in np.flatnonzero(lengths >= _LEAST_RUN).tolist():
        if run >= 4:
            approach, pace = changes[run - 4 : run], lengths[run - 3 : run].mean()
            steady = abs(np.sign(approach).sum()) == 4 and abs(approach[-2]) > 0.6 * abs(approach[-3])
            missed = abs(approach[-2]) * lengths[run] / pace
            abrupt[run] = steady and missed > max(20 * step, 0.05 * span)
        if run + 4 < len(levels):
            jump, after = abs(changes[run]), np.abs(changes[run + 1 : run + 4])
            abrupt[run] |= jump > max(5 * step, 0.02 * span, 5 * after.max())
    return abrupt
