"""Find where no powder flows: the screw stops, the powder bridges, or the hopper runs empty."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from plantfit.identify.estimation.robust import robust_sigma, runs
from plantfit.identify.events import Event
from plantfit.identify.feeder.data import WeightLog
from plantfit.identify.feeder.upsets import Upsets
from plantfit.schemas.arrays import Floats, Indices

_EMPTY_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class FlowWatch:
    """Compares the mass fed with the mass expected, between each trusted row and the next."""

    log: WeightLog
    upsets: Upsets

    def without_model(self) -> list[Event]:
        """Against a constant feed factor. Only a deep shortfall counts, and none while the flow starts up."""
        turns = self._steps_of(self.log.revolutions)
        fed, revolutions = self._mean(self._fed), self._mean(turns)
        flowing = (revolutions > 0.05 * revolutions.max()) & (fed > 0)
        if not flowing.any():
            return []
        typical = np.quantile(
            fed[flowing] / revolutions[flowing], 0.5, weights=fed[flowing], method="inverted_cdf"
        )
        found = self._shortfalls(typical * turns, deep=0.25, shallow=0.5)

        def is_start_up(start: int, stop: int) -> bool:
            earlier = revolutions[start - self._window] if start >= self._window else 0.0
            return stop < len(fed) and earlier < 0.5 * revolutions[min(start + self._window, len(fed) - 1)]

        return [self._event(start, stop) for start, stop in found if not is_start_up(start, stop)]

    def with_model(self, fed_by_model: Floats) -> list[Event]:
        """Against a fitted model. A stoppage reaches out to where the flow is as expected again."""
        expected = self._steps_of(fed_by_model)
        fed, due = self._mean(self._fed), self._mean(expected)
        sound = (fed > 0.5 * due) & (due > 0.2 * due.max())
        scatter = robust_sigma(fed[sound] / due[sound] - 1)
        found = self._shortfalls(expected, deep=0.5, shallow=1 - min(max(1.5 * scatter, 0.01), 0.4))
        # A late start is dead time. Left out, it would hide from the fit that should explain it.
        later = [(start, stop) for start, stop in found if start > self._window or stop == len(fed)]
        return [*(self._event(start, stop) for start, stop in later), *self._stops()]

    @cached_property
    def _rows(self) -> Indices:
        return np.flatnonzero(self.upsets.trusted)

    @cached_property
    def _fed(self) -> Floats:
        return self._steps_of(self.log.fed)

    @cached_property
    def _window(self) -> int:
        """Enough steps to rise above the scale's noise and to average out the screw's pulses."""
        turns = self._steps_of(self.log.revolutions)
        turning = turns > 0.01 * turns.max()
        if not turning.any():
            return 1
        usual = max(
            float(self._fed[turning].mean()),
            float(np.quantile(uniform_filter1d(self._fed, 50), 0.9)) / 2,
            1e-300,
        )
        brisk_turns = float(np.average(turns, weights=np.maximum(self._fed, 0) + 1e-300))
        needed = max(10, 20 * self.upsets.step_noise / usual, 2 / max(brisk_turns, 1e-300))
        return max(int(min(needed, len(turns) / 4)), 1)

    def _steps_of(self, cumulative: Floats) -> Floats:
        comparable = np.diff(np.cumsum(self.upsets.broken)[self._rows]) == 0
        return np.where(comparable, np.diff(cumulative[self._rows]), 0.0)

    def _mean(self, steps: Floats) -> Floats:
        return uniform_filter1d(steps, self._window, mode="constant")

    def _shortfalls(self, expected: Floats, deep: float, shallow: float) -> list[tuple[int, int]]:
        """Steps in which the flow falls below the share `deep`, widened to where it passed `shallow`."""
        fed, due = self._mean(self._fed), self._mean(expected)
        is_clear = (due - fed) * self._window > 6 * self.upsets.step_noise
        # The running surplus over the shallow level peaks where a stoppage starts and dips where it ends.
        surplus = np.append(0.0, np.cumsum(self._fed - shallow * expected))
        is_deep = (fed < deep * due) & is_clear & (due > 0.02 * due.max())
        margin = max(self._window // 5, 2)
        short = np.zeros(len(fed), dtype=bool)
        for start, stop in runs(is_deep | (fed < shallow * due)):
            if not is_deep[start:stop].any():
                continue
            earliest, core = max(start - self._window, 0), start + int(np.argmax((due - fed)[start:stop]))
            first = earliest + int(surplus[earliest : core + 1].argmax())
            last = core + int(surplus[core : stop + self._window + 1].argmin())
            # A window's worth of missing powder is a pulse, and after a stop a little more is a late start.
            from_rest = first and not self.log.turning[self._rows[earliest : core + 1]].all()
            windows = 2.0 if from_rest and last < len(fed) else 0.8
            if (expected - self._fed)[first:last].sum() > windows * self._window * due[start:stop].max():
                short[max(first - margin, 0) : last + margin] = True
        return runs(short)

    def _event(self, start: int, stop: int) -> Event:
        first, last = self._rows[start], self._rows[stop]
        mass = self.upsets.hopper_mass
        is_empty = mass is not None and mass[first : last + 1].min() < _EMPTY_SHARE * mass.max()
        return Event(
            "hopper_empty" if is_empty else "bridging",
            float(self.log.time[first]),
            float(self.log.time[last]),
        )

    def _stops(self) -> list[Event]:
        time = self.log.time
        idle = [(start, min(stop, len(time) - 1)) for start, stop in runs(~self.log.turning) if start]
        return [Event("stop", float(time[start]), float(time[stop])) for start, stop in idle]
