"""The powder in a simulated screw, stepped through time. It shares no numerics with the fitter."""

import math

STEP_S = 0.1


class ScrewFlow:
    """The flow follows its drive with a lag, and leaves the screw after a dead time."""

    def __init__(self, tau_s: float, theta_s: float) -> None:
        self._kept = math.exp(-STEP_S / tau_s) if tau_s else 0.0
        self._tau_s = tau_s
        self._steps_late, self._fraction_late = int(theta_s // STEP_S), theta_s % STEP_S / STEP_S
        self._flow = 0.0
        self._on_their_way = [0.0] * (self._steps_late + 1)

    def advance(self, drive: float) -> float:
        """The mass that leaves in one step, for a drive in mass per second."""
        earlier, self._flow = self._flow, drive + (self._flow - drive) * self._kept
        masses = self._on_their_way
        masses.append(drive * STEP_S - self._tau_s * (self._flow - earlier))
        older = masses.pop(0)
        return masses[0] + self._fraction_late * (older - masses[0])
