"""The least-squares problem of one output. Gains, offsets, drift and initial state are solved out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from plantfit.identify.estimation.constraints import Constraints
from plantfit.identify.estimation.linear import project_within
from plantfit.identify.estimation.noise import Noise
from plantfit.identify.estimation.polish import Range, polish
from plantfit.identify.estimation.robust import median
from plantfit.identify.models.transfer_function import TransferFunction
from plantfit.identify.process.families import Family
from plantfit.identify.process.first_order import polish_first_order
from plantfit.identify.process.records import Record
from plantfit.schemas.arrays import Floats

_ROUGH_SAMPLES = 5000


@dataclass(frozen=True)
class Path:
    """The dynamics from one input, without their gain."""

    family: Family
    values: tuple[float, ...]

    @cached_property
    def model(self) -> TransferFunction:
        return self.family.model(self.values)


@dataclass(frozen=True)
class Structure:
    """A path for each input, or None where it has no effect, and what else the output is allowed to do."""

    paths: tuple[Path | None, ...]
    free_start: bool = False
    drift: bool = False

    @property
    def active(self) -> dict[int, Path]:
        return {index: path for index, path in enumerate(self.paths) if path}

    @property
    def values(self) -> list[float]:
        return [value for path in self.active.values() for value in path.values]

    def with_path(self, index: int, path: Path | None) -> Self:
        return replace(self, paths=(*self.paths[:index], path, *self.paths[index + 1 :]))

    def with_values(self, values: Sequence[float]) -> Self:
        remaining = iter(values)
        paths = [
            path and Path(path.family, tuple(next(remaining) for _ in path.values)) for path in self.paths
        ]
        return replace(self, paths=tuple(paths))


@dataclass(frozen=True, eq=False)
class Solution:
    """The last coefficients are the gains of the active paths. `misfit` is the residual that is minimised."""

    structure: Structure
    coefficients: Floats
    misfit: Floats

    @cached_property
    def cost(self) -> float:
        return float(self.misfit @ self.misfit)

    @property
    def gains(self) -> dict[int, float]:
        active = self.structure.active
        return dict(
            zip(active, self.coefficients[len(self.coefficients) - len(active) :].tolist(), strict=True)
        )


@dataclass(frozen=True, eq=False)
class Problem:
    """With `weighting`, the prediction error under that noise is minimised in place of the SSE."""

    records: tuple[Record, ...]
    constraints: tuple[Constraints, ...]
    weighting: Noise | None = None
    _responses: dict[int, tuple[Path, Floats]] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def output(self) -> Floats:
        parts = [record.output for record in self.records]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    @cached_property
    def sample_time(self) -> float:
        if len(self.records) == 1:
            return self.records[0].sample_time
        return median(np.concatenate([np.diff(record.time) for record in self.records]))

    @cached_property
    def slices(self) -> list[slice]:
        """Where each record lies in `output`."""
        ends = np.cumsum([len(record.time) for record in self.records]).tolist()
        return [slice(end - len(record.time), end) for record, end in zip(self.records, ends, strict=True)]

    def thinned(self) -> "Problem | None":
        """Enough of a very long problem to choose its structure on."""
        stride = len(self.output) // _ROUGH_SAMPLES
        if stride < 8 or self.weighting:
            return None
        return Problem(tuple(record.thinned(stride) for record in self.records), self.constraints)

    def observed_for(self, index: int) -> float:
        """The longest time for which the output was watched after this input first moved."""
        moved = [record for record in self.records if len(record.inputs[index].moves)]
        spans = [record.time[-1] - max(record.inputs[index].moves[0], record.start) for record in moved]
        return max([0.0, *map(float, spans)])

    def ranges(self, index: int, family: Family) -> list[Range]:
        length = max(self.observed_for(index), 2 * self.sample_time)
        return family.ranges(
            self.sample_time, length, length * self._dead_time_shares[index], self.constraints[index]
        )

    @cached_property
    def _dead_time_shares(self) -> list[float]:
        """An input that moves all the time matches the output by chance at some long delay."""
        inputs = range(len(self.constraints))
        return [
            0.3 if all(each.moves_continually(index) for each in self.records) else 1.0 for index in inputs
        ]

    def all_ranges(self, structure: Structure) -> list[Range]:
        return [each for index, path in structure.active.items() for each in self.ranges(index, path.family)]

    def gain_limits(self, index: int) -> tuple[float, float]:
        return self.constraints[index].limits.get("gain", (-np.inf, np.inf))

    def respond(
        self, index: int, model: TransferFunction, distort: Callable[[Floats], Floats] | None = None
    ) -> Floats:
        """A model's response to one input over all records. `distort` first changes the input's levels."""
        parts = []
        for record in self.records:
            held = record.inputs[index]
            parts.append(
                model.respond(record.time, replace(held, levels=distort(held.levels)) if distort else held)
            )
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def response(self, index: int, path: Path) -> Floats:
        """The response at gain 1. The last is kept, as an optimiser moves one path at a time."""
        if index not in self._responses or self._responses[index][0] != path:
            self._responses[index] = (path, self.respond(index, path.model))
        return self._responses[index][1]

    def regressors(self, structure: Structure) -> Floats:
        """Each record's offset, drift and unknown states, then the response to each input."""
        own: list[tuple[slice, Floats | float]] = []
        for record, rows in zip(self.records, self.slices, strict=True):
            own.append((rows, 1.0))
            if structure.drift:
                own.append((rows, record.time - record.start))
            unknown_since = [record.start] * structure.free_start + [gap.end_s for gap in record.blind_spots]
            for since in unknown_since:
                for path in structure.active.values():
                    own += [(rows, each) for each in path.model.free_responses(record.time, since)]
        matrix = np.zeros((len(own) + len(structure.active), len(self.output)))
        for row, (rows, values) in enumerate(own):
            matrix[row, rows] = values
        for row, (index, path) in enumerate(structure.active.items(), len(own)):
            matrix[row] = self.response(index, path)
        return matrix

    def weighted(self, series: Floats) -> Floats:
        return self.weighting.whiten(series) if self.weighting else series

    def solve(self, structure: Structure) -> Solution:
        regressors, target = self.weighted(self.regressors(structure)), self.weighted(self.output)
        first_gain = len(regressors) - len(structure.active)
        limits = {row: self.gain_limits(index) for row, index in enumerate(structure.active, first_gain)}
        fit = project_within(regressors, target, limits)
        return Solution(structure, fit.coefficients, fit.residual)

    def polish(self, structure: Structure, only: int | None = None) -> Solution:
        """Polish all paths, or `only` that of one input."""
        ranges = [
            limits if only in (None, index) else Range(value, value)
            for index, path in structure.active.items()
            for value, limits in zip(path.values, self.ranges(index, path.family), strict=True)
        ]
        if self._is_plain_first_order(structure):
            ((index, path),) = structure.active.items()
            return self.solve(
                structure.with_values(polish_first_order(self.records[0], index, path.values, *ranges))
            )
        values = polish(
            lambda trial: self.solve(structure.with_values(trial)).misfit,
            structure.values,
            ranges,
            len(self.output),
        )
        return self.solve(structure.with_values(values))

    def _is_plain_first_order(self, structure: Structure) -> bool:
        paths = [(path.family.name, self.gain_limits(index)) for index, path in structure.active.items()]
        has_more = structure.drift or structure.free_start or self.weighting or self.records[0].blind_spots
        return paths == [("fopdt", (-np.inf, np.inf))] and len(self.records) == 1 and not has_more

    def simulate(self, solution: Solution) -> Floats:
        """The free-running simulation."""
        return np.asarray(solution.coefficients @ self.regressors(solution.structure))
