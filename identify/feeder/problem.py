"""The least-squares problem of a feeder. Its values are always the law's shape, τ and θ.

The fit reads the hopper mass from the scale, so the flow is linear in the law's coefficients.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from plantfit.identify.estimation.linear import Projection, project_within
from plantfit.identify.estimation.polish import Range, polish
from plantfit.identify.feeder.data import FeederOptions
from plantfit.identify.feeder.laws import LAWS, LawFamily
from plantfit.identify.feeder.run import Run
from plantfit.identify.models.feeder import conveyed, interval_means, outflow
from plantfit.schemas.arrays import Floats
from plantfit.schemas.units import GRAM

Values = Sequence[float]


@dataclass(frozen=True, eq=False)
class FeederProblem:
    """`running` means that the flow was steady before the first row.

    With `levels`, a fit holds for the first of these speeds, and each other has a feed factor of its own.
    """

    runs: tuple[Run, ...]
    options: FeederOptions
    running: bool = False
    levels: tuple[float, ...] = ()
    _last_drives: dict[Run, tuple[float, list[Floats]]] = field(default_factory=dict, init=False, repr=False)

    @property
    def law(self) -> LawFamily:
        return LAWS[self.options.model]

    @property
    def knows_hopper_mass(self) -> bool:
        return all(run.upsets.hopper_mass is not None for run in self.runs)

    @cached_property
    def largest_mass(self) -> float:
        return max(float(run.hopper_mass.max()) for run in self.runs)

    @cached_property
    def sample_time(self) -> float:
        return float(np.median(np.concatenate([np.diff(run.time) for run in self.runs])))

    @cached_property
    def ranges(self) -> list[Range]:
        constraints, step = self.options.constraints, self.sample_time
        length = max(float(np.ptp(run.log.time)) for run in self.runs)
        shape = constraints.narrow(self.law.shape, self.law.limits(self.largest_mass))
        return [
            shape if self.knows_hopper_mass else Range(0.0, 0.0, 1.0),
            constraints.narrow("tau_s", Range(0.0, 5 * length, step)),
            constraints.narrow("theta_s", Range(0.0, length, step)),
        ]

    @cached_property
    def coefficient_limits(self) -> dict[int, tuple[float, float]]:
        limits = self.options.constraints.limits
        in_kg = {name: (low * GRAM, high * GRAM) for name, (low, high) in limits.items()}
        if "alpha" in limits and (full := self.options.full_feed_factor):
            in_kg["ff_1kg_g_per_rev"] = (limits["alpha"][0] * full, limits["alpha"][1] * full)
        return {row: in_kg.get(name, (0.0, math.inf)) for row, name in enumerate(self.law.coefficients)}

    @cached_property
    def fed(self) -> Floats:
        return np.concatenate([run.fed for run in self.runs])

    @cached_property
    def rate(self) -> Floats:
        return np.concatenate([run.rate[run.kept] for run in self.runs])

    def drives(self, run: Run, shape: float) -> list[Floats]:
        """ff(m) N for each coefficient at 1. The last are kept, as most trials move only τ or θ."""
        if run not in self._last_drives or self._last_drives[run][0] != shape:
            self._last_drives[run] = (shape, self._drives(run, shape))
        return self._last_drives[run][1]

    def _drives(self, run: Run, shape: float) -> list[Floats]:
        mass, speed = interval_means(run.hopper_mass), run.log.speed
        drives: list[Floats] = [law(mass) * speed for law in self.law.basis(shape)]
        if not self.levels:
            return drives
        nearest = np.abs(speed - np.array(self.levels)[:, None]).argmin(axis=0)
        others = [np.sum(drives, axis=0) * (nearest == level) for level in range(1, len(self.levels))]
        return [*(drive * (nearest == 0) for drive in drives), *others]

    def conveyed(self, run: Run, values: Values) -> Floats:
        """The mass fed by each coefficient at 1, at every row of a log."""
        shape, tau, theta = values
        return np.array(
            [
                conveyed(run.log.time, each, tau, theta, self.running * each[0])
                for each in self.drives(run, shape)
            ]
        )

    def on_weight(self, values: Values) -> Floats:
        """Regressors for `fed`."""
        return np.hstack([self.conveyed(run, values)[:, run.rows] for run in self.runs])

    def on_matched_rate(self, values: Values) -> Floats:
        """Regressors for `rate`, smoothed and masked as the data are."""
        return np.hstack(
            [run.smooth(self.conveyed(run, values)[:, run.rows])[:, run.kept] for run in self.runs]
        )

    def on_classic_rate(self, values: Values) -> Floats:
        """Regressors for `rate`, not smoothed."""
        shape, tau, theta = values
        return np.hstack(
            [
                [
                    outflow(
                        run.log.time, each, tau, theta, self.running * each[0], run.windows.centres[run.kept]
                    )
                    for each in self.drives(run, shape)
                ]
                for run in self.runs
            ]
        )

    def steps(self, series: Floats) -> Floats:
        """Differences within chains, for a series or rows of them laid out as `fed` is."""
        starts = np.concatenate([run.starts for run in self.runs])
        return np.where(starts, 0.0, np.diff(series, prepend=series[..., :1]))

    def solve(self, regressors: Floats, target: Floats) -> Projection:
        return project_within(regressors, target, self.coefficient_limits)

    def polish(self, regressors: Callable[[Values], Floats], target: Floats, start: Values) -> list[float]:
        return polish(
            lambda values: self.solve(regressors(values), target).residual, start, self.ranges, len(target)
        )
