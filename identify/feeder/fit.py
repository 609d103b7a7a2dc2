"""Fit a feeder's parameters to one or more weight logs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plantfit.identify.feeder.data import FeederOptions, WeightLog
from plantfit.identify.feeder.diagnosis import diagnose, event_warnings, hopper_range
from plantfit.identify.feeder.intervals import FeederEstimate, estimate_feeder
from plantfit.identify.feeder.laws import LAWS
from plantfit.identify.feeder.problem import FeederProblem
from plantfit.identify.feeder.refinement import FeederSolution, refine
from plantfit.identify.feeder.repeatability import repeatability
from plantfit.identify.feeder.result import FeederFit, SpeedFit
from plantfit.identify.feeder.run import Run
from plantfit.identify.feeder.search import fit_rate
from plantfit.identify.feeder.speed_levels import split_by_speed
from plantfit.identify.feeder.stoppages import FlowWatch
from plantfit.identify.feeder.trace import FeederTrace, score_of, trace_of
from plantfit.identify.feeder.upsets import find_upsets
from plantfit.identify.fit_result import validation_warnings
from plantfit.schemas.errors import DescriptionError, LogError
from plantfit.schemas.log import MIN_ROWS
from plantfit.schemas.units import GRAM, KG_PER_HOUR, RPM
from plantfit.schemas.warnings import FitWarning, gravest_first

_MOST_MASKINGS = 4
_MANY_NEGATIVES = 0.05
# Beyond this standard error, the data say less of β than the range of published powders does.
_HOPELESS_BETA = 0.25


def fit_weight_logs(
    logs: Sequence[WeightLog], options: FeederOptions, held_out: Sequence[WeightLog] = ()
) -> FeederFit:
    """One joint fit of `logs`, checked on `held_out`."""
    problem = FeederProblem(tuple(_prepare(log, options) for log in logs), options, options.at_rest is False)
    _require_consistent(problem)
    if obstacle := _obstacle(problem):
        traces = tuple(trace_of(run, None) for run in problem.runs)
        warnings = gravest_first([obstacle, *event_warnings(problem.runs)])
        return FeederFit(options, (SpeedFit(None, warnings, _speeds(problem), traces),))
    solution = _solve(problem)
    by_speed = [each for each in split_by_speed(solution) if not _obstacle(each)]
    solutions = [refine(each, fit_rate(each)) for each in by_speed] or [solution]
    checks = [_prepare(log, options) for log in held_out]
    return FeederFit(options, tuple(_speed_fit(each, checks) for each in solutions))


def _prepare(log: WeightLog, options: FeederOptions) -> Run:
    if (count := int(np.isfinite(log.weight).sum())) < MIN_ROWS:
        raise LogError(f"The weight has {count} usable values, which is too few to fit.")
    upsets = find_upsets(log)
    run = Run(log, upsets, options.window)
    if len(run.rows) < MIN_ROWS:
        return run
    run = run.without(FlowWatch(log, upsets).without_model())
    # Where the scale's noise makes many rates negative, dropping just those would inflate the rest.
    is_noise = options.method == "matched" and (run.rate < 0).sum() > _MANY_NEGATIVES * len(run.rate)
    return replace(run, drops_negatives=not is_noise)


def _require_consistent(problem: FeederProblem) -> None:
    options, law = problem.options, problem.law
    names = [*law.coefficients, law.shape, "tau_s", "theta_s"]
    has_alpha = law is LAWS["power"] and options.full_feed_factor
    options.constraints.require_known([*names, "alpha"] if has_alpha else names, options.model)
    if not problem.knows_hopper_mass and law is not LAWS["power"]:
        raise DescriptionError(
            f"The {options.model} model needs the mass in the hopper. Give `hopper_mass_kg`."
        )


def _obstacle(problem: FeederProblem) -> FitWarning | None:
    """Why there is nothing to fit, if so."""
    runs, window = problem.runs, problem.options.window
    if not any(run.log.turning.any() for run in runs):
        return FitWarning("constant_input", "The screw never turns.")
    if all(np.isfinite(run.log.weight).sum() < window + MIN_ROWS for run in runs):
        return FitWarning(
            "not_identifiable", f"The log is hardly longer than the smoothing `window`, {window} points."
        )
    fed = sum(float(run.steps(run.fed).sum()) for run in runs if len(run.rows))
    turned = any(run.log.turning[run.rows].any() for run in runs)
    if not turned or len(problem.rate) < MIN_ROWS or fed < 5 * max(run.upsets.step_noise for run in runs):
        return FitWarning("no_response", "No stretch of steady feeding was found; is `scale` right?")
    return None


def _solve(problem: FeederProblem) -> FeederSolution:
    solution = refine(*_fit_between_stoppages(problem))
    could_be_running = any(
        run.log.turning[0] and np.ptp(run.log.speed) > 0.05 * run.log.speed.max() for run in problem.runs
    )
    if problem.options.at_rest is None and could_be_running:
        running = refine(*_fit_between_stoppages(replace(problem, running=True)))
        # The two differ only at the start. Later on, any other misfit would decide.
        opening = max(*(2 * sum(each.values[1:]) for each in (solution, running)), 10 * problem.sample_time)
        return min(solution, running, key=lambda each: _opening_misfit(each, opening))
    return solution


def _opening_misfit(solution: FeederSolution, seconds: float) -> float:
    """Of the mass fed in each log's first seconds, stoppages included."""
    total = 0.0
    for trace in _traces(solution):
        log, upsets = trace.log, trace.run.upsets
        rows = upsets.trusted & (np.cumsum(upsets.broken) == 0) & (log.time < log.time[0] + seconds)
        total += float(np.var((log.fed - trace.fed)[rows])) if rows.any() else 0.0
    return total


def _fit_between_stoppages(problem: FeederProblem) -> tuple[FeederProblem, list[float]]:
    """Fit the rate, look for stoppages against that fit, and repeat until they stay put."""
    options = problem.options
    # The classic fit is biased at the start-up, which would look like a stoppage.
    problem = replace(problem, options=replace(options, method="matched"))
    values = fit_rate(problem)
    for _ in range(_MOST_MASKINGS):
        coefficients = problem.solve(problem.on_matched_rate(values), problem.rate).coefficients
        run_down = values[2] + 6 * values[1] + problem.options.window * problem.sample_time
        runs = tuple(
            run.without(
                FlowWatch(run.log, run.upsets).with_model(coefficients @ problem.conveyed(run, values)),
                run_down,
            )
            if len(run.rows) >= MIN_ROWS
            else run
            for run in problem.runs
        )
        masked = replace(problem, runs=runs)
        if _obstacle(masked):
            break
        is_settled = all(
            np.array_equal(new.rows, old.rows) for new, old in zip(runs, problem.runs, strict=True)
        )
        problem = masked
        if is_settled:
            break
        values = fit_rate(problem, values)
    problem = replace(problem, options=options)
    return problem, fit_rate(problem, values) if options.method == "classic" else values


def _estimate(solution: FeederSolution) -> tuple[FeederSolution, FeederEstimate]:
    """Where β is pure noise, β = 0 gives the safer model. The intervals stay those of the free fit."""
    problem, spread = solution.problem, solution.covariance
    error = float(np.sqrt(abs(spread[-3, -3])))
    if (
        problem.law.shape != "beta"
        or error < _HOPELESS_BETA
        or abs(solution.values[0]) > 2 * error
        or "beta" in problem.options.constraints.limits
    ):
        return solution, estimate_feeder(solution, spread)
    constraints = replace(
        problem.options.constraints, limits={**problem.options.constraints.limits, "beta": (0.0, 0.0)}
    )
    flat = refine(
        replace(problem, options=replace(problem.options, constraints=constraints)),
        [0.0, *solution.values[1:]],
    )
    freed = replace(flat, problem=problem)
    return freed, estimate_feeder(freed, freed.covariance)


def _traces(solution: FeederSolution, runs: Sequence[Run] | None = None) -> tuple[FeederTrace, ...]:
    problem = solution.problem
    smoothed = problem.options.method != "classic"
    return tuple(
        trace_of(run, solution.model, running=problem.running, smoothed=smoothed)
        for run in (problem.runs if runs is None else runs)
    )


def _speed_fit(solution: FeederSolution, checks: Sequence[Run]) -> SpeedFit:
    solution, estimate = _estimate(solution)
    problem = solution.problem
    traces, held_out = _traces(solution), _traces(solution, checks)
    conditions = _conditions(solution)
    warnings = [*diagnose(solution, estimate), *event_warnings(problem.runs)]
    if checks:
        tolerable = 0.05 * float(problem.rate.mean()) / KG_PER_HOUR
        warnings += validation_warnings(score_of(traces), score_of(held_out), tolerable)
    return SpeedFit(estimate, gravest_first(warnings), conditions, traces, repeatability(solution), held_out)


def _speeds(problem: FeederProblem) -> dict[str, float | None]:
    """The speed of a run is its mean by revolutions, rounded so that repeats of one set point agree."""
    speeds = (
        np.concatenate([run.log.speed[run.rows][run.log.turning[run.rows]] for run in problem.runs]) / RPM
    )
    if not len(speeds):
        return {}
    digits = 3 if np.ptp(speeds) else 10
    named = {
        "speed_rpm": np.average(speeds, weights=speeds),
        "speed_min_rpm": speeds.min(),
        "speed_max_rpm": speeds.max(),
    }
    return {name: float(f"{speed:.{digits}g}") for name, speed in named.items()}


def _conditions(solution: FeederSolution) -> dict[str, float | None]:
    problem, pulsation = solution.problem, solution.pulsation
    speeds = _speeds(problem)
    lowest, highest = hopper_range(problem) if problem.knows_hopper_mass else (None, None)
    seconds = sum(float(run.steps(run.time)[run.log.turning[run.rows]].sum()) for run in problem.runs)
    return {
        **speeds,
        "sample_time_s": problem.sample_time,
        "hopper_mass_min_kg": lowest,
        "hopper_mass_max_kg": highest,
        "feed_rate_kg_h": float(problem.steps(problem.fed).sum())
        / max(seconds, problem.sample_time)
        / KG_PER_HOUR,
        "scale_noise_g": solution.noise.scale_kg / GRAM,
        "flow_noise_pct": 100 * solution.noise.flow_share,
        "pulsation_hz": pulsation.per_revolution * (speeds["speed_rpm"] or 0.0) * RPM if pulsation else None,
        "pulsation_pct": 100 * pulsation.share if pulsation else None,
    }
