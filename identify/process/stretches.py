"""In a long record, find the stretches that hold usable moves."""

import numpy as np

from plantfit.identify.estimation.robust import robust_sigma
from plantfit.identify.process.assessment import Assessment
from plantfit.identify.process.data import ProcessLog
from plantfit.identify.process.records import Record
from plantfit.schemas.arrays import Floats

_LONG_RECORD = 2000
_MOST_STRETCHES = 30


def is_long_and_restless(assessed: Assessment) -> bool:
    """Whether a disturbance wanders so slowly that one offset cannot serve the whole record."""
    problem = assessed.problem
    return (
        max(len(record.time) for record in problem.records) >= _LONG_RECORD
        and assessed.persistence_s > 50 * problem.sample_time
        and float(assessed.residual.std()) > 0.03 * float(np.ptp(assessed.forced))
    )


def settling_time(assessed: Assessment) -> float:
    """How long the slowest path takes to settle; infinite for an integrator."""
    models = [path.model for path in assessed.structure.active.values()]
    times = [np.inf if model.integrating else model.theta_s + 4 * model.decay_time_s for model in models]
    return max([*times, 20 * assessed.problem.sample_time])


def find_stretches(record: Record, log: ProcessLog, settling: float) -> list[Record]:
    """A stretch around each group of deliberate moves, or the whole record if they cover much of it."""
    signals = (
        list(log.setpoints.values()) if any(map(_varies, log.setpoints.values())) else log.inputs.values()
    )
    moves = sorted(move for values in signals for move in _deliberate_moves(log.time, values))
    groups: list[list[float]] = []
    for moment, size in moves:
        if not groups or moment - settling > groups[-1][1]:
            groups.append([max(moment - settling, record.start), 0.0, 0.0])
        groups[-1][1:] = moment + 1.5 * settling, groups[-1][2] + size**2
    if not groups or sum(end - start for start, end, _ in groups) > 0.5 * (record.time[-1] - record.start):
        return [record]
    strongest = sorted(sorted(groups, key=lambda group: -group[2])[:_MOST_STRETCHES])
    stretches = [record.between(start, end) for start, end, _ in strongest]
    return [stretch for stretch in stretches if len(stretch.time) >= 20] or [record]


def _varies(values: Floats) -> bool:
    return len(np.unique(values[np.isfinite(values)])) > 1


def _deliberate_moves(time: Floats, values: Floats) -> list[tuple[float, float]]:
    """The time and relative size of each move that stands clear of the signal's jitter."""
    present = np.isfinite(values)
    steps = np.diff(values[present])
    clear = np.abs(steps) > max(8 * robust_sigma(steps), 0.02 * np.abs(steps).max(initial=0.0))
    sizes = steps[clear] / np.ptp(values[present]) if clear.any() else steps[clear]
    return list(zip(time[present][1:][clear].tolist(), sizes.tolist(), strict=True))
