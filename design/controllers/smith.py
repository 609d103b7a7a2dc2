"""PI control with a Smith predictor, and with references that are updated to respect limits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from plantfit.design.controllers.controller import Limits
from plantfit.design.controllers.pi import PI, PISettings
from plantfit.design.plants.linear import LinearPlant
from plantfit.design.plants.plant import index_of
from plantfit.design.plants.sampled import SampledModel
from plantfit.schemas.arrays import Complexes, Floats
from plantfit.schemas.errors import DesignError

UpdatingGains = Mapping[str, Mapping[str, float]]


class SmithPI(PI):
    """The loops act on the measurement, plus what `model` says is still on its way.

    `updating[output][signal]` adds to that output's reference the gain times the change in `signal`: an
    input, or another output's set point. Changes count from where the plant was at the first step.
    """

    def __init__(
        self,
        loops: Sequence[PISettings],
        model: LinearPlant,
        sample_time_s: float,
        *,
        updating: UpdatingGains | None = None,
        limits: Limits | None = None,
        start: ArrayLike | None = None,
    ) -> None:
        if any(each.integrating for each in model.pairs.values()):
            raise DesignError(
                "A Smith predictor leaves an offset on an integrating plant. Use imc-pi or mpc."
            )
        inputs, outputs = [loop.input for loop in loops], [loop.output for loop in loops]
        if sorted(inputs) != sorted(model.inputs) or sorted(outputs) != sorted(model.outputs):
            raise DesignError("A Smith predictor needs one loop for each input and output of its model.")
        self.model = replace(model, pairs={(u, y): model.pairs[u, y] for y in outputs for u in inputs})
        self._undelayed = self.model.mapped(lambda _, each: replace(each, theta_s=0.0))
        self.updating = updating or {}
        gains = np.zeros((len(loops), 2 * len(loops)))
        for output, terms in self.updating.items():
            for signal, gain in terms.items():
                place = (
                    index_of(output, outputs, "reference_updating"),
                    index_of(signal, inputs + outputs, "reference_updating"),
                )
                gains[place] = gain
        self._on_inputs, self._on_setpoints = np.hsplit(gains, 2)
        rest = [model.rest.get(name, 0.0) for name in inputs]
        super().__init__(loops, sample_time_s, limits=limits, start=rest if start is None else start)

    @property
    def slowest_s(self) -> float:
        return max(super().slowest_s, self.model.settling_time_s)

    def law(self, omega: Floats) -> tuple[Complexes, Complexes]:
        own, feedback = super().law(omega)
        predicted = self._undelayed.frequency_response(omega) - self.model.frequency_response(omega)
        return own + feedback @ (predicted - self._on_inputs), feedback

    def _restart(self) -> None:
        super()._restart()
        self._first_input = self.input.copy()
        self._first_target: Floats | None = None
        self._ahead, self._behind = (
            SampledModel(each.matrix, self.sample_time_s, self.input, np.zeros(len(self.outputs)))
            for each in (self._undelayed, self.model)
        )

    def _wanted(self, measured: Floats, target: Floats) -> Floats:
        if self.updating:
            if self._first_target is None:
                self._first_target = measured.copy()
            shift = self._on_setpoints @ (target - self._first_target)
            target = target + shift + self._on_inputs @ (self.input - self._first_input)
        return super()._wanted(measured + self._ahead.output - self._behind.output, target)

    def _applied(self, wanted: Floats) -> None:
        super()._applied(wanted)
        self._ahead.advance(self.input)
        self._behind.advance(self.input)
