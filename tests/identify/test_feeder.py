"""Simulated feeder runs under plant conditions."""

import numpy as np
import pandas as pd
import pytest

import plantfit
from benchmarks.peers import published_feeder_recipe
from plantfit import FeederModel, SpeedCurve
from plantfit.identify.models.feed_factor import ExponentialLaw
from plantfit.identify.simulated.feeder import FeederNoise, simulate_weight
from plantfit.published import feeder_runs
from plantfit.schemas.errors import ExtrapolationError

SLOW, RUN = feeder_runs()[:2]
TIME = np.arange(560.0)
# These runs are short, so less noise keeps chance errors well below those that an upset would cause.
QUIET = FeederNoise(flow=0.02)


def weight(speed=RUN.speed_rpm, time=TIME, model=RUN.model, fill=4.0, noise=QUIET, **options):
    return simulate_weight(model, time, speed, fill, noise=noise, **options)


def fitted(values, speed=RUN.speed_rpm, time=TIME, **keys):
    (row,) = plantfit.fit_feeder(time, values, speed, **RUN.keys, **keys).rows()
    return row


def assert_recovered(row):
    assert row["alpha"] == pytest.approx(RUN.alpha, rel=0.03)
    assert (row["tau_s"], row["theta_s"]) == pytest.approx((RUN.tau_s, RUN.theta_s), abs=1.5)


def bridged():
    steps = np.diff(weight(), prepend=4.0)
    return (
        4
        + np.cumsum(np.insert(steps, 300, np.zeros(80))[: len(TIME)])
        + np.random.default_rng(1).normal(0, 1e-4, len(TIME))
    )


STOPPING = np.where((TIME >= 250) & (TIME < 400), 0, RUN.speed_rpm)


@pytest.mark.parametrize(
    ("values", "speed", "code"),
    [
        (weight(refilled_kg=1.5 * np.clip((TIME - 300) / 15, 0, 1)), RUN.speed_rpm, "refill"),
        (weight() + 0.08 * (TIME >= 300), RUN.speed_rpm, "tare_jump"),
        (weight() + 0.1 * np.isin(TIME, [9, 200, 340]), RUN.speed_rpm, "knock"),
        (weight(STOPPING), STOPPING, "stop"),
        (np.where((TIME > 200) & (TIME < 260), np.nan, weight()), RUN.speed_rpm, "gaps"),
        (weight(fill=2.4, heel_kg=0.15), RUN.speed_rpm, "hopper_empty"),
        (bridged(), RUN.speed_rpm, "bridging"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_upsets_are_named_and_left_out(values, speed, code):
    row = fitted(values, speed, weight_filter_s=0)
    assert row["warnings"] == [code]
    assert_recovered(row)


def test_the_smoothed_rate_is_the_centred_mean_of_30_differences():
    values = weight()
    run = plantfit.fit_feeder(TIME, values, RUN.speed_rpm).speeds[0].traces[0].run
    expected = pd.Series(-np.diff(values)).rolling(30).mean().dropna()
    np.testing.assert_allclose(np.interp(TIME[15:-15], run.windows.centres, run.rate), expected, atol=1e-12)


def test_a_slow_run_logged_fast_is_not_biased_by_its_negative_rates():
    run, time = feeder_runs()[14], np.arange(0, 1500, 0.1)
    values = weight(run.speed_rpm, time, run.model, noise=FeederNoise(resolution_g=0.1))
    (row,) = plantfit.fit_feeder(time, values, run.speed_rpm).rows()
    assert (row["tau_s"], row["theta_s"]) == pytest.approx((run.tau_s, run.theta_s), abs=1.5)


def test_the_speed_may_vary_within_a_log():
    speed = 60 + 15 * np.sin(TIME / 40)
    assert_recovered(fitted(weight(speed), speed))


def test_a_log_that_starts_while_the_screw_runs_takes_its_dynamics_from_a_later_step():
    time = np.arange(760.0)
    speed = np.where(time < 450, 50, RUN.speed_rpm)
    assert_recovered(fitted(weight(speed, time, fill=4.2)[200:], speed[200:]))


def test_a_catch_scale_gives_the_same_fit_as_a_hopper_scale():
    values = weight()
    hopper, catch = (
        fitted(values),
        fitted(1000 * (4.2 - values), scale="catch", weight_unit="g", hopper_mass_kg=4),
    )
    assert [catch[name] for name in ("alpha", "tau_s")] == pytest.approx(
        [hopper["alpha"], hopper["tau_s"]], rel=1e-3
    )
    assert fitted(values, scale="catch")["verdict"] == "rejected"


def test_without_the_geometry_the_feed_factor_stands_for_alpha():
    values = weight()
    row = plantfit.fit_feeder(TIME, values, RUN.speed_rpm).to_frame().iloc[0]
    revolutions = (TIME[-1] - RUN.tau_s - RUN.theta_s) * RUN.speed_rpm / 60
    assert np.isnan(row["alpha"])
    assert row["feed_factor_g_per_rev"] == pytest.approx(1000 * (4 - values[-1]) / revolutions, rel=0.01)


def test_the_exponential_feed_factor_is_recovered():
    time = np.arange(680.0)
    model = FeederModel(ExponentialLaw(0.0048, 0.002, 1.2), 14.6, 5.6)
    row = fitted(weight(time=time, model=model), time=time, model="exponential")
    found = [row[name] for name in ("ff_sat_g_per_rev", "ff_min_g_per_rev", "ff_decay_per_kg")]
    assert found == pytest.approx([4.8, 2.0, 1.2], rel=0.1)


@pytest.mark.parametrize(
    ("values", "speed", "code"),
    [
        (weight(fill=100.0), RUN.speed_rpm, "narrow_hopper_range"),
        (weight(0.0), RUN.speed_rpm, "no_response"),
        (weight(0.0), np.zeros(len(TIME)), "constant_input"),
        (1000 * weight(), RUN.speed_rpm, "implausible_efficiency"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_run_that_holds_no_sound_answer_says_so(values, speed, code):
    row = fitted(values, speed)
    assert code in row["warnings"]
    assert row["verdict"] != "good"


def test_a_run_that_opens_in_full_flow_gives_its_law_and_no_dynamics():
    fit = plantfit.fit_feeder(TIME, weight(time=np.arange(660.0))[100:], RUN.speed_rpm, **RUN.keys)
    row = fit.to_frame().iloc[0]
    assert (row["verdict"], row["warnings"]) == ("good", ["no_start_up"])
    assert row["alpha"] == pytest.approx(RUN.alpha, rel=0.03)
    assert row[[name + end for name in ("tau_s", "theta_s") for end in ("", "_low", "_high")]].isna().all()
    rate = fit.simulate([0, 10], RUN.speed_rpm, 4.0)["feed_rate_kg_h"].iloc[-1]
    assert rate == pytest.approx(20.9, rel=0.02)


@pytest.mark.parametrize("method", ["matched", "classic"])
def test_fixed_and_bounded_parameters_are_kept(method):
    row = fitted(weight(), method=method, fixed={"beta": 0.03, "theta_s": 5}, bounds={"alpha": (0.1, 0.6)})
    assert (row["beta"], row["beta_high"], row["theta_s"], row["theta_s_high"]) == (0.03, 0.03, 5, 5)
    assert row["alpha"] == pytest.approx(0.6)
    assert "parameter_at_bound" in row["warnings"]


def test_classic_is_the_published_recipe():
    values = weight(time=np.arange(400.0))
    row = fitted(values, time=np.arange(400.0), method="classic")
    full_rate = float(RUN.model.feed_factor(np.array(1.0))) / RUN.alpha * RUN.speed_rpm / 60
    alpha, beta, tau, theta = published_feeder_recipe(np.arange(400.0), values, full_rate)
    assert row["alpha"] * 3 ** row["beta"] == pytest.approx(alpha * 3**beta, rel=0.005)
    assert row["tau_s"] + row["theta_s"] == pytest.approx(tau + theta, abs=2)
    assert row["tau_s"] > RUN.tau_s + 2


def test_pulsation_and_rsd_are_those_that_were_simulated():
    time = np.arange(0, 560, 0.2)
    row = fitted(weight(time=time, noise=FeederNoise(scale_g=0.02, flow=0.05, pulsation=0.2)), time=time)
    assert (row["pulsation_hz"], row["pulsation_pct"]) == pytest.approx((77.1 / 60, 20), rel=0.05)

    time = np.arange(3600.0)
    row = fitted(weight(time=time, fill=40.0, noise=FeederNoise(scale_g=0.001, flow=0.05)), time=time)
    for window, rsd in zip(row["rsd_window_s"], row["rsd_detrended_pct"], strict=True):
        assert rsd == pytest.approx(5 / window**0.5, rel=0.25)


def test_a_log_with_two_steady_speeds_gives_a_row_for_each():
    time = np.arange(1500.0)
    speed = np.where(time < 900, 20.0, 60.0)
    # The screw is 30 % less efficient at the lower speed.
    rows = plantfit.fit_feeder(
        time, weight(speed * np.where(time < 900, 0.7, 1), time, fill=5.0), speed, **RUN.keys
    ).rows()
    assert [row["speed_rpm"] for row in rows] == [20, 60]
    ratio = rows[0]["alpha"] * 4 ** rows[0]["beta"] / (rows[1]["alpha"] * 4 ** rows[1]["beta"])
    assert ratio == pytest.approx(0.7, rel=0.03)


def test_parameters_are_linear_in_speed_and_never_silently_extrapolated():
    time = np.arange(3600.0)
    logs = [(run, weight(run.speed_rpm, time, run.model, heel_kg=0.2)) for run in (SLOW, RUN)]
    curve = SpeedCurve.from_rows(
        pd.concat(plantfit.fit_feeder(time, values, run.speed_rpm).to_frame() for run, values in logs)
    )
    halfway = curve.at((SLOW.speed_rpm + RUN.speed_rpm) / 2)
    assert (halfway.tau_s, halfway.theta_s) == pytest.approx((67, 30.4), rel=0.03)
    with pytest.raises(ExtrapolationError, match=r"7\.71 to 77\.1 rpm"):
        curve.at(80)
    assert curve.at(80, extrapolate=True).tau_s < curve.at(77.1).tau_s
