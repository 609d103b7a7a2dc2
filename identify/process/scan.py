"""Starting points for a fit: every dead time at once, by FFT, for each of a family's shapes."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import fft

from plantfit.identify.estimation.linear import project
from plantfit.identify.estimation.robust import peaks
from plantfit.identify.models.held_signal import HeldSignal
from plantfit.identify.models.transfer_function import TransferFunction
from plantfit.identify.process.explanation import Explanation, Path
from plantfit.identify.process.families import Family, parameter_of
from plantfit.identify.process.problem import Problem, acting
from plantfit.identify.process.records import Record
from plantfit.schemas.arrays import Floats

_GRID_POINTS = 2048
_ZOOM = 8
_PEAKS = 3
_MOST_RECORDS = 4


@dataclass(frozen=True, eq=False)
class _View:
    """Part of a record on an even grid. Row 0 of `series` is the output; the rest is known already."""

    start: float
    step: float
    weights: Floats
    series: Floats
    prefilter: float

    @cached_property
    def length(self) -> float:
        return self.step * len(self.weights)


def scan(
    problem: Problem, explanation: Explanation, index: int, family: Family, unknown: Collection[int] = ()
) -> list[Path]:
    """Promising paths from input `index`, given `explanation` and no knowledge of the `unknown` inputs."""
    # What the causes add may pass through this very path, whose present shape then stands in.
    caused = [column for cause in explanation.causes for column in cause.columns(problem, explanation)]
    others = Explanation(
        explanation.with_path(index, None).paths,
        tuple(each for each in explanation.causes if not each.columns(problem, explanation)),
    )
    known = np.vstack([problem.regressors(others), *caused])
    ranges = problem.ranges(index, family)

    allowed = partial(path_near, problem, index, family)
    paths = []
    pieces = sorted(
        zip(problem.records, problem.slices, strict=True), key=lambda each: -_activity(each[0], index)
    )
    for record, rows in pieces[:_MOST_RECORDS]:
        if not _activity(record, index) or not len(acting(record, index, explanation.causes).moves):
            continue
        own = known[:, rows]
        series = np.vstack([record.output, own[own.any(axis=1)], *_stand_ins(record, unknown)])
        held = acting(record, index, explanation.causes)
        for view in _views(problem, record, series, held):
            shapes = dict.fromkeys(allowed(shape).model for shape in family.shapes(view.step, view.length))
            found = _scan_view(
                view, held, list(shapes), ranges[-1].low, ranges[-1].high, family, problem.gain_sign
            )
            paths += [allowed(model) for model in found]
    return list(dict.fromkeys(paths)) or [
        allowed(family.shapes(problem.sample_time, 9 * problem.sample_time)[-1])
    ]


def path_near(problem: Problem, index: int, family: Family, model: TransferFunction) -> Path:
    """The path of a family that is nearest to a model, within the ranges."""
    ranges = problem.ranges(index, family)
    values = (
        each.clip(parameter_of(model, name)) for name, each in zip(family.parameters, ranges, strict=True)
    )
    return Path(family, tuple(values))


def _activity(record: Record, index: int) -> float:
    held = record.inputs[index]
    return float(np.abs(held.steps[(held.moves >= record.start) & (held.moves < record.time[-1])]).sum())


def _stand_ins(record: Record, unknown: Collection[int]) -> Iterator[Floats]:
    """Sums of lags can mimic the response to an input not yet fitted."""
    length = float(record.time[-1] - record.start)
    for other in unknown:
        for lag in np.geomspace(length / min(len(record.time), 1000), 2 * length, 12).tolist():
            yield TransferFunction(1.0, lag).respond(record.time, record.inputs[other])


def _views(problem: Problem, record: Record, series: Floats, held: HeldSignal) -> Iterator[_View]:
    """The whole record, then for a long one ever closer views of its busiest part."""
    start, length = float(record.time[0]), float(record.time[-1] - record.time[0])
    sample_time = record.sample_time
    while True:
        step = max(sample_time, length / (_GRID_POINTS - 1))
        count = round(length / step) + 1
        bins = np.rint((record.time - start) / step).astype(np.int64)
        inside = (bins >= 0) & (bins < count)
        weights = np.bincount(bins[inside], minlength=count).astype(float)
        means = np.array([np.bincount(bins[inside], row[inside], count) for row in series]) / np.maximum(
            weights, 1
        )
        # Differencing stands in for the noise model of a prediction-error fit.
        prefilter = 0.9 if problem.weighting else 0.0
        if prefilter:
            weights = np.minimum(weights, np.append(0.0, weights[:-1]))
        if weights.any():
            yield _View(start, step, weights, _filtered(means, prefilter), prefilter)
        if step < 2 * sample_time:
            return
        length /= _ZOOM
        start = max(_busiest(held, record, 0.7 * length) - 0.1 * length, float(record.time[0]))


def _busiest(held: HeldSignal, record: Record, length: float) -> float:
    inside = (held.moves >= record.start) & (held.moves < record.time[-1])
    if not inside.any():
        return float(record.time[0])
    moves, energy = held.moves[inside], np.append(0.0, np.cumsum(held.steps[inside] ** 2))
    return float(moves[np.argmax(energy[np.searchsorted(moves, moves + length)] - energy[:-1])])


def _filtered(rows: Floats, prefilter: float) -> Floats:
    return rows - prefilter * np.roll(rows, 1, axis=-1) if prefilter else rows


def _scan_view(
    view: _View,
    held: HeldSignal,
    shapes: list[TransferFunction],
    earliest: float,
    latest: float,
    family: Family,
    sign: float,
) -> list[TransferFunction]:
    count = len(view.weights)
    delays = int(min((latest - earliest) / view.step, count - 1)) + 1
    size = fft.next_fast_len(count + delays, real=True)
    root = np.sqrt(view.weights)
    fit = project(view.series[1:] * root, view.series[0] * root)
    against = np.conj(fft.rfft(np.vstack([fit.residual, fit.basis[fit.lengths > 0]]) * root, size))
    weights = np.conj(fft.rfft(view.weights, size))
    time = view.start - earliest + view.step * np.arange(-delays + 1, count)

    def responses(lead_s: float) -> Floats:
        models = (replace(shape, theta_s=0.0, lead_s=lead_s) for shape in shapes)
        return _filtered(np.array([model.respond(time, held) for model in models]), view.prefilter)

    def correlate(series: Floats, spectra: Floats) -> Floats:
        """Sums of products at each delay, indexed by spectrum, shape and delay."""
        return fft.irfft(np.atleast_2d(spectra)[:, None] * fft.rfft(series, size), size)[
            ..., delays - 1 :: -1
        ]

    def unexplained(first: Floats, second: Floats, first_sums: Floats, second_sums: Floats) -> Floats:
        return np.asarray(
            correlate(first * second, weights)[0] - (first_sums[1:] * second_sums[1:]).sum(axis=0)
        )

    def floor(series: Floats) -> Floats:
        return np.asarray(1e-9 * view.weights.max() * (series**2).sum(axis=1, keepdims=True) + 1e-300)

    lag = responses(0.0)
    lag_sums = correlate(lag, against)
    lag_energy = np.maximum(unexplained(lag, lag, lag_sums, lag_sums), floor(lag))
    gains = lag_sums[0] / lag_energy
    explained = gains * lag_sums[0]
    leads = np.zeros_like(explained)
    if "lead_s" in family.parameters:
        slope = responses(view.step) - lag
        slope_sums = correlate(slope, against)
        overlap = unexplained(lag, slope, lag_sums, slope_sums) / lag_energy
        energy = unexplained(slope, slope, slope_sums, slope_sums) - overlap**2 * lag_energy
        extra = slope_sums[0] - overlap * lag_sums[0]
        slope_gains = extra / np.maximum(energy, floor(slope))
        explained += slope_gains * extra
        gains -= overlap * slope_gains
        leads = np.divide(view.step * slope_gains, gains, out=leads, where=np.abs(gains) > 1e-100)

    return [
        replace(shapes[shape], theta_s=earliest + delay * view.step, lead_s=float(leads[shape, delay]))
        for shape, delay in _peaks(explained * (gains * sign >= 0), fit.sse / count)
    ]


def _peaks(explained: Floats, variance: float) -> list[tuple[int, int]]:
    """The best few local maxima over dead time, as (shape, delay), that could still turn out the best."""
    profile = explained.max(axis=0)
    # The grid of shapes is coarse, so a peak may gain a little when it is polished.
    close = [
        delay for delay in peaks(profile)[:_PEAKS] if profile[delay] >= 0.97 * profile.max() - 5 * variance
    ]
    return [(int(explained[:, delay].argmax()), delay) for delay in close]
