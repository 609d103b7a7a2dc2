"""PI control of one loop or several, with anti-windup."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plantfit.design.controllers.controller import Controller, Limits
from plantfit.schemas.arrays import Complexes, Floats
from plantfit.schemas.errors import DesignError


@dataclass(frozen=True)
class PISettings:
    """u = kc (e + ∫e dt / ti_s), with e = set point - measurement. `kc` has the sign of the plant's gain."""

    kc: float
    ti_s: float
    input: str = "u"
    output: str = "y"

    def __post_init__(self) -> None:
        if not (np.isfinite(self.kc) and self.kc and 0 < self.ti_s < np.inf):
            raise DesignError("A PI loop needs a gain other than 0 and a positive integral time.")

    def columns(self) -> dict[str, Any]:
        """The standard and the parallel form. Reverse action lowers u as the measurement rises."""
        return {
            "input": self.input,
            "output": self.output,
            "kc": self.kc,
            "ti_s": self.ti_s,
            "ti_min": self.ti_s / 60,
            "ki_per_s": self.kc / self.ti_s,
            "ki_per_min": 60 * self.kc / self.ti_s,
            "action": "reverse" if self.kc > 0 else "direct",
        }


class PI(Controller):
    """Independent PI loops. Margins are those of the continuous law."""

    is_sampled = False
    spare_inputs = 0

    def __init__(
        self,
        loops: Sequence[PISettings],
        sample_time_s: float,
        *,
        limits: Limits | None = None,
        start: ArrayLike | None = None,
    ) -> None:
        self.loops = tuple(loops)
        self._kc, self._ti = np.array([(loop.kc, loop.ti_s) for loop in loops], dtype=float).T
        self._integration = self._kc * sample_time_s / self._ti
        self._tracking = np.minimum(sample_time_s / self._ti, 1.0)
        inputs, outputs = [loop.input for loop in loops], [loop.output for loop in loops]
        super().__init__(
            inputs, outputs, sample_time_s, limits, np.zeros(len(loops)) if start is None else start
        )

    @property
    def slowest_s(self) -> float:
        return float(self._ti.max())

    def law(self, omega: Floats) -> tuple[Complexes, Complexes]:
        s = 1j * omega[:, None, None]
        identity = np.eye(len(self.loops))
        return identity * s / (s + 1 / self._ti), identity * self._kc * np.ones_like(s)

    def _restart(self) -> None:
        self._integral = self.input.copy()

    def _wanted(self, measured: Floats, target: Floats) -> Floats:
        error = target - measured
        wanted: Floats = self._kc * error + self._integral
        self._integral = self._integral + self._integration * error
        return wanted

    def _applied(self, wanted: Floats) -> None:
        self._integral = self._integral + self._tracking * (self.input - wanted)
