"""Tell a scale's readings from the rows that only repeat one.

A coarse scale, a slow update or a historian's deadband draws a staircase. Only its edges are news.
"""

from dataclasses import dataclass

import numpy as np

from plantfit.identify.estimation.robust import median, quantile, resolution, runs
from plantfit.identify.feeder.data import WeightLog
from plantfit.schemas.arrays import Flags, Floats, Indices

# Rows for each new value. A fine scale whose noise is one digit repeats itself by chance, and has 1.4.
_STAIRCASE_ROWS = 1.45
# A value that is held this many times as long as usual says something: that nothing moves.
_STANDING = 4.0


@dataclass(frozen=True, eq=False)
class Readings:
    """By row: the mass `fed`, whether it is `fresh`, and the variance that a held value adds as `slack`.

    `stair_kg` is the usual height of a stair, and 0 without a staircase. `hold_s` is the usual time from one
    fresh value to the next, and `digit_kg` the scale's resolution.
    """

    fed: Floats
    fresh: Flags
    slack: Floats
    stair_kg: float
    hold_s: float
    digit_kg: float

    @property
    def rounding(self) -> float:
        """The variance that rounding gives a reading.

        The edge of a stair is known far better than its top.
        """
        return (self.digit_kg / (10 if self.stair_kg else 1)) ** 2 / 12


def find_readings(log: WeightLog) -> Readings:
    rows = np.flatnonzero(np.isfinite(log.fed))
    fed, steps, digit = log.fed.copy(), np.diff(log.fed[rows]), resolution(log.fed[rows])
    changed = np.flatnonzero(steps) + 1
    sizes = np.abs(steps[changed - 1])
    # By mass and with a cap, so that a standstill does not make a staircase, however long it flickers.
    masses = sizes[1:] * log.turning[rows[changed[:-1]]]
    masses = np.minimum(masses, quantile(sizes, 0.9)) if len(masses) else masses
    is_staircase = (
        masses.any() and np.average(np.diff(changed).clip(max=10), weights=masses) > _STAIRCASE_ROWS
    )
    usual_step = median(sizes) if len(changed) else 0.0
    news, hold = changed, log.sample_time
    if is_staircase:
        # A rounded value changes when the true one is half a digit short of it.
        fed[rows[changed]] -= np.sign(steps[changed - 1]) * digit / 2
        news = _one_for_each_edge(changed, fed[rows[changed]], digit)
        hold = median(np.diff(log.time[rows[news]])) if len(news) > 1 else hold

    fresh, slack = np.zeros(len(fed), dtype=bool), np.zeros(len(fed))
    fresh[rows[news]] = True
    stair = usual_step if is_staircase else 0.0
    rows_in_hold = max(round(hold / log.sample_time), 1)
    longest_frozen = 0
    for start, stop in runs(np.append(True, steps == 0)):
        # A value that ends in a leap was frozen, and was not standing. The log may end before the last leap.
        if stop == len(rows):
            is_frozen = stop - start <= 1.5 * longest_frozen
        elif is_frozen := abs(steps[stop - 1]) > _STANDING * usual_step:
            longest_frozen = max(longest_frozen, stop - start)
        is_long = stop - start > _STANDING * rows_in_hold
        if start == 0 or (is_long and not (is_frozen and log.turning[rows[start:stop]].all())):
            kept = rows[start:stop:rows_in_hold]
            # They share one error, so together they count as one reading.
            fresh[kept], slack[kept] = True, len(kept) * stair**2 / 3
    return Readings(fed, fresh, slack, stair, hold, digit)


def _one_for_each_edge(changed: Indices, edges: Floats, digit: float) -> Indices:
    """A noisy scale flickers across an edge. The middle of that is when the weight passed it."""
    firsts = np.flatnonzero(np.abs(np.diff(edges, prepend=np.inf)) > digit / 4)
    lasts = np.append(firsts[1:], len(changed)) - 1
    return np.asarray(changed[(firsts + lasts) // 2])
