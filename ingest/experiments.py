"""Join a log to its description, and refuse one that cannot be fitted."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from plantfit.ingest.headers import find_column, folded
from plantfit.ingest.reader import read_file
from plantfit.schemas.description import Column, Description, FeederDescription, StepDescription
from plantfit.schemas.errors import DescriptionError, LogError
from plantfit.schemas.experiment import Experiment
from plantfit.schemas.log import MIN_ROWS, MIN_USABLE_SHARE, Log, Signal, lines_text
from plantfit.schemas.units import KILOGRAMS_PER


def read_experiment(path: Path, description: Description) -> Experiment:
    log = read_file(path, description)
    if isinstance(description, StepDescription):
        experiment = _step_experiment(log, description)
    else:
        experiment = _feeder_experiment(log, description)
    names = [signal.name for signals in experiment.roles.values() for signal in signals]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise DescriptionError(f"{path}: {repeated[0]!r} is used twice. Give each column one role.")
    return experiment


def require_usable(experiment: Experiment) -> None:
    """The limits of the raw-log suites, for quick fits that do not load Great Expectations."""
    log = experiment.log
    rows = len(log) + len(log.untimed_lines)
    if rows < MIN_ROWS:
        raise LogError(f"{log.source}: {rows} rows are too few to fit. Log at least {MIN_ROWS}.")
    if len(log) < MIN_USABLE_SHARE * rows:
        where = lines_text(log.untimed_lines)
        raise LogError(f"{log.source}: the time is unreadable in {where}. Check `time`.")
    for role, signals in experiment.roles.items():
        for signal in signals:
            missing = np.isnan(signal.values)
            if (~missing).sum() < MIN_USABLE_SHARE * rows:
                where = lines_text(sorted([*log.lines[missing].tolist(), *log.untimed_lines]))
                raise LogError(
                    f"{log.source}: the {role} {signal.name!r} has no number in {where}, which is more than "
                    "half of the log. Check the column, or export the log again."
                )


def _step_experiment(log: Log, description: StepDescription) -> Experiment:
    roles = {
        "input": _signals(log, description.inputs),
        "output": _signals(log, description.outputs),
        "setpoint": _signals(log, description.setpoints),
    }
    before = {
        find_column(column, roles["input"], f"{log.source}, `input_before`").name: value
        for column, value in description.input_before.items()
    }
    return Experiment(log, description, roles, before)


def _feeder_experiment(log: Log, description: FeederDescription) -> Experiment:
    (weight,) = _signals(log, [description.weight])
    speeds = _signals(log, [] if description.speed is None else [description.speed])
    return Experiment(
        log, description, {"weight": (_in_kg(weight, description, log.source),), "speed": speeds}
    )


def _signals(log: Log, columns: Sequence[Column]) -> tuple[Signal, ...]:
    return tuple(find_column(column, log.signals, log.source) for column in columns)


def _in_kg(weight: Signal, description: FeederDescription, source: str) -> Signal:
    unit = description.weight_unit or folded(weight.unit or weight.name.rpartition("_")[2])
    if unit not in KILOGRAMS_PER:
        raise DescriptionError(f"{source}: the unit of {weight.name!r} is not known. Set `weight_unit`.")
    return replace(weight, unit="kg", values=weight.values * KILOGRAMS_PER[unit])
