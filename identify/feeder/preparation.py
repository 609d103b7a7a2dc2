"""From weight logs to runs: their upsets, their deliberate moves, and the stoppages that need no model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plantfit.identify.estimation.robust import rolling_median
from plantfit.identify.feeder.data import FeederOptions, WeightLog
from plantfit.identify.feeder.moves import find_schedule
from plantfit.identify.feeder.run import Run
from plantfit.identify.feeder.speed_levels import Levels
from plantfit.identify.feeder.stoppages import FlowWatch
from plantfit.identify.feeder.upsets import find_upsets
from plantfit.schemas.errors import LogError
from plantfit.schemas.log import MIN_ROWS
from plantfit.schemas.warnings import FitWarning

_MANY_NEGATIVES = 0.05
# No drive goes this far beyond its highest speed for a single row.
_SPEED_GLITCH = 2.0
_MOSTLY = 0.8


def prepare(
    logs: Sequence[WeightLog], options: FeederOptions, levels: Levels | None = None
) -> tuple[tuple[Run, ...], Levels]:
    """Held-out logs take the fit's `levels`."""
    logs = [_without_glitches(_checked(log)) for log in logs]
    upsets = [find_upsets(log) for log in logs]
    schedules = [find_schedule(log, own, options.at_rest) for log, own in zip(logs, upsets, strict=True)]
    levels = levels or Levels.of(schedules)
    runs = [
        Run(log, own, schedule, levels.by_row(schedule), options.window)
        for log, own, schedule in zip(logs, upsets, schedules, strict=True)
    ]
    return tuple(_screened(run, options) for run in runs), levels


def obstacle(runs: Sequence[Run]) -> FitWarning | None:
    """Why there is nothing to fit, if so."""
    window = runs[0].window
    if not any(run.log.turning.any() for run in runs):
        return FitWarning("constant_input", "The screw never turns.", "Check `speed`, or log a run.")
    if all(np.isfinite(run.log.weight).sum() < window + MIN_ROWS for run in runs):
        finding = f"The log is hardly longer than the smoothing `window`, {window} points."
        return FitWarning("not_identifiable", finding, "Log for longer, or use a smaller `window`.")
    readings = [run.readings for run in runs if len(run.readings.rows)]
    fed = sum(float(run.steps(run.fed).sum()) for run in readings)
    turning = sum(int((run.log.turning[run.rows] & ~run.starts).sum()) for run in readings)
    if turning < MIN_ROWS / 2 or fed < 5 * max(run.upsets.step_noise for run in runs):
        return NO_FEEDING
    return None


NO_FEEDING = FitWarning(
    "no_response",
    "No stretch was found in which the weight follows the screw.",
    "Check the columns and `scale`, or log for longer.",
)


def _checked(log: WeightLog) -> WeightLog:
    if (count := int(np.isfinite(log.weight).sum())) < MIN_ROWS:
        raise LogError(f"The weight has {count} usable values, which is too few to fit.")
    if log.refilling is not None and log.refilling.mean() > _MOSTLY:
        raise LogError(
            f"The `refill` column is on in {log.refilling.mean():.0%} of the rows. "
            "It must be 0 between refills."
        )
    return log


def _without_glitches(log: WeightLog) -> WeightLog:
    usual = rolling_median(log.speed, 3)
    is_glitch = log.speed > _SPEED_GLITCH * usual.max()
    return replace(log, speed=np.where(is_glitch, usual, log.speed)) if is_glitch.any() else log


def _screened(run: Run, options: FeederOptions) -> Run:
    if len(run.readings.rows) < MIN_ROWS:
        return run
    run = run.without(FlowWatch(run).without_model())
    # Where the scale's noise makes many rates negative, dropping just those would inflate the rest.
    is_noise = options.method == "matched" and (run.rate < 0).sum() > _MANY_NEGATIVES * len(run.rate)
    return replace(run, drops_negatives=not is_noise)
