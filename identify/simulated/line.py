"""The settings of a simulated feeder on a production line. Shares are of 1, and 0 turns an effect off."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Line:
    # What is run. `schedule` has times and their set points: kg/h if `gravimetric`, and else rpm.
    duration_s: float = 1500.0
    schedule: tuple[tuple[float, float], ...] = ((20.0, 8.0),)
    gravimetric: bool = True
    unlogged_s: float = 0.0  # the line has run this long before the first row
    controller_s: float = 30.0  # the time in which the controller corrects an error in rate
    ramp_s: float = 0.0  # the drive's own time constant

    # The powder. The feed factor is ff_1kg m^beta (rpm / 60)^speed_exponent.
    ff_1kg_g_per_rev: float = 2.0
    beta: float = 0.06
    speed_exponent: float = 0.0
    tau_s: float = 4.0
    theta_s: float = 2.0
    flow_noise: float = 0.04  # of one second's flow
    flow_noise_s: float = 0.0  # how long that noise persists
    pulsation: float = 0.0  # once in each revolution
    wander: float = 0.0
    wander_s: float = 200.0
    fouling_per_h: float = 0.0
    rathole: tuple[float, float, float] = (0.0, 0.0, 0.0)  # from, until, and the share that is lost
    turns_to_fill: float = 0.0  # of a screw that starts empty

    # The hopper. A refill brings it back to about `fill_kg`.
    fill_kg: float = 4.0
    refill_at_kg: float = 0.0
    refill_s: float = 10.0
    impact_s: float = 0.3  # falling powder weighs as much as this many seconds of the refill
    ringing_s: float = 1.5
    densification: float = 0.0
    densification_s: float = 90.0

    # The instruments and the historian.
    sample_s: float = 1.0
    scale_noise_g: float = 0.2  # of one second's mean, ahead of the filter
    weight_filter_s: float = 0.0
    resolution_g: float = 0.01
    deadband_g: float = 0.0
    tare_kg: float = 0.0
    speed_noise: float = 0.0
    max_speed_rpm: float = 300.0
    drive_offset_pct: float = 0.0


# A tablet line's filler: about 180 rpm, with a refill every 3 minutes.
TABLET_FILLER = Line(
    duration_s=3600.0,
    schedule=((20.0, 14.0),),
    ff_1kg_g_per_rev=1.35,
    tau_s=1.5,
    theta_s=0.5,
    fill_kg=0.85,
    refill_at_kg=0.15,
    refill_s=6.0,
    scale_noise_g=0.1,
)
