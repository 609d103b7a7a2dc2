"""Say so where the user's bounds have shut out the response."""

from dataclasses import replace

from plantfit.identify.estimation.constraints import Constraints
from plantfit.identify.process.assessment import Assessment
from plantfit.identify.process.explanation import Explanation
from plantfit.identify.process.families import FAMILIES, parameter_of
from plantfit.identify.process.result import PairFit
from plantfit.identify.process.search import search_path
from plantfit.schemas.warnings import FitWarning, gravest_first

# Without the bounds, the fit must leave at most this share of the output's variance.
_FITS = 0.5


def excluded_by_bounds(pair: PairFit, index: int, chosen: Assessment) -> PairFit:
    problem = chosen.problem
    limits = problem.constraints[index].limits
    if not limits or pair.verdict != "rejected" or pair.estimate is None:
        return pair
    free = replace(problem, weighting=None, constraints=(Constraints(),) * len(problem.constraints))
    found = search_path(free, Explanation(chosen.explanation.paths), index, FAMILIES["fopdt"]).solution
    model = replace(found.explanation.active[index].model, gain=found.gains[index])
    outside = [
        f"{name} = {parameter_of(model, name):.4g}"
        for name in ("gain", "tau_s", "theta_s")
        if name in limits and not limits[name][0] <= parameter_of(model, name) <= limits[name][1]
    ]
    if not outside or found.cost > _FITS * len(problem.output) * problem.output.var():
        return pair
    finding = f"The output answers with {', '.join(outside)}, which `bounds` or `fixed` shuts out."
    warnings = (
        FitWarning("not_identifiable", finding, "Widen the bound."),
        FitWarning("parameter_at_bound", "The fit is held back by that bound."),
    )
    kept = [
        each
        for each in pair.warnings
        if each.code not in ("no_response", "not_identifiable", "parameter_at_bound", "load_step")
    ]
    return replace(pair, warnings=gravest_first([*warnings, *kept]))
