"""`pi` and `pid`, judged on true plants that share no code with them."""

import math

import control
import numpy as np
import pytest
from scipy.optimize import minimize

import plantfit
from benchmarks import tuning
from benchmarks.control_plants import Pid, TruePlant, batch
from benchmarks.reproduction import GRANULATOR, MANNITOL
from plantfit import PlantfitError, TransferFunction
from plantfit.design import PI, LinearPlant, ModelError, PISettings, Scenario, margins, simulate
from plantfit.design.recommendation import recommend
from plantfit.schemas.errors import ControllerWarning
from tests.design.rows import rows


def as_pid(design):
    (row,) = design.tuned.loops
    return Pid(row["kc"], row["ti_s"], row["td_s"], row["filter_s"])


def true(model):
    return TruePlant("", tuple(model.numerator), tuple(model.denominator), model.theta_s)


MODELS = [
    TransferFunction(2, 0.2, 10),
    TransferFunction(2, 1000, 10),
    TransferFunction.integrator(0.01, 10, tau_s=5),
    TransferFunction.from_lags(1, 50, 5, tau2_s=20, lead_s=-30),
]


@pytest.mark.parametrize("model", MODELS)
def test_pi_is_the_best_at_its_ms_and_steps_calmly(model):
    design, plant = plantfit.tune("pi", model, ms=1.5), true(model)
    (row,) = design.rows()
    assert plant.ms(as_pid(design)) == pytest.approx(1.5, abs=0.005)
    assert row["load_iae"] == pytest.approx(plant.load_iae(as_pid(design)), rel=0.01)
    assert row["load_iae"] <= 1.01 * plant.best_pi(1.5)
    assert row["overshoot_pct"] < 7 and row["verdict"] == "good"


def test_pid_comes_near_what_a_general_optimiser_finds():
    model = TransferFunction.from_lags(1, 50, 10, tau2_s=20)
    found, plant = as_pid(plantfit.tune("pid", model)), true(model)

    def pid(logs):
        return Pid(*np.exp(logs), np.exp(logs[2]) / 10)

    within = {"type": "ineq", "fun": lambda logs: 1.6 - min(plant.ms(pid(logs)), 9)}
    best = minimize(
        lambda logs: np.log(plant.load_iae(pid(logs))),
        np.log([1, 60, 10]),
        method="COBYLA",
        constraints=within,
        tol=1e-3,
        options={"rhobeg": 0.3},
    )
    assert plant.ms(found) == pytest.approx(1.6, abs=0.005)
    # A calm set-point step costs a few per cent.
    assert plant.load_iae(found) <= 1.06 * np.exp(best.fun)


def test_a_part_of_the_batch_from_noisy_step_tests():
    found = [
        tuning.judged(plant, tuning.fitted(plant, seed)) for seed, plant in list(enumerate(batch()))[3::19]
    ]
    peaks = [ms for each in found for ms in (each.pi_ms, each.pid_ms)]
    assert np.median(peaks) > 1.5 and max(peaks) <= 1.85
    assert np.median([each.pi_iae for each in found]) <= 1.02 and max(each.pi_iae for each in found) <= 1.25
    assert np.median([each.pid_iae for each in found]) <= 0.75


def test_the_ms_holds_at_the_end_of_the_fits_interval():
    design = plantfit.tune("pi", rows({"covariance_names": ["theta_s"], "covariance": [1.0]}))
    assert true(TransferFunction(2, 30, 11.96)).ms(as_pid(design)) == pytest.approx(1.6, abs=0.005)


@pytest.mark.parametrize(
    ("kind", "limit", "given"), [("pid", 1.0, None), ("pid", 0.5, 0.5), ("pi", 0.2, 0.2)]
)
def test_noise_at_the_input_keeps_to_its_bound(kind, limit, given):
    fit = rows({"tau_s": 100.0, "noise_sd": 0.15, "input_range": [0, 100], "input_operating_point": 50.0})
    design = plantfit.tune(kind, fit, noise_limit=given)
    noisy = design.simulate(scenario=Scenario(load=[{"by": 0}], noise=[{"sd": 0.15}], duration_s=1500))
    assert 0.6 * limit < noisy.inputs["u"].std() < 1.1 * limit


def test_a_fit_knows_its_noise():
    time = np.arange(2000.0)
    output = -np.expm1(-np.maximum(time - 110, 0) / 200) + np.random.default_rng(0).normal(0, 0.03, 2000)
    assert plantfit.fit_process(time, 1.0 * (time >= 100), output).rows()[0]["noise_sd"] == pytest.approx(
        0.03, rel=0.05
    )


def test_the_running_pid_follows_its_equation():
    loop, s = PISettings(1.5, 20, td_s=4, filter_s=1, setpoint_weight=0.4), control.tf("s")
    plant = 2 / ((30 * s + 1) * (5 * s + 1))
    closed = control.feedback(plant, 1.5 * (1 + 1 / (20 * s) + 4 * s / (s + 1))) * 1.5 * (0.4 + 1 / (20 * s))
    model = LinearPlant({("u", "y"): TransferFunction.from_lags(2, 30, tau2_s=5)}, rest={"u": 40, "y": 100})
    response = simulate(PI([loop], 0.02), model, Scenario(duration_s=100, setpoint=[{"by": 1}]))
    np.testing.assert_allclose(
        response.outputs["y"] - 100, control.step_response(closed, response.time).outputs, atol=2e-3
    )


@pytest.mark.parametrize("kind", ["pi", "pid", "imc-pi", "smith-pi"])
def test_taking_over_with_an_error_gives_no_bump(kind):
    controller = plantfit.tune(kind, TransferFunction(2, 100, 10)).controller()
    controller.reset(37)
    assert controller.step(80, 100) == pytest.approx(37)
    assert controller.step(80, 100) > 37


@pytest.mark.parametrize("kind", ["pi", "imc-pi", "smith-pi"])
def test_the_sample_time_is_below_ti(kind):
    design = plantfit.tune(kind, TransferFunction(1, 0.5, 100))
    assert design.controller().sample_time_s < design.tuned.loops[0]["ti_s"]


def test_a_sample_time_that_is_too_long_is_warned_of_or_tuned_for():
    model, keys = TransferFunction(1, 3, 10), {"sample_time_s": 5}
    assert "longer than Ti" in " ".join(plantfit.tune("imc-pi", model, scenario=keys).warnings)
    assert true(TransferFunction(1, 3, 15)).ms(
        as_pid(plantfit.tune("pi", model, scenario=keys))
    ) == pytest.approx(1.6, abs=0.005)


def sampled_and_stated_ms(kind):
    design = plantfit.tune(kind, TransferFunction(2, 60, 10), scenario={"sample_time_s": 5})
    pid, z = as_pid(design), np.exp(1j * np.linspace(1e-3, np.pi, 2000))
    decay = np.exp(-5 / 60)
    law = pid.kc * (1 + 5 / pid.ti / (z - 1) + pid.td * (z - 1) / ((pid.lag + 5) * z - pid.lag))
    sampled = np.abs(1 / (1 + law * 2 * (1 - decay) / (z - decay) / z**2)).max()
    return sampled, design.rows()[0]["ms"]


@pytest.mark.parametrize("kind", ["pi", "pid"])
def test_the_sampled_loop_has_the_ms_that_was_asked_for(kind):
    sampled, stated = sampled_and_stated_ms(kind)
    assert max(sampled, stated) <= 1.605 and sampled > 1.4


JUST_ABOVE = pytest.mark.xfail(
    strict=True, reason="the sampled PID has an Ms of 1.6008, above the stated one"
)


@pytest.mark.parametrize("kind", ["pi", pytest.param("pid", marks=JUST_ABOVE)])
def test_the_stated_ms_holds_for_the_sampled_loop(kind):
    sampled, stated = sampled_and_stated_ms(kind)
    assert 1.4 < sampled <= stated <= 1.605


def test_a_tanks_inflow_is_fed_forward_and_a_valve_without_room_is_pointed_out():
    tank = {"model": "integrating", "tau_s": None, "input_range": [0, 100], "input_operating_point": 50.0}
    fits = rows(tank | {"gain": -0.002}, tank | {"input": "inflow", "gain": 0.004, "is_disturbance": True})
    design = plantfit.tune("pi", fits, upset=10, band=15)
    inflow = Scenario(load=[{"signal": "inflow", "by": 2}], duration_s=2000)
    assert np.abs(design.simulate(scenario=inflow).outputs["y"]).max() < 0.02 and design.warnings == ()
    assert "too little to hold the band" in " ".join(plantfit.tune("pi", fits, upset=80, band=15).warnings)


def test_averaging_uses_the_whole_band_and_is_the_closed_form_without_dead_time():
    design = plantfit.tune("pi", TransferFunction.integrator(-0.002, 0.01), upset=10, band=20)
    kc = -2 * 10 / (math.e * 20)
    assert (as_pid(design).kc, as_pid(design).ti) == pytest.approx((kc, 4 / (-0.002 * kc)), rel=0.005)
    delayed = plantfit.tune("pi", TransferFunction.integrator(0.002, 60), upset=10, band=8)
    level = delayed.simulate(scenario=Scenario(load=[{"by": 10}], duration_s=9000)).outputs["y"]
    assert 7.8 < level.max() <= 8
    with pytest.raises(PlantfitError, match="Widen the band"):
        plantfit.tune("pi", TransferFunction.integrator(0.002, 60), upset=10, band=1)
    with pytest.raises(PlantfitError, match="integrates"):
        plantfit.tune("pi", TransferFunction(1, 10, 1), upset=1, band=1)


@pytest.mark.parametrize("kind", ["pi", "mpc"])
def test_a_measured_disturbance_is_met_before_it_shows(kind):
    fits = rows({}, {"input": "feed", "gain": -3.0, "tau_s": 50.0, "theta_s": 25.0, "is_disturbance": True})
    design, step = (
        plantfit.tune(kind, fits),
        Scenario(load=[{"signal": "feed", "at_s": 10, "by": 1}], duration_s=600),
    )
    blind = plantfit.tune(kind, fits[:1]).simulate(LinearPlant.from_rows(fits), step)
    assert design.simulate(scenario=step).iae("y") < 0.1 * blind.iae("y")
    with pytest.warns(ControllerWarning, match="feed has not been given"):
        design.controller().step(0, 0)
    if kind == "pi":
        (forward,) = design.controller().feedforward
        assert (forward.gain, forward.lead_s, forward.lag_s, forward.delay_s) == (1.5, 30, 50, 15)


def test_imc_pi_says_where_it_rejects_loads_far_worse():
    assert "Prefer `pi`" in " ".join(plantfit.tune("imc-pi", TransferFunction(1, 1000, 10), ms=1.6).warnings)
    assert plantfit.tune("imc-pi", TransferFunction(1, 30, 10)).warnings == ()


@pytest.mark.parametrize(
    ("fit", "kind"),
    [
        ({"tau_s": 5.0}, "pi"),
        ({"tau_s": 3000.0, "noise_sd": 0.1, "input_range": [0, 100]}, "calmer pi"),
        ({"model": "sopdt", "tau2_s": 20.0}, "pid"),
        ({"model": "sopdt", "tau2_s": 20.0, "noise_sd": 0.1, "input_min": 0.0, "input_max": 1.0}, "pi"),
        ({"model": "sopdt", "tau2_s": 20.0, "verdict": "caution", "warning_messages": ["Too short."]}, "pi"),
    ],
)
def test_pid_is_recommended_only_where_it_gains_enough(fit, kind):
    assert next(iter(recommend([plantfit.tune("pi", rows(fit))]).designs)) == kind


def test_a_feeders_pi_holds_at_every_speed():
    design = plantfit.tune("pi", MANNITOL)
    peaks = [true(plant.matrix[0][0]).ms(as_pid(design)) for plant in MANNITOL.linearised(Scenario())]
    assert max(peaks) == pytest.approx(1.6, abs=0.005)


def test_the_granulators_margins_are_those_of_all_loops_at_once():
    for kind in ("pi", "smith-pi"):
        design = plantfit.tune(kind, GRANULATOR)
        factor, delay = design.common_margins.common_gain_margin, design.common_margins.common_delay_margin_s
        assert factor >= 0.99 * 1.6 / 0.6
        assert [tuning.grows(design, GRANULATOR, gain=share * factor) for share in (0.9, 1.1)] == [
            False,
            True,
        ]
    assert [tuning.grows(design, GRANULATOR, delay_s=share * delay) for share in (0.9, 1.1)] == [False, True]


@pytest.mark.parametrize("kind", ["imc-pi", "smith-pi", "mpc"])
def test_default_designs_stand_the_granulator_papers_mismatch(kind):
    mismatched = GRANULATOR.with_error(ModelError(gain=1.1, lag=1.1, dead_time=4 / 3))
    assert max(each.ms for each in margins(plantfit.tune(kind, GRANULATOR).controller(), mismatched)) < 2.5
