"""A run beside the model's free-running simulation of it, for scores and figures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plantfit.identify.feeder.data import WeightLog
from plantfit.identify.feeder.part import Part
from plantfit.identify.feeder.response import Response
from plantfit.identify.feeder.run import Run
from plantfit.identify.fit_result import Score
from plantfit.identify.models.feeder import FeederModel, outflow
from plantfit.schemas.arrays import Floats, Indices
from plantfit.schemas.units import KG_PER_HOUR


@dataclass(frozen=True, eq=False)
class FeederTrace:
    """`fed` and `flow` are the model's at every row. `rate` is what is compared with `run.rate`."""

    run: Run
    model: FeederModel | None
    fed: Floats
    flow: Floats
    rate: Floats

    @property
    def log(self) -> WeightLog:
        return self.run.log


def without_model(run: Run) -> FeederTrace:
    nothing = np.full(len(run.log.time), np.nan)
    return FeederTrace(run, None, nothing, nothing, np.full(len(run.rate), np.nan))


def trace_of(run: Run, model: FeederModel, part: Part, *, is_held_out: bool = False) -> FeederTrace:
    """The model keeps its own mass balance along each chain, and takes the measured mass between chains."""
    time, law, running = run.log.time, part.solution.law, run.schedule.running
    is_classic = part.solution.options.method == "classic"
    level_gains = law.level_gains_at(law.average.mean)
    # A trend belongs to the log that it was fitted on.
    seen = run.circumstances._replace(hours=np.zeros(len(time))) if is_held_out else run.circumstances
    gains = law.gains(seen) / (1.0 if part.level is None else level_gains[part.level])
    if is_classic:
        gains = np.ones(len(time)) if part.level is None else level_gains[run.level] / level_gains[part.level]
    anchors = _anchors(run)
    drive = model.run_freely(
        time,
        run.log.speed * gains,
        lambda fed: run.hopper_mass[anchors] - (fed - fed[anchors]),
        running=running,
    )
    fed = (Response((model.times,)) if is_classic else part.solution.response).shown(run, drive)
    dynamics = (*model.times, running * float(drive[0]))
    rate = outflow(time, drive, *dynamics, run.windows.centres) if is_classic else run.smooth(fed[run.rows])
    return FeederTrace(run, model, fed, outflow(time, drive, *dynamics), rate)


def score_of(traces: Sequence[FeederTrace]) -> Score:
    """Of the smoothed rate in kg/h."""
    return Score.of(
        [
            (each.run.rate[each.run.kept] / KG_PER_HOUR, each.rate[each.run.kept] / KG_PER_HOUR)
            for each in traces
            if each.model
        ]
    )


def _anchors(run: Run) -> Indices:
    """For each row, the row whose measured mass the model goes on from."""
    anchors = np.arange(len(run.log.time))
    if run.upsets.hopper_mass is not None and len(run.rows):
        between = np.arange(run.rows[0], run.rows[-1] + 1)
        before = np.searchsorted(run.rows, between, "right") - 1
        first, last = (run.rows[limit[before]] for limit in run.chain_limits)
        anchors[between] = np.where(between <= last, first, between)
    return anchors
