"""The nonlinear tumble mixer of Valencia (2005). Its constants are not published; these are illustrative."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from plantfit.schemas.arrays import Floats
from plantfit.schemas.scenario import Scenario

_LONGEST_STEP_S = 5.0


@dataclass(frozen=True)
class Mixer:
    """Lengths in cm, flows in cm³/s and the speed in rev/s.

    In the published equations speed acts at once, which no sampled loop of their gain survives. So it acts
    through `speed_lag_s`, the lag that the thesis fits to its effect on both outputs.
    """

    inputs: ClassVar[tuple[str, ...]] = ("inlet_flow", "speed")
    outputs: ClassVar[tuple[str, ...]] = ("outlet_flow", "variance")

    radius: float = 40.0
    length: float = 68.0
    discharge: float = 9.84
    speed_drag: float = 0.05
    least_variance: float = 0.002
    unmixed_variance: float = 1.5
    mixing_rate: float = 0.1
    speed_lag_s: float = 54.0

    def outlet_flow(self, level: float, speed: float) -> float:
        return self.discharge * math.sqrt(level) / (1 + self.speed_drag * speed)

    def variance(self, level: float, speed: float) -> float:
        return self.least_variance + self.unmixed_variance * math.exp(-self.mixing_rate * level * speed)

    def level_slope(self, level: float, inlet_flow: float, speed: float) -> float:
        surface = 2 * self.length * math.sqrt(level * (2 * self.radius - level))
        return (inlet_flow - self.outlet_flow(level, speed)) / surface

    def start(self, scenario: Scenario, step_s: float) -> "RunningMixer":
        """Of the model errors, those of the whole plant's gain and lag apply."""
        errors = [each for each in scenario.model_error if not (each.at_s or each.input or each.output)]
        gain, lag = (math.prod(getattr(each, name) for each in errors) for name in ("gain", "lag"))
        rest = np.array([scenario.start.get("inlet_flow", 40.0), scenario.start.get("speed", 2.0)])
        return RunningMixer(self, step_s / lag, rest, gain)


class RunningMixer:
    def __init__(self, mixer: Mixer, step_s: float, rest: Floats, gain: float) -> None:
        self._mixer, self._gain = mixer, gain
        self._parts = math.ceil(step_s / _LONGEST_STEP_S)
        self._part_s = step_s / self._parts
        inlet_flow, self._speed = rest.tolist()
        self._level = self._within_drum((inlet_flow / mixer.outlet_flow(1.0, self._speed)) ** 2)
        self._rest = self._outputs()
        self.input, self.output = rest, self._rest

    def advance(self, values: Floats, count: int, gain: float) -> Floats:
        inlet_flow, speed = np.maximum(values, 0.0).tolist()
        mixer, half = self._mixer, self._part_s / 2
        decay = math.exp(-half / mixer.speed_lag_s)
        outputs = np.empty((count, 2))
        for step in range(count):
            for _ in range(self._parts):
                midway = self._within_drum(
                    self._level + half * mixer.level_slope(self._level, inlet_flow, self._speed)
                )
                self._speed = speed + (self._speed - speed) * decay
                self._level = self._within_drum(
                    self._level + 2 * half * mixer.level_slope(midway, inlet_flow, self._speed)
                )
                self._speed = speed + (self._speed - speed) * decay
            outputs[step] = self._rest + gain * self._gain * (self._outputs() - self._rest)
        self.input, self.output = values, outputs[-1]
        return outputs

    def readings(self) -> Mapping[str, float]:
        return {}

    def _outputs(self) -> Floats:
        return np.array(
            [
                self._mixer.outlet_flow(self._level, self._speed),
                self._mixer.variance(self._level, self._speed),
            ]
        )

    def _within_drum(self, level: float) -> float:
        return min(max(level, 0.001 * self._mixer.radius), 1.999 * self._mixer.radius)
