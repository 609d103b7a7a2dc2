"""A move of an input just before the first row, whose response is still to come."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from plantfit.identify.estimation.polish import Range
from plantfit.identify.models.held_signal import HeldSignal
from plantfit.identify.process.assessment import Assessment
from plantfit.identify.process.explanation import Cause, Explanation
from plantfit.identify.process.problem import Problem
from plantfit.schemas.arrays import Floats
from plantfit.schemas.warnings import FitWarning


@dataclass(frozen=True)
class EarlierMove(Cause):
    """Its value is how long before the first row the move came. Its size is solved out."""

    index: int = 0

    test: ClassVar[str] = "Give the input's earlier value as `input_before`, or log from before the move."
    rival_code: ClassVar[str] = "move_before_log"

    @classmethod
    def propose(cls, base: Assessment) -> Iterator[Explanation]:
        problem = base.problem
        for index, path in base.explanation.active.items() if not base.explanation.has(cls) else ():
            moves = problem.records[0].inputs[index].moves
            # Where the earlier value was stated, the move is at the first row already.
            if len(moves) and moves[0] <= problem.records[0].start:
                continue
            cause = cls((path.model.theta_s / 4,), index)
            if cause.is_likely(base):
                yield base.explanation.with_cause(cause)
            elif problem.moves_repeatedly:
                gain = base.gain_from(np.array(cause.columns(problem, base.explanation)))
                if base.is_worth_trying(gain, 2):
                    yield base.explanation.with_cause(cause)

    def ranges(self, problem: Problem) -> list[Range]:
        return [Range(0.0, problem.length_s, problem.sample_time)]

    def columns(self, problem: Problem, explanation: Explanation) -> list[Floats]:
        record, path = problem.records[0], explanation.paths[self.index]
        if path is None:
            return []
        # Once its response has begun, an earlier move leaves only an unsettled start.
        step = HeldSignal.unit_step(record.start - min(self.values[0], path.model.theta_s))
        return [problem.in_record(0, path.model.respond(record.time, step))]

    def is_likely(self, assessed: Assessment) -> bool:
        """The input is in motion as the log opens, and does little once the response is under way."""
        record, path = assessed.problem.records[0], assessed.explanation.paths[self.index]
        held = record.inputs[self.index]
        if path is None or len(held.moves) < 2 or held.moves[1] > record.time[min(2, len(record.time) - 1)]:
            return False
        later = held.at(record.time[record.time > record.start + 0.1 * assessed.problem.length_s])
        return bool(np.ptp(later) < 0.25 * np.abs(held.levels).max())

    def phrase(self, assessed: Assessment) -> str:
        return "a move before the first row"

    def warnings(self, assessed: Assessment) -> Iterator[FitWarning]:
        finding = "The input seems to have moved just before the first row, so that move was fitted too."
        yield FitWarning("not_at_rest", finding, "Give its earlier value as `input_before`, if you know it.")
