"""The conditions of the production study: how feeders are run, refilled, weighed and logged."""

from dataclasses import dataclass, field, replace
from typing import Any

from plantfit.identify.simulated.line import TABLET_FILLER, Line


@dataclass(frozen=True)
class Condition:
    """`keys` are what the user knows of the line, and puts in the description."""

    line: Line
    keys: dict[str, Any] = field(default_factory=dict)


START = Line()
BY_HAND = replace(START, gravimetric=False, schedule=((20.0, 60.0),))
MID_RUN = replace(START, schedule=((0.0, 8.0),), unlogged_s=200.0, duration_s=1300.0)
REFILLED = replace(START, duration_s=3600.0, refill_at_kg=1.5, refill_s=15.0)
SHIFT = replace(REFILLED, schedule=((0.0, 8.0),), unlogged_s=700.0)
QUICK_CYCLES = replace(REFILLED, fill_kg=1.0, refill_at_kg=0.6, refill_s=6.0)
FILLER = replace(TABLET_FILLER, schedule=((0.0, 14.0),), unlogged_s=500.0)
STEPS = replace(BY_HAND, schedule=((20.0, 120.0), (320.0, 80.0), (720.0, 40.0)))
SET_POINTS = replace(REFILLED, schedule=((0.0, 5.0), (900.0, 12.0), (2200.0, 5.0)), unlogged_s=300.0)
LUBRICANT = replace(
    FILLER,
    duration_s=7200.0,
    schedule=((0.0, 0.5),),
    ff_1kg_g_per_rev=0.85,
    fill_kg=0.5,
    refill_at_kg=0.2,
    scale_noise_g=0.03,
    controller_s=60.0,
)
TRICKLE = replace(BY_HAND, duration_s=3600.0, schedule=((20.0, 6.7),), ff_1kg_g_per_rev=0.25, fill_kg=1.0)


def _with(line: Line, keys: dict[str, Any] | None = None, **changes: Any) -> Condition:
    return Condition(replace(line, **changes), keys or {})


CONDITIONS = {
    "start, by hand": _with(BY_HAND),
    "start, gravimetric": _with(START),
    "start, slow drive": _with(START, ramp_s=2.0),
    "start, slow powder": _with(START, tau_s=20.0, theta_s=8.0, controller_s=120.0),
    "start, wander 2 %": _with(START, wander=0.02),
    "stop and restart": _with(START, schedule=((20.0, 8.0), (600.0, 0.0), (800.0, 8.0))),
    "mid-run": _with(MID_RUN),
    "mid-run, by hand": _with(MID_RUN, gravimetric=False, schedule=((0.0, 60.0),)),
    "mid-run, tight control": _with(MID_RUN, controller_s=12.0, scale_noise_g=0.5),
    "mid-run, wander 1 %": _with(MID_RUN, wander=0.01),
    "mid-run, wander 4 %": _with(MID_RUN, wander=0.04),
    "shift": _with(SHIFT),
    "shift, wander 2 %": _with(SHIFT, wander=0.02, wander_s=100.0),
    "shift, slow wander 4 %": _with(SHIFT, wander=0.04, wander_s=600.0),
    "shift, fouling": _with(SHIFT, fouling_per_h=0.1),
    "shift, lumpy flow": _with(SHIFT, flow_noise=0.15, flow_noise_s=3.0, pulsation=0.2),
    "refills of 2 s": _with(REFILLED, refill_s=2.0),
    "refills of 30 s": _with(REFILLED, refill_s=30.0, ringing_s=4.0),
    "refills, flagged": _with(REFILLED, {"refill": "refill", "setpoint": "setpoint"}),
    "top-ups": _with(START, refill_at_kg=3.7, refill_s=2.0),
    "densification 2 %": _with(REFILLED, densification=0.02, densification_s=60.0),
    "densification 8 %": _with(REFILLED, densification=0.08, densification_s=120.0),
    "quick cycles": _with(QUICK_CYCLES),
    "quick cycles, densification": _with(QUICK_CYCLES, densification=0.04),
    "filler": _with(FILLER),
    "filler, from rest": _with(TABLET_FILLER, weight_filter_s=1.0),
    "filler, densification": _with(FILLER, densification=0.05, densification_s=45.0, wander=0.01),
    "filler, wander 8 %": _with(FILLER, wander=0.08, densification=0.04),
    "filler, 10 s samples": _with(FILLER, sample_s=10.0),
    "filler, both scales": _with(FILLER, {"catch": "catch"}, densification=0.04),
    "lubricant": _with(LUBRICANT, wander=0.01),
    "lubricant, 1 g scale": _with(LUBRICANT, resolution_g=1.0),
    "0.1 kg/h": _with(TRICKLE, scale_noise_g=0.02),
    "0.1 kg/h, 1 g scale": _with(TRICKLE, resolution_g=1.0),
    "speed steps": _with(STEPS),
    "speed steps, falling feed factor": _with(STEPS, speed_exponent=-0.1),
    "set points": _with(SET_POINTS, {"setpoint": "setpoint"}),
    "set points, wander 3 %": _with(SET_POINTS, wander=0.03, speed_exponent=-0.1),
    "small step, noisy tag": _with(MID_RUN, schedule=((0.0, 8.0), (600.0, 9.6)), speed_noise=0.02),
    "noisy tag": _with(BY_HAND, speed_noise=0.02),
    "noisy tag, shift": _with(SHIFT, speed_noise=0.02),
    "rathole": _with(START, rathole=(700.0, 800.0, 0.3)),
    "rathole, by hand": _with(BY_HAND, rathole=(500.0, 700.0, 0.4)),
    "empty screw": _with(START, turns_to_fill=15.0),
    "empty screw, steps": _with(
        STEPS, turns_to_fill=15.0, schedule=((20.0, 30.0), (420.0, 60.0), (820.0, 120.0))
    ),
    "filter 2 s, stated": _with(REFILLED, {"weight_filter_s": 2.0}, weight_filter_s=2.0),
    "filter 10 s, stated": _with(
        REFILLED, {"weight_filter_s": 10.0}, weight_filter_s=10.0, controller_s=60.0
    ),
    "filter 5 s, not stated": _with(REFILLED, weight_filter_s=5.0),
    "filter 10 s, not stated": _with(BY_HAND, weight_filter_s=10.0),
    "filter 5 s, filler": _with(FILLER, weight_filter_s=5.0),
    "tare, stated": _with(REFILLED, {"tare_kg": 12.0}, tare_kg=12.0),
    "tare, not stated": _with(BY_HAND, tare_kg=12.0),
    "drive offset": _with(
        START,
        {"speed": "drive", "max_speed_rpm": 300.0, "drive_offset_pct": 8.0},
        drive_offset_pct=8.0,
    ),
    "1 g scale": _with(REFILLED, resolution_g=1.0),
    "deadband 5 g": _with(BY_HAND, deadband_g=5.0),
    "deadband 10 g, refills": _with(REFILLED, deadband_g=10.0),
    "0.1 s samples": _with(START, sample_s=0.1, duration_s=900.0, fill_kg=1.5, refill_at_kg=0.6),
    "5 s samples": _with(REFILLED, sample_s=5.0, schedule=((22.0, 8.0),)),
    "10 s samples": _with(REFILLED, sample_s=10.0, schedule=((23.0, 8.0),)),
}
