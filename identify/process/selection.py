"""Choose the simplest structure that the data support."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from plantfit.identify.process.assessment import NEGLIGIBLE, Assessment, assess
from plantfit.identify.process.data import ProcessOptions
from plantfit.identify.process.families import Family
from plantfit.identify.process.problem import Problem, Structure
from plantfit.identify.process.search import Found, search, search_path

NO_EFFECT = "none"
_MOST_SWEEPS = 3
_WORTH_A_SEARCH = 7.0
_CLOSE = 0.02
_FAR_BETTER = 0.8


@dataclass(frozen=True)
class Trial:
    """How a family did for one input. Of two, the lower `criterion` is better."""

    model: str
    criterion: float
    rmse: float


@dataclass(frozen=True)
class Choice:
    """`doubted` fits better by drift or an unknown start, in a test too short to tell those from a lag."""

    best: Assessment
    trials: Mapping[int, tuple[Trial, ...]]
    doubted: Assessment | None = None


def choose(problem: Problem, families: Mapping[int, Sequence[Family]], options: ProcessOptions) -> Choice:
    """`families` lists the candidates for each input that moved, the usual one first."""
    if (rough := problem.thinned()) is None:
        return _choose(problem, families, options)
    choice = _choose(rough, families, options)
    found = replace(choice.best.found, solution=problem.polish(choice.best.structure))
    return replace(choice, best=assess(problem, found))


def _choose(problem: Problem, families: Mapping[int, Sequence[Family]], options: ProcessOptions) -> Choice:
    plain = Structure((None,) * len(problem.constraints), options.at_rest is False, bool(options.drift))
    choice = first = _choose_families(problem, plain, families)
    for start in _with_extras(first.best, plain, options):
        seeded = replace(start, paths=choice.best.structure.paths)
        candidate = _choose_families(problem, seeded, families)
        if not candidate.best.beats(choice.best):
            continue
        if _is_close_but_unsettled(first.best):
            return replace(first, doubted=candidate.best)
        choice = candidate
    return choice


def without_response(assessed: Assessment) -> Assessment:
    """The best account of the output as noise and drift alone."""
    problem = replace(assessed.problem, weighting=None)
    structures = [Structure((None,) * len(problem.constraints), drift=drift) for drift in (False, True)]
    return min(
        (assess(problem, Found(problem.solve(each))) for each in structures), key=lambda each: each.criterion
    )


def _choose_families(problem: Problem, start: Structure, families: Mapping[int, Sequence[Family]]) -> Choice:
    usual = {
        index: path.family if (path := start.paths[index]) else each[0] for index, each in families.items()
    }
    best = assess(problem, search(problem, start, usual))
    tried: dict[int, dict[str, Assessment]] = {index: {} for index in families}
    # An integrator can stand in for any misfit of the other paths, so the lags are settled first.
    lags = {
        index: [each for each in own if each.name != "integrating"] or own for index, own in families.items()
    }
    best = _sweep(best, lags, tried)
    integrators = {index: each for index, own in families.items() for each in own if each not in lags[index]}
    # One path at a time, an integrating output would have to pass through a mix of integrators and lags.
    if len(integrators) == len(families) > 1:
        other = assess(problem, search(problem, start, integrators))
        best = other if other.beats(best) else best
    best = _sweep(best, {index: [each] for index, each in integrators.items()}, tried)
    trials = {
        index: tuple(Trial(name, each.criterion - best.criterion, each.rmse) for name, each in own.items())
        for index, own in ((index, {**own, _name(best, index): best}) for index, own in tried.items())
    }
    return Choice(best, trials)


def _sweep(
    best: Assessment, families: Mapping[int, Sequence[Family]], tried: dict[int, dict[str, Assessment]]
) -> Assessment:
    """Offer each input in turn its other families, until all have been tried against the same best."""
    unchanged = 0
    for index in [*families] * _MOST_SWEEPS:
        before = tried[index][_name(best, index)] = best
        for other in _alternatives(best, index, families):
            tried[index][_name(other, index)] = other
            best = other if other.beats(best) else best
        unchanged = unchanged + 1 if best is before else 1
        if unchanged == len(families):
            break
    return best


def _is_close_but_unsettled(plain: Assessment) -> bool:
    problem = plain.problem
    lags = [path.model for path in plain.structure.active.values() if not path.model.integrating]
    settling = max((model.theta_s + 4 * model.decay_time_s for model in lags), default=0.0)
    return settling > _length(problem) and plain.wander < _CLOSE * float(np.ptp(problem.output))


def _name(assessed: Assessment, index: int) -> str:
    path = assessed.structure.paths[index]
    return path.family.name if path else NO_EFFECT


def _alternatives(
    best: Assessment, index: int, families: Mapping[int, Sequence[Family]]
) -> Iterator[Assessment]:
    problem, structure = best.problem, best.structure
    for family in families[index]:
        if family.name != _name(best, index):
            found = search_path(problem, structure, index, family)
            # The other paths may have bent to make up for this one's misfit.
            for other in (
                families.keys() - {index} if found.solution.cost < _FAR_BETTER * best.solution.cost else ()
            ):
                present = found.solution.structure
                usual = path.family if (path := present.paths[other]) else families[other][0]
                again = search_path(problem, present, other, usual).solution
                found = (
                    replace(found, solution=again)
                    if again.cost < _FAR_BETTER * found.solution.cost
                    else found
                )
            yield assess(problem, replace(found, rivals={**best.found.rivals, **found.rivals}))
    low, high = problem.gain_limits(index)
    if structure.paths[index] and len(structure.active) > 1 and low <= 0 <= high:
        yield assess(problem, replace(best.found, solution=problem.polish(structure.with_path(index, None))))


def _with_extras(first: Assessment, plain: Structure, options: ProcessOptions) -> Iterator[Structure]:
    """Structures with drift or an unknown start, where these are allowed and might help."""
    problem = first.problem
    if first.rmse < NEGLIGIBLE * np.ptp(problem.output):
        return
    drift = options.drift is None and _drift_is_separable(first)
    free_start = options.at_rest is None and _start_is_separable(first)
    # A model that stands in for drift or for a transient is far from its best shape with them, and so
    # shows nothing in a local test.
    suspect = first.persistence_s > 0.03 * _length(problem) or any(
        path.family.name != "fopdt" for path in first.structure.active.values()
    )

    @cache
    def gain_from_both() -> float:
        both = replace(first.structure, drift=plain.drift or drift, free_start=plain.free_start or free_start)
        return first.gain_from(problem.regressors(both))

    for adds_drift, adds_start in ((True, False), (False, True), (True, True)):
        if adds_drift > drift or adds_start > free_start:
            continue
        wider = replace(
            first.structure, drift=plain.drift or adds_drift, free_start=plain.free_start or adds_start
        )
        if suspect or (
            gain_from_both() > _WORTH_A_SEARCH
            and first.gain_from(problem.regressors(wider)) > _WORTH_A_SEARCH * (adds_drift + adds_start)
        ):
            yield replace(wider, paths=plain.paths)


def _length(problem: Problem) -> float:
    return max(float(record.time[-1] - record.start) for record in problem.records)


def _baseline_share(assessed: Assessment) -> float:
    """The largest share of a record that passes before any response arrives."""
    shares = [0.0]
    for record in assessed.problem.records:
        arrivals = [
            record.inputs[index].moves[0] + path.model.theta_s
            for index, path in assessed.structure.active.items()
            if len(record.inputs[index].moves)
        ]
        rows = np.searchsorted(record.time, min(arrivals, default=np.inf))
        shares.append(rows / len(record.time) if rows >= 8 else 0.0)
    return float(max(shares))


def _moves_repeatedly(assessed: Assessment) -> bool:
    return any(sum(len(held.moves) for held in record.inputs) > 1 for record in assessed.problem.records)


def _drift_is_separable(assessed: Assessment) -> bool:
    """After a lone step with no baseline, drift cannot be told from a slow part of the response."""
    return _moves_repeatedly(assessed) or _baseline_share(assessed) >= 0.03


def _start_is_separable(assessed: Assessment) -> bool:
    """After a lone step at the first row, a transient cannot be told from the response."""
    moved_later = any(
        held.moves[0] > record.time[min(2, len(record.time) - 1)]
        for record in assessed.problem.records
        for held in record.inputs
        if len(held.moves)
    )
    return _moves_repeatedly(assessed) or (moved_later and _baseline_share(assessed) > 0)
