"""What each refill added, and what it did to the feeding."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from plantfit.identify.feeder.delivery import Delivery
from plantfit.identify.feeder.part import Part
from plantfit.identify.feeder.run import Run
from plantfit.identify.feeder.upsets import Refill
from plantfit.schemas.units import GRAM

_COMPARED_S = 30.0
# A feed factor is compared only over this many times the noise of a weight difference.
_LEAST_SIGNAL = 50.0


@dataclass(frozen=True)
class RefillRecord:
    """`blind_s` is how long the hopper's scale was of no use. NaN is what the log does not show.

    `excess_g` is what a catch scale got in that time, beyond the set point or else the rate before.
    `feed_factor_change_pct` compares the half minute after with the one before.
    """

    start_s: float
    pouring_s: float
    blind_s: float
    mass_before_kg: float
    added_kg: float
    feed_factor_change_pct: float
    excess_g: float


def refill_records(part: Part, deliveries: Sequence[Delivery]) -> Iterator[RefillRecord]:
    delivered = dict(zip(part.runs, deliveries, strict=True))
    for run, refill in part.refills:
        mass = run.upsets.hopper_mass
        before = _feed_factor(run, refill.start_s - _COMPARED_S, refill.start_s)
        after = _feed_factor(run, refill.end_s, refill.end_s + _COMPARED_S)
        yield RefillRecord(
            refill.start_s,
            refill.poured_s - refill.start_s,
            refill.end_s - refill.start_s,
            math.nan if mass is None else float(np.interp(refill.start_s, run.log.time, mass)),
            refill.gain_kg if run.log.scale == "hopper" else math.nan,
            100 * (after / before - 1),
            _excess(delivered[run], refill) / GRAM,
        )


def _feed_factor(run: Run, start_s: float, end_s: float) -> float:
    readings = run.readings
    first, last = (
        int(np.searchsorted(readings.time, start_s)),
        int(np.searchsorted(readings.time, end_s, "right")) - 1,
    )
    if last <= first or readings.starts[first + 1 : last + 1].any():
        return math.nan
    fed = float(readings.fed[last] - readings.fed[first])
    turns = float(np.ptp(run.log.revolutions[readings.rows[[first, last]]]))
    return fed / turns if turns and fed > _LEAST_SIGNAL * run.upsets.step_noise else math.nan


def _excess(delivery: Delivery, refill: Refill) -> float:
    log, fed = delivery.run.log, delivery.without_stairs
    earlier, first, last = np.searchsorted(
        log.time, [refill.start_s - _COMPARED_S, refill.start_s, refill.end_s]
    )
    is_moved = any(earlier <= move.row <= last for move in delivery.run.schedule.moves)
    if (
        log.scale != "catch"
        or is_moved
        or earlier == first
        or not delivery.is_weighed[earlier + 1 : last + 1].all()
    ):
        return math.nan
    rate = (fed[first] - fed[earlier]) / (log.time[first] - log.time[earlier])
    wanted = rate if log.setpoint is None else log.setpoint[first]
    return float(fed[last] - fed[first] - wanted * (log.time[last] - log.time[first]))
