"""Warnings about what a process fit can and cannot be trusted for. docs/warnings.md states each limit."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from plantfit.identify.estimation.linear import project
from plantfit.identify.fit_result import precision_warnings
from plantfit.identify.models.transfer_function import TransferFunction
from plantfit.identify.process.assessment import Assessment
from plantfit.identify.process.disturbance import estimate_noise, looks_white
from plantfit.identify.process.feedback import stiction_band
from plantfit.identify.process.intervals import PathEstimate, gain_reach
from plantfit.identify.process.problem import Problem, Structure
from plantfit.identify.process.selection import without_response
from plantfit.schemas.arrays import Floats
from plantfit.schemas.units import duration_text
from plantfit.schemas.warnings import FitWarning

# Falls in deviance. The search over lags and dead times finds about 10 in pure noise.
_ANY_RESPONSE = 14.0
_CLEAR_RESPONSE = 25.0
_AS_GOOD = 6.0
_SHAPE_FREEDOM = 7.0

_SETTLED_LAGS = 2.0
_MATERIAL_MISFIT = 0.02
_LONG_RECORD = 20_000


def diagnose_output(assessed: Assessment) -> Iterator[FitWarning]:
    """Findings that hold for every path to one output."""
    span = float(np.ptp(assessed.forced))
    evidence = _evidence_of_response(assessed)
    if evidence < _ANY_RESPONSE or not span:
        yield FitWarning("no_response", "Noise and drift explain the output as well as any response does.")
        return
    residual = assessed.residual
    if evidence < _CLEAR_RESPONSE:
        yield FitWarning("large_disturbance", "The response barely stands out from noise and drift.")
    elif assessed.persistence_s and (share := assessed.wander / span) > 0.12:
        yield FitWarning("large_disturbance", f"Unexplained wander is {share:.0%} of the response.")
    # On a long record the wander is known well, and bounds any misfit.
    is_close = len(residual) > _LONG_RECORD and assessed.wander < _MATERIAL_MISFIT * span / 2
    if not is_close and not looks_white(residual):
        yield from _misfit(assessed, span)
    yield from _disagreement(assessed)
    if assessed.structure.free_start:
        yield FitWarning("not_at_rest", "The log does not start at rest, so the initial state was fitted.")
    if assessed.structure.drift:
        yield FitWarning("drift", "The output drifts, so a straight line was fitted beside the response.")


def diagnose_path(
    assessed: Assessment, index: int, estimate: PathEstimate, *, family_was_chosen: bool
) -> Iterator[FitWarning]:
    problem, model = assessed.problem, estimate.model
    yield from _precision(estimate, problem.sample_time)
    yield from _bounds_reached(assessed, index, model)
    if not model.integrating:
        yield from _test_length(problem, index, model)
    elif family_was_chosen and _could_be_a_lag(assessed, index, model):
        yield FitWarning("integrator_assumed", "This test cannot tell an integrator from a very long lag.")
    yield from _rival_dead_time(assessed, index, estimate)
    if (
        model.theta_s < problem.sample_time
        and not problem.ranges(index, assessed.structure.active[index].family)[-1].is_fixed
    ):
        sample = duration_text(problem.sample_time)
        yield FitWarning("dead_time_below_sample_time", f"The dead time is shorter than a sample, {sample}.")
    if band := stiction_band(assessed, index):
        yield FitWarning("stiction", f"The output fits better if the input sticks within about ±{band:.2g}.")


def diagnose_doubt(best: Assessment, doubted: Assessment | None, index: int) -> Iterator[FitWarning]:
    """Whether the gain hangs on the assumption of a start at rest and no drift."""
    paths = [each.structure.paths[index] for each in (best, doubted) if each]
    if doubted and all(path and not path.model.integrating for path in paths):
        gain, other = best.solution.gains[index], doubted.solution.gains[index]
        if abs(other - gain) > 0.1 * abs(gain):
            finding = f"Drift or an unsettled start would fit better, and make the gain {other:.3g}."
            yield FitWarning("drift_or_slow_response", finding)


def moved_together(problem: Problem, index: int) -> bool:
    """Whether the other inputs' moves account for nearly all of this one's."""
    if len(problem.constraints) == 1:
        return False
    inputs = np.hstack([[held.at(record.time) for held in record.inputs] for record in problem.records])
    own = inputs[index]
    variation = len(own) * float(max(own.var(), own.mean() ** 2 / 100))
    return project(np.delete(inputs, index, axis=0), own).sse < 0.01 * variation


def _evidence_of_response(assessed: Assessment) -> float:
    """How much likelier the data are with the response than as noise and drift alone."""
    rough = float(np.diff(assessed.forced).var() / max(assessed.innovation_variance, 1e-300))
    if not assessed.persistence_s and len(assessed.residual) * math.log1p(rough / 2) > 4 * _CLEAR_RESPONSE:
        return math.inf
    # A smooth response is also likely as smooth noise. But noise rarely has the very shape of a response.
    drifting = Structure((None,) * len(assessed.structure.paths), drift=True)
    line = project(assessed.problem.regressors(drifting), assessed.problem.output)
    by_shape = _SHAPE_FREEDOM * math.log(
        max(line.sse, 1e-300) / max(float(assessed.residual @ assessed.residual), 1e-300)
    )
    if by_shape >= _CLEAR_RESPONSE:
        return by_shape
    alone = without_response(assessed)
    extras = alone.structure.drift - assessed.structure.drift
    return max(alone.deviance - assessed.deviance + extras * math.log(len(assessed.residual)), by_shape)


def _precision(estimate: PathEstimate, sample_time: float) -> Iterator[FitWarning]:
    """The gain is judged against itself, and times against the speed of the response."""
    model, parameters = estimate.model, estimate.parameters
    response_time = max(model.lag_sum_s + model.theta_s, math.sqrt(model.lag_product_s2), 4 * sample_time)
    shares = {
        "gain": 2 * parameters["gain"].reach / max(abs(model.gain), 1e-300),
        "theta_s": parameters["theta_s"].reach / response_time,
    }
    if model.integrating:
        shares["theta_s"] /= 2
    else:
        shares["tau_s"] = parameters["tau_s"].reach / max(
            model.lags_s[0], 0.2 * response_time, 2 * sample_time
        )
    if "lead_s" in parameters:
        shares["lead_s"] = parameters["lead_s"].reach / max(abs(model.lead_s), response_time)
    yield from precision_warnings(shares, parameters)
    if not model.integrating and parameters["tau_s"].low < parameters["tau_s"].value < sample_time / 2:
        yield FitWarning(
            "lag_below_sample_time", "The response is over within a sample, so the lag is not seen."
        )


def _bounds_reached(assessed: Assessment, index: int, model: TransferFunction) -> Iterator[FitWarning]:
    problem, path = assessed.problem, assessed.structure.active[index]
    reached = []
    for name, value, limits in zip(
        path.family.parameters, path.values, problem.ranges(index, path.family), strict=True
    ):
        # No dead time and no lag are results in their own right, with warnings of their own.
        is_nothing = name in ("theta_s", "tau_s") and value < 0.1 * problem.sample_time
        if limits.holds_back(value) and not is_nothing:
            reached.append(f"{name} = {value:.4g}")
    low, high = problem.gain_limits(index)
    if low < high and model.gain in (low, high):
        reached.append(f"gain = {model.gain:.4g}")
    if reached:
        yield FitWarning("parameter_at_bound", f"The fit ended on a bound: {', '.join(reached)}.")


def _test_length(problem: Problem, index: int, model: TransferFunction) -> Iterator[FitWarning]:
    lag = max(model.lag_sum_s, math.sqrt(model.lag_product_s2))
    lags_seen = max(problem.observed_for(index) - model.theta_s, 0.0) / lag
    if lags_seen < _SETTLED_LAGS:
        needed = duration_text(model.theta_s + 4 * lag)
        finding = f"The test ended after {lags_seen:.2g} time constants: hold the step for about {needed}."
        yield FitWarning("test_too_short", finding)
    if lags_seen < 0.5 and not problem.constraints[index].limits.keys() & {"gain", "tau_s"}:
        yield FitWarning("not_identifiable", "So early in a response, the gain and the lag trade off freely.")


def _could_be_a_lag(assessed: Assessment, index: int, model: TransferFunction) -> bool:
    """An integrator shows itself by holding its level, so there must be a second move and no leak."""
    problem = assessed.problem
    paths = assessed.structure.active.values()
    if max(len(each.inputs[index].moves) for each in problem.records) < 2 or not all(
        path.model.integrating for path in paths
    ):
        return True
    lag = 100 * problem.observed_for(index)
    leaking = problem.respond(index, TransferFunction(model.gain * lag, lag, model.theta_s))
    return not gain_reach(assessed, 100 * (leaking - problem.respond(index, model))) < 0.5


def _rival_dead_time(assessed: Assessment, index: int, estimate: PathEstimate) -> Iterator[FitWarning]:
    problem, theta = assessed.problem, estimate.parameters["theta_s"]
    margin = 2 * theta.reach + 3 * problem.sample_time

    def misfit(regressors: Floats) -> float:
        return assessed.noise.regress(regressors, problem.output).sse

    for rival in assessed.found.rivals.get(index, ()):
        if abs(rival.model.theta_s - theta.value) <= margin:
            continue
        worse = misfit(problem.regressors(assessed.structure.with_path(index, rival)))
        if worse - misfit(problem.regressors(assessed.structure)) < _AS_GOOD * assessed.innovation_variance:
            yield FitWarning(
                "ambiguous_dead_time", f"A dead time of {rival.model.theta_s:.4g} s fits as well."
            )
            return


def _misfit(assessed: Assessment, span: float) -> Iterator[FitWarning]:
    """Test whether other dynamics, or a gain that changes with the input, explain part of the residual."""
    problem = assessed.problem
    probes = []
    for index, path in assessed.structure.active.items():
        model = path.model
        lag = model.decay_time_s + problem.sample_time + 0.2 * model.theta_s
        for share, theta in (
            (0.2, 0.0),
            (1.0, 0.0),
            (0.2, model.theta_s),
            (0.5, model.theta_s),
            (4.0, model.theta_s),
        ):
            probes.append(problem.respond(index, TransferFunction(1.0, share * lag, theta)))
        probes.append(problem.respond(index, model, np.square))
    regressors = np.vstack([assessed.sensitivities, *probes])
    explained = (
        project(assessed.sensitivities, assessed.residual).sse - project(regressors, assessed.residual).sse
    )
    size = math.sqrt(max(explained, 0.0) / len(assessed.residual)) / span
    if size < _MATERIAL_MISFIT:
        return
    noise, _ = estimate_noise(problem, regressors, assessed.residual)
    wider = replace(assessed, sensitivities=regressors, noise=noise)
    if assessed.deviance - wider.deviance > chdtri(len(probes), 1e-3):
        finding = f"The model misses a part of the response, about {size:.0%} of its size."
        yield FitWarning("residuals_depend_on_input", finding)


def _disagreement(assessed: Assessment) -> Iterator[FitWarning]:
    """Test whether the response is larger in some logs or stretches than in others."""
    slices = assessed.problem.slices
    if len(slices) == 1:
        return
    parts = np.zeros((len(slices), len(assessed.forced)))
    for part, rows in zip(parts, slices, strict=True):
        part[rows] = assessed.forced[rows]
    levels = assessed.sensitivities[: len(assessed.solution.coefficients) - len(assessed.structure.active)]
    excess = project(np.vstack([levels, parts]), assessed.residual).coefficients[-len(slices) :]
    excess = excess[np.ptp(parts, axis=1) > 0.2 * np.ptp(assessed.forced)]
    if np.ptp(excess) > 0.15 and assessed.gain_from(parts) > chdtri(len(slices) - 1, 1e-3):
        yield FitWarning(
            "logs_disagree", f"The gain differs by {np.ptp(excess):.0%} between logs or stretches."
        )
