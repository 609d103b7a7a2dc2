"""Simulated step tests and loops in which something else happened.

The truths are the simulator's settings.
"""

from dataclasses import replace

import numpy as np
import pytest

import plantfit
from benchmarks import loops
from benchmarks.loop_simulator import Loop, simulate_loop

BACK = Loop(400, 1.5, (20.0,), 5.0, ((30, 1.0), (200, 0.0)), noise=0.01)
STAIRS = replace(BACK, rows=550, moves=((30, 1.0), (160, 2.0), (290, 1.0), (420, 0.0)))
CLOSED = replace(BACK, rows=500, closed=True, moves=((30, 1.0), (190, -1.0), (350, 0.0)))


def row_of(loop, seed=0, **keys):
    (row,) = loops.fit_loop(loop, seed, **keys).rows()
    return row


def test_the_simulator_follows_the_closed_form():
    log = simulate_loop(replace(BACK, noise=0.0), 0)[:200]
    np.testing.assert_allclose(
        log["y"] - 50, -1.5 * np.expm1(-np.maximum(log["time"] - 35, 0) / 20), atol=1e-9
    )


@pytest.mark.parametrize(
    ("loop", "code"),
    [
        (replace(BACK, load=(110, 0.4)), "load_step"),
        (replace(BACK, lags=(20.0, 8.0), load=(260, 0.4), load_at_output=True), "load_step"),
        (replace(CLOSED, moves=((30, 1.0),), load=(200, 0.4)), "load_step"),
        (replace(BACK, cycle=(70.0, 0.2)), "cycle"),
        (replace(BACK, integrates=True, imbalance=0.3), "drift"),
        (replace(STAIRS, unlogged_rows=45), "not_at_rest"),
        (replace(BACK, hold=8), "output_held"),
        (replace(BACK, resolution=0.1, noise=0.003), "output_coarse"),
        (replace(BACK, input_ramp=20), "interpolated_input"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_else_happened_is_named_and_leaves_the_model_true(loop, code):
    row = row_of(loop)
    assert code in row["warnings"] and row["verdict"] != "rejected"
    assert row["gain"] == pytest.approx(1.5, rel=0.1)
    assert not loops.is_wrong(row, loop)


@pytest.mark.parametrize(
    "loop", [STAIRS, CLOSED, replace(CLOSED, slip=0.7)], ids=["open", "closed", "slipping"]
)
def test_a_valve_is_named_and_sized_and_the_plant_behind_it_is_found(loop):
    row = row_of(replace(loop, band=0.6, valve_start=0.3))
    assert row["verdict"] == "caution" and "stiction" in row["warnings"]
    assert row["gain"] == pytest.approx(1.5, rel=0.2)
    # Just after a slip, the valve is nearer to the input, which then has less to cross.
    assert 0.9 * 0.3 * (2 - loop.slip) < row["valve_band"] < 1.1 * 0.6


@pytest.mark.parametrize("seed", range(3))
def test_a_healthy_valve_is_not_blamed_for_a_wandering_load(seed):
    row = row_of(replace(CLOSED, wander=0.2), seed)
    assert "stiction" not in row["warnings"] and row["valve_band"] is None


def test_a_daily_schedule_has_the_weather_as_a_rival():
    moves = tuple((12 + 24 * half, float(half % 2 == 0)) for half in range(12))
    log = simulate_loop(Loop(300, 1.5, (4.0,), 0.5, moves, noise=0.01), 0)
    weather = 0.4 * np.sin(2 * np.pi * (log["time"] - 16) / 48)
    fit = plantfit.fit_process(1800 * log["time"], log["u"], log["y"] + weather, "auto")
    (row,) = fit.rows()
    assert "a cycle of 24" in " ".join(row["warning_messages"])
    assert row["gain_low"] - 0.05 <= 1.5 <= row["gain_high"] + 0.05


def test_an_integrator_with_a_lag_is_good_and_can_be_tuned_from_its_row():
    fit = loops.fit_loop(replace(BACK, integrates=True, noise=0.002), 0)
    (row,) = fit.rows()
    assert (row["model"], row["verdict"]) == ("integrating-lag", "good")
    assert (row["gain"], row["tau_s"] + row["theta_s"]) == pytest.approx((1.5, 25), rel=0.05)
    for controller in ("imc-pi", "mpc"):
        scenario = {"setpoint": [{"by": 1}], "duration_s": 4000}
        outputs = plantfit.tune(controller, fit.to_frame(), scenario=scenario).response.outputs["y"]
        assert outputs[-1] - outputs[0] == pytest.approx(1, abs=0.01)


def test_the_page_draws_and_lists_what_was_found(tmp_path, cli):
    simulate_loop(replace(CLOSED, band=0.6), 0).to_csv(tmp_path / "loop.csv", index=False)
    keys = ("--inputs", "u", "--outputs", "y", "--setpoints", "sp", "--report", tmp_path / "page.html")
    _, printed, _ = cli("fit", tmp_path / "loop.csv", *keys)
    page = (tmp_path / "page.html").read_text()
    assert "not the SSE" in " ".join(printed.split()) and "not the SSE" in page
    assert "Other explanations" in page and "Service the valve first" in page


def test_few_logs_are_good_and_wrong_and_most_sound_ones_are_good():
    shares = loops.shares(loops.study(1))
    assert shares["good and wrong"] <= 2
    assert shares["sound and rejected"] <= 3
    assert shares["sound and good"] >= 75


def test_a_load_that_hides_in_the_only_set_point_step_is_a_rival():
    row = row_of(replace(CLOSED, moves=((30, 1.0),), load=(40, 0.6)))
    assert "single_move" in row["warnings"]
    assert row["verdict"] != "good" or row["gain"] == pytest.approx(1.5, rel=0.2)
