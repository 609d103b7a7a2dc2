"""Dead-time transfer functions of one input and one output."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from plantfit.identify.models import kernels
from plantfit.identify.models.held_signal import HeldSignal
from plantfit.schemas.arrays import Floats


@dataclass(frozen=True)
class TransferFunction:
    """gain (lead s + 1) exp(-theta s) / (lag_product s² + lag_sum s + 1).

    If `integrating`, it is gain exp(-theta s) / (s (lag_sum s + 1)).

    The denominator's coefficients are used in place of two lags because they pass smoothly from
    overdamped to underdamped. The class methods take the usual parameters.
    """

    gain: float
    lag_sum_s: float = 0.0
    theta_s: float = 0.0
    lag_product_s2: float = 0.0
    lead_s: float = 0.0
    integrating: bool = False

    def __post_init__(self) -> None:
        if min(self.lag_sum_s, self.lag_product_s2, self.theta_s) < 0:
            raise ValueError("Lags and the dead time must not be negative.")
        if self.integrating and (self.lag_product_s2 or self.lead_s):
            raise ValueError("An integrating model has at most one lag, and no lead.")
        if self.lead_s and not self.lag_product_s2:
            raise ValueError("A lead needs two lags.")

    @classmethod
    def from_lags(
        cls, gain: float, tau_s: float, theta_s: float = 0.0, *, tau2_s: float = 0.0, lead_s: float = 0.0
    ) -> Self:
        """gain (lead s + 1) exp(-theta s) / ((tau s + 1)(tau2 s + 1))."""
        return cls(gain, tau_s + tau2_s, theta_s, tau_s * tau2_s, lead_s)

    @classmethod
    def from_damping(
        cls, gain: float, natural_s: float, theta_s: float = 0.0, *, zeta: float, lead_s: float = 0.0
    ) -> Self:
        """gain (lead s + 1) exp(-theta s) / (natural² s² + 2 zeta natural s + 1)."""
        return cls(gain, 2 * zeta * natural_s, theta_s, natural_s**2, lead_s)

    @classmethod
    def integrator(cls, gain: float, theta_s: float = 0.0, *, tau_s: float = 0.0) -> Self:
        """gain exp(-theta s) / (s (tau s + 1)), with the gain per second."""
        return cls(gain, tau_s, theta_s, integrating=True)

    @classmethod
    def from_row(cls, row: Mapping[Any, Any]) -> Self:
        """The model in a row of the process table."""
        gain, tau, theta, tau2, zeta, lead = (
            0.0 if row.get(name) is None or math.isnan(row[name]) else float(row[name])
            for name in ("gain", "tau_s", "theta_s", "tau2_s", "zeta", "lead_s")
        )
        if str(row["model"]).startswith("integrating"):
            return cls.integrator(gain, theta, tau_s=tau)
        if 0 < zeta < 1:
            return cls.from_damping(gain, tau, theta, zeta=zeta, lead_s=lead)
        return cls.from_lags(gain, tau, theta, tau2_s=tau2, lead_s=lead)

    @property
    def zeta(self) -> float | None:
        """The damping ratio of a second-order model."""
        return self.lag_sum_s / (2 * math.sqrt(self.lag_product_s2)) if self.lag_product_s2 else None

    @property
    def lags_s(self) -> tuple[float, float]:
        """The larger and the smaller lag. Both are 1/ωn if the model is underdamped."""
        discriminant = self.lag_sum_s**2 - 4 * self.lag_product_s2
        if discriminant <= 0:
            return (math.sqrt(self.lag_product_s2),) * 2
        larger = (self.lag_sum_s + math.sqrt(discriminant)) / 2
        return larger, self.lag_product_s2 / larger

    @property
    def decay_time_s(self) -> float:
        """The time constant of the slowest transient."""
        zeta = self.zeta
        return self.lags_s[0] / zeta if zeta and zeta < 1 else self.lags_s[0]

    @property
    def response_time_s(self) -> float:
        """The mean delay of the response: the lags and the dead time, less the lead."""
        return self.lag_sum_s + self.theta_s - self.lead_s

    @property
    def numerator(self) -> Floats:
        """Coefficients in falling powers of s."""
        return self.gain * np.array([self.lead_s, 1.0] if self.lead_s else [1.0])

    @property
    def denominator(self) -> Floats:
        """Coefficients in falling powers of s."""
        lags = np.trim_zeros(np.array([self.lag_product_s2, self.lag_sum_s, 1.0]), "f")
        return np.append(lags, 0.0) if self.integrating else lags

    def scaled(self, gain: float = 1.0, lag: float = 1.0, dead_time: float = 1.0) -> Self:
        """With the gain, all lags and the lead, and the dead time multiplied by these factors."""
        return replace(
            self,
            gain=self.gain * gain,
            lag_sum_s=self.lag_sum_s * lag,
            lag_product_s2=self.lag_product_s2 * lag**2,
            lead_s=self.lead_s * lag,
            theta_s=self.theta_s * dead_time,
        )

    def frequency_response(self, omega: ArrayLike) -> NDArray[np.complex128]:
        """The response at `omega` in rad/s, with the exact dead time."""
        s = 1j * np.asarray(omega, dtype=float)
        rational = np.polyval(self.numerator, s) / np.polyval(self.denominator, s)
        return np.asarray(rational * np.exp(-self.theta_s * s))

    def respond(self, time: Floats, held: HeldSignal) -> Floats:
        """The output's deviation at increasing times, from rest."""
        theta, lag_sum = float(self.theta_s), float(self.lag_sum_s)
        if self.integrating:
            unit = kernels.integrator(time, held.moves, held.levels, theta)
            if lag_sum:
                unit -= lag_sum * kernels.first_order(time, held.moves, held.levels, lag_sum, theta)
        elif self.lag_product_s2:
            lag_product = float(self.lag_product_s2)
            value, slope = kernels.second_order(time, held.moves, held.levels, lag_sum, lag_product, theta)
            unit = value + self.lead_s * slope
        else:
            unit = kernels.first_order(time, held.moves, held.levels, lag_sum, theta)
        return self.gain * unit

    def simulate(self, time: ArrayLike, values: ArrayLike, before: float | None = None) -> Floats:
        """The output's deviation for a held input, from rest on `before` or else on its first value."""
        seconds, samples = np.array(time, dtype=float), np.array(values, dtype=float)
        rest = samples[np.isfinite(samples)][0] if before is None else before
        return self.respond(seconds, HeldSignal.from_samples(seconds, samples, rest))

    def free_responses(self, time: Floats, since: float) -> list[Floats]:
        """The transients that an unknown state at `since` can leave, as a basis. They are 0 before it."""
        after = (time >= since).astype(float)
        if self.integrating and not self.lag_sum_s:
            return [after]
        step = HeldSignal.unit_step(since)
        if not self.lag_product_s2:
            fading = after - kernels.first_order(time, step.moves, step.levels, float(self.lag_sum_s), 0.0)
            return [after, fading] if self.integrating else [fading]
        value, slope = kernels.second_order(
            time, step.moves, step.levels, float(self.lag_sum_s), float(self.lag_product_s2), 0.0
        )
        return [after - value, slope]
