"""Fit transfer functions to one or more logs."""

from collections.abc import Sequence

import numpy as np

from plantfit.identify.process.data import ProcessLog, ProcessOptions
from plantfit.identify.process.held_out import check_on
from plantfit.identify.process.output_fit import fit_output
from plantfit.identify.process.result import ProcessFit
from plantfit.schemas.errors import DescriptionError, LogError
from plantfit.schemas.log import MIN_ROWS


def fit_process_logs(
    logs: Sequence[ProcessLog], options: ProcessOptions, held_out: Sequence[ProcessLog] = ()
) -> ProcessFit:
    """One joint fit of `logs`, checked on `held_out`. Each output is fitted on its own."""
    _require_fittable([*logs, *held_out], options)
    outputs = tuple(
        check_on(fit_output(logs, name, options), held_out, options.at_rest) for name in logs[0].outputs
    )
    return ProcessFit(tuple(logs), outputs, tuple(held_out))


def _require_fittable(logs: Sequence[ProcessLog], options: ProcessOptions) -> None:
    first = logs[0]
    for log in logs:
        if list(log.inputs) != list(first.inputs) or list(log.outputs) != list(first.outputs):
            raise DescriptionError("Logs that are fitted together need the same inputs and outputs.")
        for name, values in (*log.inputs.items(), *log.outputs.items(), *log.setpoints.items()):
            least = MIN_ROWS if name in log.outputs else 1
            if (count := int(np.isfinite(values).sum())) < least:
                raise LogError(f"{name!r} has {count} usable values, which is too few to fit.")
    if unknown := first.input_before.keys() - first.inputs.keys() - first.setpoints.keys():
        raise DescriptionError(
            f"`input_before` names {sorted(unknown)}, but the inputs are {list(first.inputs)}."
        )
    pairs = [f"{input_name}->{output_name}" for output_name in first.outputs for input_name in first.inputs]
    for name in options.constraints.limits:
        if ":" in name and name.rpartition(":")[0] not in pairs:
            raise DescriptionError(f"{name!r} in `fixed` or `bounds` names no pair. The pairs are {pairs}.")
