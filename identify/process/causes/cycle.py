"""A disturbance that repeats, such as the day's weather or a neighbouring loop's swing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import fft

from plantfit.identify.estimation.polish import Range
from plantfit.identify.estimation.robust import peaks
from plantfit.identify.process.assessment import Assessment
from plantfit.identify.process.explanation import Cause, Explanation
from plantfit.identify.process.problem import Problem
from plantfit.schemas.arrays import Floats
from plantfit.schemas.units import duration_text
from plantfit.schemas.warnings import FitWarning

# Fewer cycles than this look like wander, and fewer samples in one like noise.
_FEWEST_CYCLES, _FEWEST_SAMPLES = 1.8, 4.0
_GRID_POINTS = 4096
_DAY_S = 86_400.0
# Two cycles that slip by less than this share of a period over the whole log are in step.
_SAME_COUNT = 0.25


@dataclass(frozen=True)
class Cycle(Cause):
    """Its value is the number of cycles in the longest record."""

    test: ClassVar[str] = "Move the input at uneven times, out of step with the cycle."
    label: ClassVar[str | None] = "cycle"

    @classmethod
    def propose(cls, base: Assessment) -> Iterator[Explanation]:
        problem = base.problem
        if base.explanation.has(cls) or not base.persistence_s:
            return
        # A cycle in step with the input has gone into the response, so that is searched too.
        counts = {count for series in (base.residual, base.forced) for count in _strongest(problem, series)}
        cycles = {cls((count,)): 0.0 for count in counts}
        for cycle in cycles:
            cycles[cycle] = base.gain_from(np.array(cycle.columns(problem, base.explanation)))
        for cycle in sorted(cycles, key=cycles.__getitem__)[-2:]:
            if base.is_worth_trying(cycles[cycle], 3) or cycle.is_likely(base):
                yield base.explanation.with_cause(cycle)

    def ranges(self, problem: Problem) -> list[Range]:
        return [
            Range(_FEWEST_CYCLES, max(problem.length_s / problem.sample_time / _FEWEST_SAMPLES, 2.0), 0.1)
        ]

    def columns(self, problem: Problem, explanation: Explanation) -> list[Floats]:
        return [
            problem.in_record(
                number, wave(2 * math.pi * self.values[0] * (each.time - each.start) / problem.length_s)
            )
            for number, each in enumerate(problem.records)
            for wave in (np.sin, np.cos)
        ]

    def is_shown(self, assessed: Assessment) -> bool:
        return self.values[0] > 1.01 * _FEWEST_CYCLES and assessed.is_material(self)

    def is_likely(self, assessed: Assessment) -> bool:
        """The weather has a daily cycle, which an input on a daily schedule cannot be told from."""
        days = assessed.problem.length_s / _DAY_S
        counts = [self.values[0], *_strongest(assessed.problem, assessed.forced)[:1]]
        return len(counts) == 2 and all(abs(count - days) < _SAME_COUNT for count in counts)

    def phrase(self, assessed: Assessment) -> str:
        return f"a cycle of {duration_text(assessed.problem.length_s / self.values[0])}"

    def warnings(self, assessed: Assessment) -> Iterator[FitWarning]:
        size = float(np.ptp(assessed.part_of(self))) / 2
        yield FitWarning(
            "cycle", f"The output has {self.phrase(assessed)} and ±{size:.2g}, which was fitted too."
        )


def _strongest(problem: Problem, series: Floats) -> list[float]:
    """The numbers of cycles at the two highest peaks of the longest record's spectrum."""
    record, rows = max(zip(problem.records, problem.slices, strict=True), key=lambda each: len(each[0].time))
    even = np.linspace(record.start, record.start + problem.length_s, min(len(record.time), _GRID_POINTS))
    values = np.interp(even, record.time, series[rows])
    power = np.abs(fft.rfft(values - values.mean(), 8 * len(even)))
    counts = np.arange(len(power)) / 8
    return [
        float(counts[place])
        for place in peaks(power)
        if _FEWEST_CYCLES < counts[place] < len(even) / _FEWEST_SAMPLES
    ][:2]
