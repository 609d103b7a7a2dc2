"""Cut a run into portions of about equal turns, and measure the feed factor in each.

A portion lasts many seconds. That averages out the screw's pulses, the tag's noise and the controller's
jitter, and leaves the slow changes that the feed factor's law is about.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from plantfit.identify.estimation.robust import robust_sigma, rolling_median
from plantfit.identify.feeder.response import Response
from plantfit.identify.feeder.run import Circumstances, Run
from plantfit.schemas.arrays import Flags, Floats

_PER_LOG = 150
_PER_CYCLE = 12
# A portion is at least one turn, which holds a whole pulse, unless that would leave fewer than this.
_FEWEST = 12
# The share of its delay by which a transient may be mistimed, besides half a sample.
_DELAY_DOUBT = 0.1
_NEIGHBOURS, _STRAY_SIGMAS = 7, 5.0


@dataclass(frozen=True, eq=False)
class Portions:
    """Each entry is the step from the middle of one portion to the next. One that `starts` a chain is empty.

    `doubt` is a further error in kg, such as a transient's uncertain timing brings. `filter_s` is
    the scale's, as far as it is known.
    """

    starts: Flags
    seconds: Floats
    turns: Floats
    fed: Floats
    doubt: Floats
    filter_s: Floats
    circumstances: Circumstances

    @classmethod
    def of(cls, runs: Sequence[Run], response: Response, filter_s: float = 0.0) -> Self:
        parts = [_cut(run.readings, response, filter_s) for run in runs if len(run.readings.rows)]
        arrays = {each.name: [getattr(part, each.name) for part in parts] for each in fields(cls)}
        seen = Circumstances._make(map(np.concatenate, zip(*arrays.pop("circumstances"), strict=True)))
        return cls(circumstances=seen, **{name: np.concatenate(own) for name, own in arrays.items()})

    def doubting_strays(self, feed_factor: Floats) -> Self:
        """A portion far off its neighbours, by a rough `feed_factor`, may hold the remains of an upset."""
        errors = (self.fed - feed_factor * self.turns)[self.used]
        strays = errors - rolling_median(errors, _NEIGHBOURS)
        doubt = self.doubt.copy()
        doubt[self.used] += np.abs(strays) * (np.abs(strays) > _STRAY_SIGMAS * robust_sigma(np.diff(errors)))
        return replace(self, doubt=doubt)

    @property
    def used(self) -> Flags:
        return np.asarray(self.turns > 0)

    @property
    def feed_factor(self) -> Floats:
        """In kg per revolution, and NaN for an empty entry."""
        return np.asarray(self.fed / np.where(self.used, self.turns, np.nan))


def _cut(run: Run, response: Response, filter_s: float) -> Portions:
    log, rows = run.log, run.rows
    turns = np.maximum.accumulate(response.shown(run, log.speed)[rows])
    firsts = np.flatnonzero(run.starts | (np.diff(_portion_numbers(run, turns), prepend=-1) != 0))
    counts, starts = np.diff(firsts, append=len(rows)), run.starts[firsts]

    def means(values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values, firsts) / counts)

    def steps(values: Floats) -> Floats:
        return np.where(starts, 0.0, np.diff(means(values), prepend=0.0))

    time = means(run.time)
    halfway = np.where(starts, time, (time + np.roll(time, 1)) / 2)
    nearest = np.minimum(np.searchsorted(log.time, halfway), len(log.time) - 1)
    made = steps(turns)
    is_empty = made <= 1e-6 * made.max()
    # The powder that leaves now was drawn from the hopper as it was a delay ago.
    log_mass = np.log(run.circumstances.mass)
    drawn = steps(response.shown(run, log.speed * log_mass)[rows]) / np.where(is_empty, 1.0, made)
    mass = np.exp(np.where(is_empty, log_mass[nearest], drawn.clip(log_mass.min(), log_mass.max())))
    return Portions(
        starts | is_empty,
        np.diff(time, prepend=-1e12),
        np.where(is_empty, 0.0, made),
        np.where(is_empty, 0.0, steps(run.fed)),
        _mistiming(run, response, np.abs(steps(_scheduled_flow(run, response))), turns),
        np.full(len(firsts), filter_s or max(log.filter_s or 0.0, run.upsets.tail_s)),
        Circumstances._make(each[nearest] for each in run.circumstances)._replace(mass=mass),
    )


def _portion_numbers(run: Run, turns: Floats) -> Floats:
    """Each chain is cut evenly. Its end portions are half as long, so that little is lost there."""
    total = float(run.steps(turns).sum())
    count = max(_PER_LOG, _PER_CYCLE * len(run.upsets.refills))
    size = max(total / count, min(1.0, total / _FEWEST), 1e-300)
    first, last = (turns[each] for each in run.chain_limits)
    length = np.maximum(last - first, 1e-300)
    return np.asarray(np.rint((turns - first) / length * np.maximum(np.rint(length / size), 1)))


def _scheduled_flow(run: Run, response: Response) -> Floats:
    """In turns per second, at the readings."""
    shown = response.shown(run, run.schedule.speed)
    return np.asarray(np.gradient(shown, run.log.time)[run.rows])


def _mistiming(run: Run, response: Response, flow_changes: Floats, turns: Floats) -> Floats:
    log = run.log
    feed_factor = abs(run.steps(run.fed).sum()) / max(run.steps(turns).sum(), 1e-300)
    errors = flow_changes * (log.sample_time / 2 + _DELAY_DOUBT * response.delay_s)
    if run.schedule.running and len(errors) > 1:
        # The log may open in a start too quick to see, or in the tail of a refill.
        errors[1] += log.speed[0] * (log.sample_time + 2 * run.upsets.tail_s)
    return np.asarray(feed_factor * errors)
