"""The screw feeder of Bascone et al.: tau dq/dt + q = ff(m) N, outflow q(t - theta), dm/dt = -outflow."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plantfit.identify.models import kernels
from plantfit.identify.models.feed_factor import ExponentialLaw, FeedFactorLaw, PowerLaw
from plantfit.schemas.arrays import Floats
from plantfit.schemas.units import GRAM, KG_PER_HOUR, RPM

_MOST_PASSES = 500
_NO_LAG_S = 1e-4


def outflow(
    time: Floats, drive: Floats, tau: float, theta: float, before: float = 0.0, at: Floats | None = None
) -> Floats:
    """The flow in kg/s for a drive ff(m) N that is held from each time on, and was `before` until then."""
    return before + kernels.first_order(
        time if at is None else at, time, drive - before, float(tau), float(theta)
    )


def conveyed(
    time: Floats, drive: Floats, tau: float, theta: float, before: float = 0.0, filter_s: float = 0.0
) -> Floats:
    """The exact integral of `outflow` from the first time, in kg, as a scale with this filter shows it."""
    driven = kernels.integrator(time, time, drive - before, float(theta)) + before * (time - time[0])
    if min(tau, filter_s) > _NO_LAG_S:
        lag_sum, lag_product = float(tau + filter_s), float(tau * filter_s)
        flow, slope = kernels.second_order(time, time, drive - before, lag_sum, lag_product, float(theta))
        return np.asarray(driven - lag_sum * flow - lag_product * slope)
    tau += filter_s
    return np.asarray(driven - tau * (outflow(time, drive, tau, theta, before) - before))


def interval_means(values: Floats) -> Floats:
    """The value halfway to the next sample, which makes a held drive accurate to second order."""
    return np.append((values[:-1] + values[1:]) / 2, values[-1])


@dataclass(frozen=True)
class FeederModel:
    """A feeder and a material at one speed. A time that no log has shown is NaN."""

    feed_factor: FeedFactorLaw
    tau_s: float
    theta_s: float

    @classmethod
    def from_row(cls, row: Mapping[Any, Any]) -> Self:
        """The model in a row of the feeder table."""
        law: FeedFactorLaw
        if row["model"] == "exponential":
            saturated, minimum = row["ff_sat_g_per_rev"] * GRAM, row["ff_min_g_per_rev"] * GRAM
            law = ExponentialLaw(saturated, minimum, row["ff_decay_per_kg"])
        else:
            beta = 0.0 if row["beta"] is None or math.isnan(row["beta"]) else row["beta"]
            law = PowerLaw(row["ff_1kg_g_per_rev"] * GRAM, beta)
        tau, theta = (math.nan if row[name] is None else row[name] for name in ("tau_s", "theta_s"))
        return cls(law, tau, theta)

    @property
    def times(self) -> tuple[float, float]:
        """τ and θ to simulate with. Where they are not known, the flow follows the screw at once."""
        tau, theta = np.nan_to_num([self.tau_s, self.theta_s]).tolist()
        return tau, theta

    def drive(self, speed: Floats, hopper_mass: Floats) -> Floats:
        """ff(m) N over each interval, in kg/s for a speed in rev/s."""
        return self.feed_factor(interval_means(hopper_mass)) * speed

    def run_freely(
        self, time: Floats, speed: Floats, balance: Callable[[Floats], Floats], *, running: bool = False
    ) -> Floats:
        """The drive that agrees with the mass balance, where `balance` gives hopper mass from mass fed.

        The mass at any time depends only on earlier flow, so repeated substitution converges.
        """
        mass = balance(np.zeros(len(time)))
        for _ in range(_MOST_PASSES):
            drive = self.drive(speed, mass)
            fed = conveyed(time, drive, *self.times, drive[0] if running else 0.0)
            previous, mass = mass, balance(fed)
            if np.abs(mass - previous).max() <= 1e-10 * np.abs(mass).max():
                break
        return drive

    def simulate(self, time: ArrayLike, speed_rpm: ArrayLike, hopper_mass_kg: float) -> pd.DataFrame:
        """Hopper mass and feed rate from rest, with the speed held between times. Times are in seconds."""
        asked = np.array(time, dtype=float)
        # The drive follows the hopper mass in steps, so sparse times get a finer grid.
        grid = np.union1d(asked, np.linspace(asked[0], asked[-1], 2001))
        speeds = np.broadcast_to(np.asarray(speed_rpm, dtype=float), asked.shape)
        speed = speeds[np.searchsorted(asked, grid, side="right") - 1] * RPM
        drive = self.run_freely(grid, speed, lambda fed: hopper_mass_kg - fed)
        mass = hopper_mass_kg - conveyed(grid, drive, *self.times)
        rate = np.where(mass > 0, outflow(grid, drive, *self.times), 0.0)
        rows = np.searchsorted(grid, asked)
        return pd.DataFrame(
            {"hopper_mass_kg": np.maximum(mass[rows], 0.0), "feed_rate_kg_h": rate[rows] / KG_PER_HOUR},
            index=pd.Index(asked, name="time_s"),
        )
