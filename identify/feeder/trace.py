"""A run beside the model's free-running simulation of it, for scores and figures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plantfit.identify.feeder.data import WeightLog
from plantfit.identify.feeder.run import Run
from plantfit.identify.fit_result import Score
from plantfit.identify.models.feeder import FeederModel, conveyed, outflow
from plantfit.schemas.arrays import Floats
from plantfit.schemas.units import KG_PER_HOUR


@dataclass(frozen=True, eq=False)
class FeederTrace:
    """`fed` and `flow` are the model's at every row. `rate` is what the fit compares with `run.rate`."""

    run: Run
    model: FeederModel | None
    fed: Floats
    flow: Floats
    rate: Floats

    @property
    def log(self) -> WeightLog:
        return self.run.log


def trace_of(
    run: Run, model: FeederModel | None, *, running: bool = False, smoothed: bool = True
) -> FeederTrace:
    """The model keeps its own mass balance along each chain, and takes the measured mass between chains."""
    time = run.log.time
    if model is None:
        nothing = np.full(len(time), np.nan)
        return FeederTrace(run, None, nothing, nothing, np.full(len(run.rate), np.nan))
    anchors = np.arange(len(time))
    if run.upsets.hopper_mass is not None and len(run.rows):
        between = np.arange(run.rows[0], run.rows[-1] + 1)
        before = np.searchsorted(run.rows, between, "right") - 1
        first, last = (run.rows[limit[before]] for limit in run.chain_limits)
        anchors[between] = np.where(between <= last, first, between)
    drive = model.run_freely(
        time, run.log.speed, lambda fed: run.hopper_mass[anchors] - (fed - fed[anchors]), running=running
    )
    dynamics = (model.tau_s, model.theta_s, running * float(drive[0]))
    fed = conveyed(time, drive, *dynamics)
    rate = run.smooth(fed[run.rows]) if smoothed else outflow(time, drive, *dynamics, run.windows.centres)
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
