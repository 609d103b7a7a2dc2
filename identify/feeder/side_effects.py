"""What else moves the feed factor, besides the hopper's mass. Each is a share of the feed factor."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from plantfit.identify.feeder.portions import Portions
from plantfit.identify.feeder.run import Circumstances
from plantfit.schemas.arrays import Floats

# A refill packs the powder by 2 to 8 %, which fades over a minute or two. Not every powder does.
FADING_TIMES_S = (20.0, 45.0, 90.0, 160.0)
CHANCE_OF_NO_DENSIFICATION = 0.4


@dataclass(frozen=True, eq=False)
class SideEffect:
    """Its `pattern`, and a normal prior for its size."""

    name: str
    pattern: Callable[[Circumstances], Floats]
    deviation: float
    mean: float = 0.0


def side_effects(portions: Portions, levels: int) -> Iterator[SideEffect]:
    seen, used = portions.circumstances, portions.used
    speeds = np.maximum(seen.usual_speed, 0.05 * seen.usual_speed.max())[used]
    if levels > 1:
        shares = np.bincount(seen.level, portions.turns, levels) / portions.turns.sum()
        for level in range(levels):
            yield SideEffect("level", partial(_at_level, level, shares[level]), 0.3)
    elif np.ptp(speeds):
        mean = np.average(np.log(speeds), weights=portions.turns[used])
        yield SideEffect(
            "speed", lambda at: np.log(at.usual_speed.clip(speeds.min(), speeds.max())) - mean, 0.15
        )
    is_refilled = np.isfinite(seen.since_refill[used]).any()
    if is_refilled or not np.ptp(seen.mass):
        # Within one run-down, a fall in time is a fall with the mass. Only refills tell them apart.
        # Where the mass is not known, the trend stands for both.
        first, last = float(seen.hours[used].min()), float(seen.hours[used].max())
        middle = np.average(seen.hours, weights=portions.turns)
        yield SideEffect(
            "trend", lambda at: at.hours.clip(first, last) - middle, 0.15 / max(last - first, 1e-9)
        )
    for seconds in FADING_TIMES_S if is_refilled else ():
        yield SideEffect("densification", partial(_fading, seconds), 0.04, 0.04)


def bend(portions: Portions) -> SideEffect:
    """A curve that the law lacks. Its size is the most by which it leaves a straight line in log mass."""
    log_mass = np.log(portions.circumstances.mass)
    square = np.polynomial.Polynomial([0.0, 0.0, 1.0])
    curve = (
        square - np.polynomial.Polynomial.fit(log_mass, log_mass**2, 1, w=np.sqrt(portions.turns)).convert()
    )
    largest = np.abs(curve(log_mass[portions.used])).max()
    return SideEffect("bend", lambda at: curve(np.log(at.mass)) / largest, 0.1)


def _at_level(level: int, share: float, at: Circumstances) -> Floats:
    return np.asarray((at.level == level) - share)


def _fading(seconds: float, at: Circumstances) -> Floats:
    return np.asarray(np.exp(-at.since_refill / seconds))
