"""A logger that reads the output at the end of each row's interval, so it answers in the same row."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from plantfit.identify.models.held_signal import HeldSignal
from plantfit.identify.process.assessment import Assessment
from plantfit.identify.process.explanation import Cause, Explanation
from plantfit.identify.process.problem import Problem
from plantfit.identify.process.records import Record
from plantfit.identify.process.search import searched_anew
from plantfit.schemas.warnings import FitWarning


@dataclass(frozen=True)
class SameRow(Cause):
    @classmethod
    def propose(cls, base: Assessment) -> Iterator[Explanation]:
        # Under feedback, what an input and an output share in one row is the controller's doing.
        is_early = any(
            path.model.theta_s < base.problem.sample_time for path in base.explanation.active.values()
        )
        if is_early and not base.problem.weighting and not base.explanation.has(cls):
            yield base.explanation.with_cause(cls())

    def acting(self, index: int, held: HeldSignal, record: Record) -> HeldSignal:
        return replace(held, moves=held.moves - record.sample_time)

    def refined(self, problem: Problem, start: Explanation) -> Explanation:
        return searched_anew(problem, start)

    def is_shown(self, assessed: Assessment) -> bool:
        """The output must be well on its way in the move's own row. A second lag would look the same."""
        sample_time = assessed.problem.sample_time
        return any(path.model.theta_s < sample_time / 2 for path in assessed.explanation.active.values())

    def phrase(self, assessed: Assessment) -> str:
        return "a response in the move's own row"

    def warnings(self, assessed: Assessment) -> Iterator[FitWarning]:
        yield FitWarning("same_row", "The output answers in the same row as the input moves.")
