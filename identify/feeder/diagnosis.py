"""Warnings about what a feeder fit can and cannot be trusted for. docs/warnings.md states each limit."""

from collections.abc import Iterator, Sequence

import numpy as np

from plantfit.identify.events import events_text
from plantfit.identify.feeder.intervals import FeederEstimate
from plantfit.identify.feeder.problem import FeederProblem
from plantfit.identify.feeder.refinement import FeederSolution
from plantfit.identify.feeder.run import Run
from plantfit.identify.fit_result import precision_warnings
from plantfit.schemas.units import GRAM, duration_text
from plantfit.schemas.warnings import FitWarning

_EVENT_NOUNS = {
    "refill": "refill",
    "tare_jump": "tare jump",
    "knock": "knock",
    "gaps": "gap",
    "stop": "stop",
    "bridging": "bridged stretch",
    "hopper_empty": "empty-hopper stretch",
}


def event_warnings(runs: Sequence[Run]) -> Iterator[FitWarning]:
    for code, noun in _EVENT_NOUNS.items():
        if events := [event for run in runs for event in run.events if event.kind == code]:
            cause = (
                " Little or no powder left while the screw should have fed it." if code == "bridging" else ""
            )
            yield FitWarning(code, f"Left out: {events_text(noun, events)}.{cause}")


def hopper_range(problem: FeederProblem) -> tuple[float, float]:
    mass = np.concatenate([run.hopper_mass[run.rows] for run in problem.runs])
    return max(float(mass.min()), 0.0), float(mass.max())


def diagnose(solution: FeederSolution, estimate: FeederEstimate) -> Iterator[FitWarning]:
    problem, model, parameters = solution.problem, estimate.model, estimate.parameters
    feed_factor = parameters["feed_factor_g_per_rev"]
    if not feed_factor.low > 0:
        yield FitWarning("no_response", "The weight does not follow the screw; is `scale` right?")
        return
    response_time = max(model.tau_s + model.theta_s, 4 * problem.sample_time)
    shares = {
        "feed_factor_g_per_rev": 3 * feed_factor.reach / feed_factor.value,
        "tau_s": parameters["tau_s"].reach / max(model.tau_s, 0.2 * response_time, 2 * problem.sample_time),
        "theta_s": parameters["theta_s"].reach / response_time,
    }
    if _misses_start_up(solution):
        yield FitWarning("no_start_up", "The powder already flows at the first row, so τ and θ are not seen.")
        del shares["tau_s"], shares["theta_s"]
    elif estimate.delay.reach < response_time:
        # The feed factor and the total delay still hold, however that delay splits into τ and θ.
        shares |= {name: min(shares[name], 1.0) for name in ("tau_s", "theta_s")}
    yield from precision_warnings(shares, parameters)
    yield from _hopper_dependence(problem, estimate)
    yield from _dynamics(solution)
    yield from _unsteadiness(solution)
    if (full := problem.options.full_feed_factor) and not 0.02 < feed_factor.value * GRAM / full < 1.5:
        efficiency = feed_factor.value * GRAM / full
        yield FitWarning(
            "implausible_efficiency", f"The screw would convey {efficiency:.3g} times its volume."
        )


def _misses_start_up(solution: FeederSolution) -> bool:
    problem = solution.problem
    is_steady = all(np.ptp(run.log.speed) < 0.05 * run.log.speed.max() for run in problem.runs)
    _, tau, theta = solution.values
    if all(each.is_fixed for each in problem.ranges[1:]):
        return False
    first_row_late = max(float(run.time[0] - run.log.time[0]) for run in problem.runs)
    noise_time = solution.noise.scale_kg / max(float(problem.rate.mean()), 1e-300)
    return is_steady and (
        problem.running or tau + theta < first_row_late + 2 * problem.sample_time + 3 * noise_time
    )


def _hopper_dependence(problem: FeederProblem, estimate: FeederEstimate) -> Iterator[FitWarning]:
    if not problem.knows_hopper_mass:
        yield FitWarning(
            "hopper_mass_unknown", "The hopper's mass is not known, so the feed factor is constant."
        )
        return
    if problem.ranges[0].is_fixed:
        return
    lowest, highest = hopper_range(problem)
    name = problem.law.shape
    shape = estimate.parameters[name]
    if highest < 1.1 * lowest or shape.reach > (0.05 if name == "beta" else shape.value / 2):
        finding = f"The hopper only went from {highest:.4g} to {lowest:.4g} kg, and {name} is {shape}."
        yield FitWarning("narrow_hopper_range", finding)


def _dynamics(solution: FeederSolution) -> Iterator[FitWarning]:
    problem = solution.problem
    _, tau, theta = solution.values
    names = (problem.law.shape, "tau_s", "theta_s")
    reached = [
        f"{name} = {value:.4g}"
        for name, value, limits in zip(names, solution.values, problem.ranges, strict=True)
        if limits.holds_back(value) and (name == names[0] or value > 0.1 * problem.sample_time)
    ] + [
        f"{name} = {solution.coefficients[row] / GRAM:.4g}"
        for row, name in enumerate(problem.law.coefficients)
        if len(set(limits := problem.coefficient_limits[row])) > 1 and solution.coefficients[row] in limits
    ]
    if reached:
        yield FitWarning("parameter_at_bound", f"The fit ended on a bound: {', '.join(reached)}.")
    seen = max(float(run.time[-1] - run.log.time[run.log.turning.argmax()]) for run in problem.runs) - theta
    if seen < 4 * tau:
        lags, needed = max(seen, 0) / max(tau, 1e-9), duration_text(theta + 10 * tau)
        finding = f"The run ended after {lags:.2g} time constants: run for {needed}."
        yield FitWarning("test_too_short", finding)
    if theta < problem.sample_time and not problem.ranges[2].is_fixed and not _misses_start_up(solution):
        sample = duration_text(problem.sample_time)
        yield FitWarning("dead_time_below_sample_time", f"The dead time is shorter than a sample, {sample}.")
    span = problem.options.window * problem.sample_time
    if problem.options.method == "classic" and span > 0.3 * tau:
        yield FitWarning(
            "smoothing_bias",
            f"Smoothing over {duration_text(span)} biases τ and θ by more than their intervals show.",
        )


def _unsteadiness(solution: FeederSolution) -> Iterator[FitWarning]:
    """Compare measured and modelled mass over ten parts of the run that each feed about the same."""
    problem = solution.problem
    measured, modelled = (
        np.cumsum(problem.steps(problem.fed)),
        np.cumsum(np.abs(problem.steps(solution.fed_by_model))),
    )
    ends = np.unique(np.searchsorted(modelled, np.linspace(0, modelled[-1], 11)).clip(0, len(modelled) - 1))
    scatter = float(np.std(np.diff(measured[ends]) / np.maximum(np.diff(modelled[ends]), 1e-300)))
    if scatter > 0.1 or (scatter > 0.03 and solution.slow_excess > 3):
        yield FitWarning(
            "unsteady_feed_factor", f"The feed factor strays about {scatter:.0%} from the model."
        )
