"""Find what moves the scale but is not feeding: knocks, refills, tare jumps and gaps."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_closing, percentile_filter

from plantfit.identify.estimation.robust import resolution, robust_sigma, rolling_median, runs
from plantfit.identify.events import Event
from plantfit.identify.feeder.data import WeightLog
from plantfit.schemas.arrays import Flags, Floats

_WILD_SIGMAS = 6.0
_TREND_WINDOW = 21
_GAP_SAMPLES = 10
# Wild steps this close are one upset; a scale also needs about this long to ring down.
_SETTLE_SAMPLES = 3
_LONGEST_KNOCK = 20


@dataclass(frozen=True)
class Upsets:
    """By row of the log. `trusted` readings are sound; `broken` rows cannot be compared with the row before.

    `hopper_mass` is None where the log does not tell it. `step_noise` is that of one weight difference.
    """

    trusted: Flags
    broken: Flags
    hopper_mass: Floats | None
    step_noise: float
    events: tuple[Event, ...]


def find_upsets(log: WeightLog) -> Upsets:
    rows = np.flatnonzero(np.isfinite(log.weight))
    time, fed = log.time[rows], log.fed[rows]
    steps, durations = np.diff(fed), np.diff(time)
    gaps = durations > _GAP_SAMPLES * np.median(durations)
    trend = rolling_median(steps / durations, _TREND_WINDOW)
    brisk = max(float(np.quantile(trend, 0.995)), 0.0) * durations
    noise, local_noise = _step_noise(steps - trend * durations, brisk, resolution(fed))

    filling = trend * durations < -3 * noise
    wild = ((np.abs(steps - trend * durations) > _WILD_SIGMAS * local_noise) | filling) & ~gaps
    calm = ~wild if not wild.all() else wild
    excess = steps - np.interp(time[1:], time[1:][calm], trend[calm]) * durations
    feasible = (steps > -4 * noise) & (steps < 2 * brisk + _WILD_SIGMAS * local_noise)

    trusted, broken = np.ones(len(log.time), dtype=bool), np.zeros(len(log.time), dtype=bool)
    trusted[np.isnan(log.weight)] = False
    broken[rows[1:][gaps]] = True
    events = [Event("gaps", float(time[step]), float(time[step + 1])) for step in np.flatnonzero(gaps)]
    tares = np.zeros(len(rows))
    for start, stop in _clusters(wild, excess):
        net, peak = float(excess[start:stop].sum()), float(np.abs(np.cumsum(excess[start:stop])).max())
        returns = abs(net) < 4 * float(local_noise[start]) * (1 + (stop - start) / 4) ** 0.5
        if returns or abs(net) < 0.3 * peak:
            kind = "knock"
        elif feasible[start:stop].all() or _is_burst(steps[start:stop], brisk[start:stop]):
            continue
        elif log.scale == "hopper" and net < 0 and _is_refill(-net, excess[start:stop], log.weight):
            kind = "refill"
        else:
            kind = "tare_jump"
            tares[stop] = net
        first, last = (
            max(start - (kind == "refill") * _SETTLE_SAMPLES, 0),
            min(stop + _SETTLE_SAMPLES, len(steps)),
        )
        trusted[rows[first + 1 : last + (stop == len(steps))]] = False
        broken[rows[stop]] |= not returns
        events.append(Event(kind, float(time[first]), float(time[last])))

    sound = trusted[rows]
    mass = _hopper_mass(log, np.interp(log.time, time[sound], (fed - np.cumsum(tares))[sound]))
    return Upsets(trusted, broken, mass, noise, tuple(sorted(events, key=lambda event: event.start_s)))


def _step_noise(deviations: Floats, brisk: Floats, step: float) -> tuple[float, Floats]:
    """The noise of a weight difference, overall and nearby: pulsing flow is noisy only while it flows."""
    overall = max(
        robust_sigma(deviations),
        0.5 * min(step, 10 * float(brisk.max()) or step),
        0.01 * float(np.median(brisk)),
        1e-12,
    )
    nearby = percentile_filter(np.abs(deviations), 75, size=min(61, len(deviations)), mode="mirror") / 1.15
    return overall, np.maximum(nearby, overall)


def _clusters(wild: Flags, excess: Floats) -> list[tuple[int, int]]:
    """Runs of wild steps. A jump that is soon undone, as by a hand on the scale, is one upset."""
    padded = np.pad(wild, _SETTLE_SAMPLES + 1)
    closed = binary_closing(padded, np.ones(_SETTLE_SAMPLES + 1, bool))[
        _SETTLE_SAMPLES + 1 : -_SETTLE_SAMPLES - 1
    ]
    clusters: list[tuple[int, int]] = []
    for start, stop in runs(closed):
        if clusters and start - clusters[-1][1] <= _LONGEST_KNOCK:
            earlier, own = excess[slice(*clusters[-1])].sum(), excess[start:stop].sum()
            if abs(earlier + own) < 0.3 * abs(own):
                start = clusters.pop()[0]
        clusters.append((start, stop))
    return clusters


def _is_burst(steps: Floats, brisk: Floats) -> bool:
    """Powder that falls in lumps shakes the scale, but in all comes no faster than it does elsewhere."""
    return len(steps) > 2 * _SETTLE_SAMPLES and 0 < steps.sum() < 2 * brisk.sum()


def _is_refill(gain: float, excess: Floats, weight: Floats) -> bool:
    """A refill is large, or takes a while. A tare jump is neither."""
    is_gradual = np.count_nonzero(excess < 0.2 * excess.min()) > _SETTLE_SAMPLES
    return bool(is_gradual or gain > 0.1 * np.nanmax(np.abs(weight)))


def _hopper_mass(log: WeightLog, fed: Floats) -> Floats | None:
    if log.hopper_mass_kg is not None:
        mass = log.hopper_mass_kg - (fed - fed[0])
    elif log.scale == "hopper":
        mass = -fed
    else:
        return None
    # A scale that was zeroed with powder in the hopper runs negative, and says nothing of the level.
    return mass if mass.min() > -0.02 * np.ptp(mass) and mass.max() > 0 else None
