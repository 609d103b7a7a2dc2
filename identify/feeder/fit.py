"""Fit a feeder's parameters to one or more weight logs."""

from collections.abc import Sequence

import numpy as np

from plantfit.identify.feeder.conditions import conditions_of, speeds_of
from plantfit.identify.feeder.curve import measured_feed_factors
from plantfit.identify.feeder.data import FeederOptions, WeightLog
from plantfit.identify.feeder.delivery import Delivery
from plantfit.identify.feeder.diagnosis import diagnose, event_warnings
from plantfit.identify.feeder.estimate import TIMES, estimate_feeder
from plantfit.identify.feeder.law_problem import LawProblem
from plantfit.identify.feeder.part import Part
from plantfit.identify.feeder.preparation import NO_FEEDING, obstacle, prepare
from plantfit.identify.feeder.refills import refill_records
from plantfit.identify.feeder.repeatability import repeatability, setpoint_errors
from plantfit.identify.feeder.result import FeederFit, SpeedFit
from plantfit.identify.feeder.run import Run
from plantfit.identify.feeder.solution import solve
from plantfit.identify.feeder.trace import score_of, trace_of, without_model
from plantfit.identify.fit_result import validation_warnings
from plantfit.schemas.errors import DescriptionError
from plantfit.schemas.warnings import gravest_first

# A held-out log may be off by this share of the rate.
_TOLERABLE = 0.05


def fit_weight_logs(
    logs: Sequence[WeightLog], options: FeederOptions, held_out: Sequence[WeightLog] = ()
) -> FeederFit:
    """One joint fit of `logs`, checked on `held_out`."""
    runs, levels = prepare(logs, options)
    law = _law_problem(runs, options)
    hindrance = obstacle(runs)
    solution = None if hindrance else solve(runs, len(levels), law)
    if solution is None:
        warnings = gravest_first([hindrance or NO_FEEDING, *event_warnings(runs)])
        return FeederFit(
            options, (SpeedFit(None, warnings, speeds_of(runs), tuple(map(without_model, runs))),)
        )
    checks = prepare(held_out, options, levels)[0]
    return FeederFit(options, tuple(_speed_fit(Part(solution, level), checks) for level in solution.parts))


def _law_problem(runs: Sequence[Run], options: FeederOptions) -> LawProblem:
    is_mass_known = all(run.upsets.hopper_mass is not None for run in runs)
    law = LawProblem(options, max(float(run.hopper_mass.max()) for run in runs) if is_mass_known else None)
    has_alpha = options.model == "power" and options.full_feed_factor
    options.constraints.require_known([*law.names, *TIMES, *(["alpha"] if has_alpha else [])], options.model)
    if not is_mass_known and options.model != "power":
        raise DescriptionError(
            f"The {options.model} model needs the mass in the hopper. Give `hopper_mass_kg` or `tare_kg`."
        )
    return law


def _speed_fit(part: Part, checks: Sequence[Run]) -> SpeedFit:
    estimate = estimate_feeder(part)
    traces = tuple(trace_of(run, estimate.model, part) for run in part.runs)
    held_out = tuple(trace_of(run, estimate.model, part, is_held_out=True) for run in checks)
    deliveries = [Delivery.of(trace) for trace in traces]
    refills = tuple(refill_records(part, deliveries))
    delivered = [each.with_shortfalls() for each in deliveries] if part.is_gravimetric else deliveries
    conditions = conditions_of(part, estimate.model, deliveries) | setpoint_errors(part, delivered)
    if excesses := [each.excess_g for each in refills if np.isfinite(each.excess_g)]:
        conditions["refill_excess_g"] = float(np.mean(excesses))
    warnings = [*diagnose(part, estimate, conditions, deliveries), *event_warnings(part.runs)]
    if checks:
        tolerable = _TOLERABLE * conditions["feed_rate_kg_h"]
        warnings += validation_warnings(score_of(traces), score_of(held_out), tolerable)
    steadiness = repeatability(part, delivered)
    return SpeedFit(
        estimate,
        gravest_first(warnings),
        conditions,
        traces,
        steadiness,
        held_out,
        refills,
        measured_feed_factors(part),
    )
