"""Simulated feeders as production lines run them. The truths are the simulator's settings."""

from dataclasses import replace

import numpy as np
import pytest

import plantfit
from benchmarks.production import fit_shift
from benchmarks.production_lines import BY_HAND, CONDITIONS, FILLER, MID_RUN, REFILLED, START, STEPS
from plantfit.identify.simulated.production import simulate_shift

UPSETS = {"bridging", "rathole", "tare_jump", "knock", "hopper_empty"}


def fitted(line, seed=0, **keys):
    shift = simulate_shift(line, seed)
    return shift, fit_shift(shift, **keys)


def row_of(condition, **keys):
    shift, fit = fitted(CONDITIONS[condition].line, **CONDITIONS[condition].keys, **keys)
    (row,) = fit.to_frame().to_dict("records")
    return shift, row


def holds(row, **truths):
    return all(row[f"{name}_low"] <= truth <= row[f"{name}_high"] for name, truth in truths.items())


def test_the_simulator_follows_the_closed_form_and_holds_its_speed_through_a_refill():
    quiet = replace(BY_HAND, beta=0.0, flow_noise=0.0, duration_s=100.0, theta_s=2.25)
    since = np.maximum(np.arange(101.0) - 22.25, 0)
    np.testing.assert_allclose(
        simulate_shift(quiet).truth["fed_g"], 2 * (since + 4 * np.expm1(-since / 4)), atol=1e-3
    )
    log = simulate_shift(FILLER).log
    assert log["catch (g)"].iloc[-1] == pytest.approx(14_000, rel=0.02)
    assert not log["screw_speed (rpm)"].diff()[(log["refill"] * log["refill"].shift()) > 0].any()


@pytest.mark.parametrize(
    "condition",
    ["mid-run", "mid-run, tight control", "noisy tag, shift", "filler, wander 8 %", "filter 5 s, filler"],
)
def test_a_controller_and_a_noisy_tag_are_no_excitation_and_bias_nothing(condition):
    shift, row = row_of(condition)
    assert np.isnan([row["tau_s"], row["theta_s"], row["tau_s_high"], row["r2"]]).all()
    assert row["gravimetric"]
    assert row["feed_factor_g_per_rev"] == pytest.approx(shift.feed_factor(), rel=0.01)
    assert holds(row, beta=0.06)
    assert not UPSETS & {*row["warnings"]}


def test_a_ramp_to_a_new_set_point_shows_the_dynamics():
    _, fit = fitted(replace(MID_RUN, schedule=((0.0, 8.0), (600.0, 4.0)), ramp_s=8.0))
    assert fit.model.tau_s + fit.model.theta_s == pytest.approx(6, abs=1)


def test_each_steady_speed_has_its_feed_factor_and_the_right_dynamics():
    shift, fit = fitted(replace(STEPS, speed_exponent=-0.1))
    rows = fit.to_frame()
    assert rows["speed_rpm"].tolist() == [40, 80, 120]
    truths = [shift.feed_factor(speed) for speed in (40, 80, 120)]
    assert rows["feed_factor_g_per_rev"].tolist() == pytest.approx(truths, rel=0.01)
    np.testing.assert_allclose(rows[["tau_s", "theta_s"]], [[4, 2]] * 3, atol=1)


def test_dynamics_that_differ_with_speed_are_told_apart():
    time = np.arange(1200.0)
    slow, fast = np.maximum(time - 30, 0), np.maximum(time - 603, 0)
    fed = 1 * (slow + 20 * np.expm1(-slow / 20)) + 2 * (fast + 5 * np.expm1(-fast / 5))
    weight = 4000 - fed + np.random.default_rng(0).normal(0, 0.2, len(time))
    speed = np.select([time >= 600, time >= 20], [90.0, 30.0], 0.0)
    rows = plantfit.fit_feeder(time, weight, speed, weight_unit="g").to_frame()
    np.testing.assert_allclose(rows[["speed_rpm", "tau_s", "theta_s"]], [[30, 20, 10], [90, 5, 3]], atol=0.5)


@pytest.mark.parametrize(
    "condition",
    [
        "top-ups",
        "refills of 2 s",
        "refills of 30 s",
        "refills, flagged",
        "filler, 10 s samples",
        "0.1 s samples",
        "deadband 10 g, refills",
        "lubricant, 1 g scale",
        "filter 10 s, stated",
    ],
)
def test_every_refill_is_counted_and_nothing_else_is_named(condition):
    shift, row = row_of(condition)
    assert row["n_refills"] == shift.n_refills > 0
    assert not UPSETS & {*row["warnings"]}
    assert holds(row, beta=0.06)
    assert np.isnan(row["pulsation_hz"])


@pytest.mark.parametrize("opening_s", range(110, 190, 10))
def test_a_log_may_open_anywhere_in_a_refill(opening_s):
    _, fit = fitted(replace(FILLER, unlogged_s=opening_s + 60.0, duration_s=900.0, weight_filter_s=5.0))
    assert np.isnan(fit.model.tau_s)
    assert fit.parameters["beta"].value == pytest.approx(0.06, abs=0.03)


def test_densification_and_fouling_are_sized_and_leave_beta_alone():
    line = replace(REFILLED, duration_s=7200.0, densification=0.06, fouling_per_h=0.05)
    (row,) = fitted(line)[1].rows()
    assert {"densification", "falling_feed_factor"} <= {*row["warnings"]}
    assert (row["densification_pct"], row["fall_pct_per_h"]) == pytest.approx((6, 5), abs=1)
    assert row["beta"] == pytest.approx(0.06, abs=0.01)


@pytest.mark.parametrize(
    ("condition", "code", "verdict"),
    [
        ("rathole", "rathole", "caution"),
        ("rathole, by hand", "rathole", "caution"),
        ("empty screw, steps", "screw_filling", "good"),
        ("empty screw", "screw_may_be_empty", "caution"),
        ("filter 5 s, not stated", "filtered_weight", "caution"),
        ("filter 10 s, not stated", "filtered_weight", "caution"),
        ("tare, not stated", "implausible_beta", "caution"),
        ("start, by hand", "filter_not_given", "good"),
    ],
)
def test_what_went_on_is_named_and_the_intervals_allow_for_it(condition, code, verdict):
    _, row = row_of(condition)
    assert code in row["warnings"]
    assert row["verdict"] == verdict
    assert holds(row, beta=0.06, tau_s=4, theta_s=2)
    assert not (UPSETS | {"narrow_hopper_range"}) - {code} & {*row["warnings"]}


@pytest.mark.parametrize("condition", ["filter 10 s, stated", "tare, stated", "drive offset"])
def test_stated_instruments_are_taken_out(condition):
    shift, row = row_of(condition)
    assert row["verdict"] == "good"
    assert row["feed_factor_g_per_rev"] == pytest.approx(shift.feed_factor(), rel=0.005)
    assert row["beta"] == pytest.approx(0.06, abs=0.01)
    assert (row["tau_s"], row["theta_s"]) == pytest.approx((4, 2), abs=1)


def test_a_power_law_that_does_not_fit_says_which_model_to_try():
    time = np.arange(1950.0)
    # dm/dt = -2 (1 - 0.3 exp(-2 m)) g/s has this solution, with m in kg.
    mass = np.log(0.3 + (np.exp(8) - 0.3) * np.exp(-0.004 * time)) / 2
    weight = mass + np.random.default_rng(0).normal(0, 2e-4, len(time))
    assert any("exponential" in each.message for each in plantfit.fit_feeder(time, weight, 60).warnings)
    (row,) = plantfit.fit_feeder(time, weight, 60, model="exponential").rows()
    assert row["verdict"] == "good"
    assert (row["ff_sat_g_per_rev"], row["ff_min_g_per_rev"], row["ff_decay_per_kg"]) == pytest.approx(
        (2, 1.4, 2), rel=0.02
    )


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        (replace(FILLER, densification=0.05, scale_noise_g=0.5), {}),
        (replace(FILLER, densification=0.05), {"catch": "catch"}),
        (replace(BY_HAND, speed_noise=0.02), {}),
        (replace(MID_RUN, resolution_g=1.0, duration_s=1500.0), {}),
    ],
)
def test_the_rsd_is_that_of_the_true_flow_with_refills_counted_in(line, keys):
    shift, fit = fitted(line, **keys)
    (row,) = fit.rows()
    fed = shift.truth["fed_g"].to_numpy()[50:]
    for window, rsd in list(zip(row["rsd_window_s"], row["rsd_flow_pct"], strict=True))[-2:]:
        masses = fed[int(window) :] - fed[: -int(window)]
        assert rsd == pytest.approx(100 * masses.std() / masses.mean(), rel=0.2)
    assert row["rsd_window_s"][-2:] == [30, 60]


def test_a_scale_too_coarse_for_the_flow_gives_no_flow_rsd():
    _, row = row_of("0.1 kg/h, 1 g scale")
    assert row["rsd_pct"][-1] > 10
    assert row["rsd_flow_pct"][-1] is None
    assert "coarse_weight" in row["warnings"]


def test_the_figures_that_an_engineer_opens_the_report_for():
    line = replace(FILLER, densification=0.05)
    shift, fit = fitted(line, catch="catch", setpoint="setpoint", refill="refill", max_speed_rpm=300)
    (row,) = fit.rows()
    fed, wanted = shift.truth["fed_g"].to_numpy(), 14_000 / 3600
    refills = fit.refills.dropna()
    starts, ends = refills["start_s"].astype(int), (refills["start_s"] + refills["blind_s"]).astype(int)
    np.testing.assert_allclose(
        refills["excess_g"], fed[ends] - fed[starts] - wanted * (ends - starts), atol=0.2
    )
    assert len(refills) >= shift.n_refills - 2
    assert row["setpoint_error_pct"] == pytest.approx(100 * (fed[-1] / wanted / 3600 - 1), abs=0.05)
    top, bottom = row["hopper_mass_max_kg"], row["hopper_mass_min_kg"]
    assert row["refill_level_kg"] == pytest.approx(top * 0.9 ** (1 / 0.06), rel=0.25)
    rates = (0.06 * 1.35 * top**0.06 * 30, 0.06 * 1.35 * bottom**0.06 * 300)
    assert (row["rate_min_kg_h"], row["rate_max_kg_h"]) == pytest.approx(rates, rel=0.015)


def test_a_catch_scale_in_another_unit_is_noticed():
    shift = simulate_shift(START)
    time, weight, speed = shift.log.iloc[:, :3].to_numpy().T
    fit = plantfit.fit_feeder(time, weight / 1000, speed, catch=shift.log["catch (g)"])
    assert "scales_disagree" in [each.code for each in fit.warnings]


def test_a_flow_tag_stands_in_for_the_weight():
    shift = simulate_shift(START)
    time, weight, speed = shift.log.iloc[:, :3].to_numpy().T
    rate = -3.6 * shift.log["net_weight (g)"].diff(10).fillna(0) / 10
    (row,) = plantfit.fit_feeder(time, None, speed, rate=rate, hopper_mass_kg=weight[0] / 1000).rows()
    assert row["feed_factor_g_per_rev"] == pytest.approx(shift.feed_factor(), rel=0.01)
    assert holds(row, beta=0.06, tau_s=4, theta_s=2)
    assert "filtered_weight" in row["warnings"]


def on_change_only(shift):
    weight = shift.log.filter(like="net_weight").squeeze()
    return replace(shift, log=shift.log[weight.diff() != 0])


def test_a_start_that_is_logged_late_keeps_the_truth_in_its_intervals():
    shift = simulate_shift(replace(BY_HAND, tau_s=15.0, theta_s=10.0, deadband_g=4.0))
    (row,) = fit_shift(on_change_only(shift)).rows()
    assert row["verdict"] == "caution" and holds(row, tau_s=15.0, theta_s=10.0)


def test_refills_are_found_where_a_deadband_gives_them_half_of_the_readings():
    shift = simulate_shift(replace(FILLER, refill_s=30.0, deadband_g=55.0))
    (row,) = fit_shift(on_change_only(shift)).rows()
    assert row["n_refills"] == pytest.approx((shift.log["refill"].diff() > 0).sum(), abs=1)
    assert row["feed_factor_g_per_rev"] == pytest.approx(shift.feed_factor(), rel=0.03)
    assert "bridging" not in row["warnings"]


def test_a_controller_that_makes_up_for_a_rathole_is_no_move_and_the_shortfall_counts():
    line = replace(
        MID_RUN,
        unlogged_s=100.0,
        duration_s=3000.0,
        fill_kg=9.0,
        controller_s=60.0,
        rathole=(100.0, 400.0, 0.3),
    )
    (row,) = fitted(line, setpoint="setpoint")[1].to_frame().to_dict("records")
    assert "rathole" in row["warnings"] and np.isnan(row["theta_s"])
    shift, fit = fitted(replace(line, rathole=(900.0, 1200.0, 0.3)), setpoint="setpoint")
    minutes = shift.log["catch (g)"].diff(60) * 60 / 8000 - 1
    assert abs(fit.rows()[0]["setpoint_worst_pct"]) == pytest.approx(100 * minutes.abs().max(), abs=2)
    assert fit.rows()[0]["rsd_flow_pct"][-1] == pytest.approx(100 * minutes.std(), rel=0.15)


def test_an_empty_screw_at_the_first_row_of_a_controlled_run_is_doubted():
    (row,) = fitted(replace(START, schedule=((0.0, 8.0),), turns_to_fill=25.0, wander=0.01))[1].rows()
    assert "screw_may_be_empty" in row["warnings"] and holds(row, tau_s=4.0, theta_s=2.0)


def test_filtered_noise_during_a_stop_is_no_knock():
    line = replace(BY_HAND, schedule=((20.0, 60.0), (300.0, 0.0), (600.0, 60.0)), duration_s=900.0)
    (row,) = fitted(replace(line, sample_s=0.1, weight_filter_s=3.0, resolution_g=0.001), weight_filter_s=3)[
        1
    ].rows()
    assert not UPSETS & {*row["warnings"]}


def test_a_set_point_in_other_units_is_named():
    shift = simulate_shift(MID_RUN)
    log = shift.log.assign(wanted=8000 / 60)
    (row,) = fit_shift(replace(shift, log=log), setpoint="wanted").rows()
    assert "off_setpoint" in row["warnings"]
