"""Fit the explanations that could have made a log: each model family, and then one cause after another."""

from collections.abc import Iterator, Sequence

import numpy as np

from plantfit.identify.process.assessment import Assessment, assess
from plantfit.identify.process.causes import Drift, UnsettledStart
from plantfit.identify.process.explanation import Cause
from plantfit.identify.process.families import FAMILIES
from plantfit.identify.process.family_choice import Families, other_families
from plantfit.identify.process.ranking import NEGLIGIBLE, advantage, leader
from plantfit.identify.process.search import Found, search

_MOST_CAUSES = 3
_PROMISING = 0.4
# A wander below this share of the RMSE is as good as none.
_FAINT = 0.2
# Beside a white residual these change the dynamics so little that a polish will do.
_ADDED = (Drift, UnsettledStart)


def explore(plain: Assessment, families: Families, kinds: Sequence[type[Cause]]) -> list[Assessment]:
    """`plain` has each input's usual family, and comes first in the result."""
    found = [plain, *other_families(plain, families)]
    if Drift in kinds:
        found = [*found, *_out_of_balance(plain, families)]
    for turn in range(_MOST_CAUSES):
        best = leader(found)
        # A richer family may be standing in for a first cause, so that is tried on the usual one too.
        bases = dict.fromkeys([best] if turn else [plain, best])
        challengers = [each for base in bases for kind in kinds for each in _with_cause(base, kind)]
        challengers = _beyond_other_dynamics(challengers, best, families)
        found = [*found, *challengers]
        promising = leader(found)
        if promising not in challengers:
            # A cause may win only once the model has its right shape too.
            promising = min(
                (each for each in challengers if each.is_provable), key=lambda each: each.sse, default=best
            )
            if promising.sse > _PROMISING * best.sse:
                break
        found += other_families(promising, families)
        if leader(found) is best:
            break
    return [
        each
        for each in found
        if all(cause.is_shown(each) for cause in each.explanation.causes) or each is plain
    ]


def _out_of_balance(plain: Assessment, families: Families) -> Iterator[Assessment]:
    """An integrator that is out of balance fits so badly alone that no cause would be tried on it."""
    integrators = {index: each for index, own in families.items() for each in own if each.integrates}
    if plain.persistence_s and plain.problem.moves_repeatedly and len(integrators) == len(families):
        start = assess(
            plain.problem, search(plain.problem, plain.explanation.with_cause(Drift()), integrators)
        )
        yield start
        yield from other_families(
            start, {index: [each for each in own if each.integrates] for index, own in families.items()}
        )


def _with_cause(base: Assessment, kind: type[Cause]) -> Iterator[Assessment]:
    """The best fit from each kind's proposals, if the log could show it."""
    problem = base.problem
    is_white = not problem.weighting and (not base.persistence_s or base.wander < _FAINT * base.rmse)
    if kind.leaves_a_trace and is_white:
        return
    is_exact = base.rmse < NEGLIGIBLE * float(np.ptp(problem.output))
    starts = [start for start in kind.propose(base) if not is_exact or start.causes[-1].is_likely(base)]
    fits = [
        problem.polish(start if is_white and start.has(*_ADDED) else start.causes[-1].refined(problem, start))
        for start in starts
    ]
    # The costs of a weighted fit are under the noise of `base`, so they do not decide alone.
    for fit in sorted(fits, key=lambda each: each.cost)[: 2 if problem.weighting else 1]:
        assessed = assess(problem, Found(fit))
        cause = assessed.explanation.causes[-1]
        if cause.is_shown(assessed) and base.deviance - assessed.deviance > cause.least_evidence(problem):
            yield assessed


def _beyond_other_dynamics(
    challengers: list[Assessment], best: Assessment, families: Families
) -> list[Assessment]:
    """Where the user holds the model to one lag, a second lag must not be blamed on a cause."""
    held = {
        index: FAMILIES["sopdt"]
        for index, own in families.items()
        if [each.name for each in own] == ["fopdt"]
    }
    if not held or all(advantage(each, best) < 0 for each in challengers):
        return challengers
    richer = assess(best.problem, search(best.problem, best.explanation, held))
    if advantage(richer, best) < 0:
        return challengers
    return [each for each in challengers if advantage(each, richer) > 0]
