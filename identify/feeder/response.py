"""Pass a drive through the screw's dynamics and the scale's filter."""

from dataclasses import dataclass

import numpy as np

from plantfit.identify.feeder.run import Run
from plantfit.identify.models.feeder import conveyed
from plantfit.schemas.arrays import Floats

Times = tuple[float, float]


@dataclass(frozen=True)
class Response:
    """τ and θ for each steady speed, or one pair for all."""

    times: tuple[Times, ...] = ((0.0, 0.0),)

    @property
    def delay_s(self) -> float:
        return max(map(sum, self.times))

    def shown(self, run: Run, drive: Floats) -> Floats:
        """The integral of a drive over the first rows of a run, as the scale would show it."""
        time, filter_s = run.log.time[: len(drive)], run.log.filter_s or 0.0
        before = float(drive[0]) * run.schedule.running
        if len(set(self.times)) == 1:
            return conveyed(time, drive, *self.times[0], before, filter_s)
        # Each change of the drive has the dynamics of the speed that it leads to.
        changes, total = np.diff(drive, prepend=before), before * (time - time[0])
        for level, times in enumerate(self.times):
            own = np.cumsum(changes * (run.level[: len(drive)] == level))
            total += conveyed(time, own, *times, 0.0, filter_s)
        return np.asarray(total)
