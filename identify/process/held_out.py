"""Check a fit on logs that it has not seen."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plantfit.identify.estimation.linear import project
from plantfit.identify.fit_result import validation_warnings
from plantfit.identify.process.data import ProcessLog
from plantfit.identify.process.records import Record
from plantfit.identify.process.result import OutputFit, Trace, score_of
from plantfit.identify.process.screening import screen
from plantfit.schemas.arrays import Floats
from plantfit.schemas.warnings import gravest_first


def check_on(fit: OutputFit, logs: Sequence[ProcessLog], at_rest: bool | None) -> OutputFit:
    if not logs or fit.offset is None:
        return fit
    traces = tuple(_predict(fit, log, at_rest) for log in logs)
    span = max(float(np.ptp(trace.simulated)) for trace in traces)
    warnings = validation_warnings(fit.score, score_of(traces), 0.04 * span)
    pairs = tuple(replace(pair, warnings=gravest_first([*pair.warnings, *warnings])) for pair in fit.pairs)
    return replace(fit, pairs=pairs, held_out=traces)


def _predict(fit: OutputFit, log: ProcessLog, at_rest: bool | None) -> Trace:
    """Only the offset is fitted anew, and the initial state if the output moves before any input."""
    record = Record.whole(0, log, fit.name)
    used = np.isfinite(record.output)
    used[used] = ~screen(record.output[used]).faults["spikes"]
    paths = [(pair.model, held) for pair, held in zip(fit.pairs, record.inputs, strict=True) if pair.model]
    forced = sum((model.respond(record.time, held) for model, held in paths), np.zeros(len(used)))
    regressors: list[Floats] = [np.ones(len(used))]
    first_move = min((held.moves[0] for _, held in paths if len(held.moves)), default=np.inf)
    baseline = record.output[used & (record.time < first_move)]
    halves = np.array_split(baseline, 2)
    is_moving = len(baseline) >= 8 and abs(halves[0].mean() - halves[1].mean()) > 3 * fit.score.rmse
    if at_rest is False or (at_rest is None and is_moving):
        regressors += [each for model, _ in paths for each in model.free_responses(record.time, record.start)]
    matrix = np.array(regressors)
    coefficients = project(matrix[:, used], (record.output - forced)[used]).coefficients
    return Trace(record.time, record.output, forced + coefficients @ matrix, used)
