"""A whole simulated feeder: powder, hopper, scale, controller and historian. No code is the fitter's."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from plantfit.identify.simulated.line import Line
from plantfit.identify.simulated.screw_flow import STEP_S, ScrewFlow
from plantfit.schemas.arrays import Floats

_G_PER_S = 1000 / 3600
_RATE_FILTER_S = 5.0
_RINGING_HZ = 0.4


@dataclass(frozen=True)
class Shift:
    """`log` is what a historian keeps. `truth` has what really happened, at the same rows."""

    log: pd.DataFrame
    truth: pd.DataFrame
    n_refills: int

    def feed_factor(self, near_rpm: float | None = None) -> float:
        """The true mean in g/rev, outside a rathole: of all rows, or of those within 15 % of a speed."""
        rpm = self.truth["rpm"] * ~self.truth["ratholed"]
        weights = rpm if near_rpm is None else rpm * (abs(rpm / near_rpm - 1) < 0.15)
        return float(np.average(self.truth["feed_factor"], weights=weights))


def simulate_shift(line: Line, seed: int = 0) -> Shift:
    random = np.random.default_rng(seed)
    times = np.arange(-round(line.unlogged_s / STEP_S), round(line.duration_s / STEP_S) + 1) * STEP_S
    factors, unevenness = _feed_factor_changes(line, times, random), _flow_noise(line, len(times), random)
    # A filter averages ten readings a second, so each is that much noisier than their mean.
    noise_g = line.scale_noise_g / (STEP_S**0.5 if line.weight_filter_s else 1.0)
    scale_noise = noise_g * random.standard_normal(len(times))
    hopper, controller = _Hopper(line, random), _Controller(line)
    screw = ScrewFlow(line.tau_s, line.theta_s)
    follows = STEP_S / (STEP_S + line.weight_filter_s)
    reading, rpm, turns, fed, record = hopper.grams, 0.0, 0.0, 0.0, []
    for time, factor, uneven, noise in zip(
        *(each.tolist() for each in (times, factors, unevenness, scale_noise)), strict=True
    ):
        wanted = controller.command(time, reading, hopper.since_refill_s)
        rpm += (wanted - rpm) * (min(STEP_S / line.ramp_s, 1.0) if line.ramp_s else 1.0)
        feed_factor = factor * hopper.feed_factor * (max(rpm, 1.0) / 60) ** line.speed_exponent
        record.append((reading, rpm, controller.setpoint, hopper.is_refilling, fed, feed_factor))
        turns += rpm / 60 * STEP_S
        left = screw.advance(feed_factor * rpm / 60 * (turns > line.turns_to_fill))
        left *= uneven + line.pulsation * math.sin(2 * math.pi * turns)
        fed += hopper.advance(left)
        reading += follows * (hopper.grams + hopper.force + noise - reading)
    table = np.array(record)
    rows = np.flatnonzero(times > -STEP_S / 2)[:: round(line.sample_s / STEP_S)]
    return _logged(line, times[rows], table[rows], table[rows[0] :, 3], random)


def _feed_factor_changes(line: Line, times: Floats, random: np.random.Generator) -> Floats:
    start, end, lost = line.rathole
    wander = line.wander * _persistent_noise(len(times), line.wander_s, random)
    fouled = line.fouling_per_h * np.maximum(times, 0.0) / 3600
    return np.asarray((1 + wander) * (1 - fouled) * (1 - lost * ((times >= start) & (times < end))))


def _flow_noise(line: Line, count: int, random: np.random.Generator) -> Floats:
    kept = math.exp(-STEP_S / line.flow_noise_s) if line.flow_noise_s else 0.0
    white = line.flow_noise / STEP_S**0.5 * random.standard_normal(count)
    return np.asarray(1 + lfilter([1 - kept], [1, -kept], white))


def _persistent_noise(count: int, seconds: float, random: np.random.Generator) -> Floats:
    """Of variance 1 from the first step on."""
    kept = math.exp(-STEP_S / seconds)
    shocks = random.standard_normal(count)
    shocks[1:] *= math.sqrt(1 - kept**2)
    return np.asarray(lfilter([1.0], [1, -kept], shocks))


class _Hopper:
    """`force` is what the scale feels besides the powder's weight, in grams."""

    def __init__(self, line: Line, random: np.random.Generator) -> None:
        self._line, self._random = line, random
        self.grams, self.force, self.since_refill_s = 1000 * line.fill_kg, 0.0, math.inf
        self._to_pour, self._pouring, self._densified = 0.0, 0.0, 0.0

    @property
    def is_refilling(self) -> bool:
        return self._to_pour > 1e-6

    @property
    def feed_factor(self) -> float:
        line = self._line
        return float(
            line.ff_1kg_g_per_rev * (max(self.grams, 1.0) / 1000) ** line.beta * (1 + self._densified)
        )

    def advance(self, asked: float) -> float:
        """Gives the grams that really left."""
        line, left = self._line, min(asked, self.grams)
        self.grams -= left
        if not self.is_refilling and self.grams < 1000 * line.refill_at_kg:
            self._to_pour = (1000 * line.fill_kg - self.grams) * self._random.uniform(0.85, 1.15)
            self._pouring = self._to_pour / line.refill_s
        impact = self._pouring * line.impact_s
        if self.is_refilling:
            poured = min(self._pouring * STEP_S, self._to_pour)
            self.grams, self._to_pour = self.grams + poured, self._to_pour - poured
            self.force, self.since_refill_s = impact, 0.0
            self._densified = min(
                self._densified + line.densification * STEP_S / line.refill_s, line.densification
            )
        elif self._pouring:
            self.since_refill_s += STEP_S
            swing = math.cos(2 * math.pi * _RINGING_HZ * self.since_refill_s)
            self.force = impact * swing * math.exp(-self.since_refill_s / line.ringing_s)
            self._densified *= math.exp(-STEP_S / line.densification_s)
        return left


class _Controller:
    """Integral action on the rate of loss in weight. It holds the speed while the scale cannot be trusted."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._changes = [(time if time > 0 else -math.inf, value) for time, value in line.schedule]
        self._settling_s = 8 + 6 * line.weight_filter_s
        self._rpm_per_kg_h = 60 * _G_PER_S / (line.ff_1kg_g_per_rev * line.fill_kg**line.beta)
        self.setpoint, self._hold_until = 0.0, -math.inf
        self._reading, self._rate = 1000 * line.fill_kg, 0.0

    def command(self, time: float, reading: float, since_refill_s: float) -> float:
        line = self._line
        if self._changes and time > self._changes[0][0] - STEP_S / 2:
            self.setpoint = self._changes.pop(0)[1]
            self._hold_until = time + self._settling_s + line.theta_s + 4 * line.tau_s
        if not line.gravimetric:
            return self.setpoint
        loss, self._reading = (self._reading - reading) / STEP_S / _G_PER_S, reading
        if time < self._hold_until or since_refill_s < self._settling_s or not self.setpoint:
            self._rate = self.setpoint
        else:
            self._rate += (loss - self._rate) * STEP_S / _RATE_FILTER_S
            self._rpm_per_kg_h *= 1 + (1 - self._rate / self.setpoint) * STEP_S / line.controller_s
            self._rpm_per_kg_h = min(self._rpm_per_kg_h, line.max_speed_rpm / self.setpoint)
        return float(self.setpoint * self._rpm_per_kg_h)


def _logged(
    line: Line, time: Floats, record: Floats, refilling: Floats, random: np.random.Generator
) -> Shift:
    reading, rpm, setpoint, refill, fed, feed_factor = record.T
    weight = np.round((reading + 1000 * line.tare_kg) / line.resolution_g) * line.resolution_g
    for row in range(1, len(weight) if line.deadband_g else 0):
        if abs(weight[row] - weight[row - 1]) < line.deadband_g:
            weight[row] = weight[row - 1]
    tag = rpm * (1 + line.speed_noise * random.standard_normal(len(rpm)))
    drive = line.drive_offset_pct + (100 - line.drive_offset_pct) * tag / line.max_speed_rpm
    log = {
        "time (s)": time.round(1),
        "net_weight (g)": weight,
        "screw_speed (rpm)": tag,
        "drive (%)": drive * (rpm > 0),
        "setpoint (kg/h)": setpoint if line.gravimetric else np.nan,
        "refill": refill,
        "catch (g)": fed - fed[0] + 0.02 * random.standard_normal(len(fed)),
    }
    ratholed = (time >= line.rathole[0]) & (time < line.rathole[1])
    truth = {"rpm": rpm, "ratholed": ratholed, "fed_g": fed - fed[0], "feed_factor": feed_factor}
    return Shift(pd.DataFrame(log), pd.DataFrame(truth), int((np.diff(refilling, prepend=0) > 0).sum()))
