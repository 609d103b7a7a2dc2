"""The global search: scan for starts, polish the best, and take the inputs in turn."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from plantfit.identify.models.transfer_function import TransferFunction
from plantfit.identify.process.explanation import Explanation, Path
from plantfit.identify.process.families import Family, parameter_of
from plantfit.identify.process.problem import Problem, Solution
from plantfit.identify.process.scan import scan

_MOST_STARTS = 4
_MOST_SWEEPS = 4


@dataclass(frozen=True)
class Found:
    """The best solution, and for each input the other local minima that the search met."""

    solution: Solution
    rivals: Mapping[int, tuple[Path, ...]] = field(default_factory=dict)


def search_path(
    problem: Problem, explanation: Explanation, index: int, family: Family, *, is_near: bool = False
) -> Found:
    """The best path of one family from one input. The other paths are polished along with it.

    If the present path `is_near` the truth, a family that can start from it needs no scan.
    """
    present, paths = explanation.paths[index], []
    if present and present.family == family:
        paths.append(present)
    elif (
        present and present.model.lag_sum_s and not present.family.integrates and "zeta" in family.parameters
    ):
        paths.append(_as_second_order(present, family))
    if not (is_near and paths):
        paths += scan(problem, explanation, index, family)
    starts = [explanation.with_path(index, path) for path in paths]
    if len(starts) > _MOST_STARTS:
        starts = sorted(starts, key=lambda start: problem.solve(start).cost)[:_MOST_STARTS]
    best, *others = sorted((problem.polish(start, index) for start in starts), key=_cost)
    if len(best.explanation.active) > 1:
        best = problem.polish(best.explanation)
    best = _best_neighbour(problem, best, index)
    return Found(best, {index: tuple(other.explanation.active[index] for other in others)})


def search(problem: Problem, start: Explanation, families: Mapping[int, Family]) -> Found:
    """Search each input's path in turn until none improves."""
    if len(families) == 1:
        return search_path(problem, start, *next(iter(families.items())))
    guess = _first_guess(problem, start, families)
    explanation, cost = guess.explanation, guess.cost
    rivals: dict[int, tuple[Path, ...]] = {}
    for _ in range(_MOST_SWEEPS):
        for index, family in families.items():
            found = search_path(problem, explanation, index, family)
            explanation = found.solution.explanation
            rivals |= found.rivals
        if found.solution.cost > 0.999 * cost:
            break
        cost = found.solution.cost
    return Found(found.solution, rivals)


def searched_anew(problem: Problem, start: Explanation) -> Explanation:
    """With the same families. A cause that has just joined may leave the old paths far from the best."""
    families = {index: path.family for index, path in start.active.items()}
    return search(problem, start, families).solution.explanation


def _first_guess(problem: Problem, start: Explanation, families: Mapping[int, Family]) -> Solution:
    """Scan each input alone, as one that is fitted while the others are ignored can claim their responses."""
    guess = replace(start, paths=(None,) * len(start.paths))
    blank = guess
    for index, family in families.items():
        guess = guess.with_path(index, scan(problem, blank, index, family, families.keys() - {index})[0])
    is_seeded = all((path := start.paths[index]) and path.family == each for index, each in families.items())
    return min(map(problem.polish, [guess, start] if is_seeded else [guess]), key=_cost)


def _cost(solution: Solution) -> float:
    return solution.cost


def _as_second_order(path: Path, family: Family) -> Path:
    """A start near a simpler fit, so that the richer family does at least as well."""
    model = path.model
    if not model.lag_product_s2:
        second = min(model.theta_s / 2, model.lag_sum_s / 4) + model.lag_sum_s / 500
        model = TransferFunction.from_lags(
            1.0, model.lag_sum_s, max(model.theta_s - second, 0.0), tau2_s=second
        )
    return Path(family, tuple(parameter_of(model, name) for name in family.parameters))


def _best_neighbour(problem: Problem, best: Solution, index: int) -> Solution:
    """The cost has a kink at each whole sample of dead time, and a kink can hide a lower minimum."""
    path = best.explanation.active[index]
    limits = problem.ranges(index, path.family)[-1]
    if limits.is_fixed or path.model.lag_product_s2:
        return best
    variance = best.cost / len(best.misfit)
    for shift in (-1, 1):
        theta = limits.clip(path.model.theta_s + 0.7 * shift * problem.sample_time)
        moved = best.explanation.with_path(index, Path(path.family, (*path.values[:-1], theta)))
        if theta != path.model.theta_s and problem.solve(moved).cost < best.cost + 12 * variance:
            best = min(best, problem.polish(moved), key=_cost)
    return best
