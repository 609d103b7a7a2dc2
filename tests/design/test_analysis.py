"""Expected values are published, closed forms, or come from python-control."""

import control
import numpy as np
import pytest

from benchmarks.reproduction import GRANULATOR, MIXER, mixer_loops
from plantfit import TransferFunction
from plantfit.design import (
    MPC,
    PI,
    LinearPlant,
    MpcSettings,
    PISettings,
    Scenario,
    SmithPI,
    blt,
    decouplers,
    half_rule,
    imc_pi,
    margins,
    pair_loops,
    rga,
    simulate,
    state_space,
    to_control,
    to_first_order,
)
from plantfit.published import plant
from plantfit.schemas.errors import DesignError

WOOD_BERRY = LinearPlant(plant("wood-berry"))


def single(model):
    return LinearPlant({("u", "y"): model})


def with_gains(gains):
    return LinearPlant(
        {(f"u{u}", f"y{y}"): TransferFunction(gain, 10, 1) for (y, u), gain in np.ndenumerate(gains)}
    )


def test_relative_gains():
    assert rga(MIXER) == pytest.approx(np.array([[1.0317, -0.0317], [-0.0317, 1.0317]]), abs=1e-4)
    assert rga(WOOD_BERRY)[0, 0] == pytest.approx(2.009, abs=1e-3)
    assert pair_loops(GRANULATOR).inputs == GRANULATOR.inputs


def test_pairing_avoids_negative_gains_and_warns_of_bad_ones():
    assert pair_loops(with_gains([[1, 2], [2, 1]])).inputs == ("u1", "u0")
    assert "ill-conditioned" in pair_loops(with_gains([[87.8, -86.4], [108.2, -109.6]])).warnings[0]
    # No pairing of this plant has only positive relative gains.
    assert "reverses" in " ".join(pair_loops(with_gains([[-6, -9, 4], [9, 5, -5], [-9, -8, 5]])).warnings)
    with pytest.raises(DesignError, match="independently"):
        rga(with_gains([[1, 2], [2, 4]]))


def test_a_refused_pairing_names_the_integrator_that_causes_it():
    ramp = TransferFunction(0.01, 0, 1, integrating=True)
    plant = LinearPlant({**with_gains([[1, 0], [1, 1]]).pairs, ("u0", "y1"): ramp})
    with pytest.raises(DesignError, match="u0 → y1 taken to integrate"):
        rga(plant)


def test_the_mixers_ranks():
    form = state_space(MIXER)
    assert (form.output_controllability_rank, form.observability_rank, len(form.a)) == (2, 5, 5)
    undelayed = MIXER.mapped(lambda _, model: model.scaled(dead_time=0))
    response = control.ss(form.a, form.b, form.c, form.d)(0.001j)
    np.testing.assert_allclose(response, undelayed.frequency_response(np.array([0.001]))[0])


def test_ranks_fall_where_they_should():
    assert state_space(with_gains([[1, 2], [2, 4]])).output_controllability_rank == 1
    # Three paths with one lag cannot be told apart in their output.
    assert state_space(GRANULATOR).observability_rank == 3


def test_the_mixers_decouplers():
    first, second = decouplers(MIXER)
    assert [*first.numerator, *first.denominator, first.theta_s] == pytest.approx(
        [7526, 1.6, 54.09, 0.9908, 546], rel=1e-3
    )
    assert [*second.numerator, *second.denominator] == pytest.approx(
        [770, 1.923, 0.0012, 701500, 493.4, 0.063], rel=1e-3
    )
    assert first.is_realisable and second.is_realisable


def test_a_decoupler_that_would_have_to_predict_is_not_realisable():
    assert "predict 120 s" in decouplers(WOOD_BERRY.ordered(["steam", "reflux"]))[0].obstacles[0]


def test_the_half_rule():
    reduced = half_rule(1, [2, 1, 0.4, 0.2, 0.05, 0.05, 0.05], [-0.3, 0.08])
    assert (reduced.gain, reduced.lag_sum_s, reduced.theta_s) == pytest.approx((1, 2.5, 1.47))
    assert to_first_order(TransferFunction.from_lags(2, 10, 1, tau2_s=4)) == TransferFunction(2, 12, 3)


def test_the_mixers_pi_loops():
    flow, variance = mixer_loops()
    assert (flow.kc, flow.ti_s, variance.kc, variance.ti_s) == pytest.approx(
        (5.206, 4704, -31.75, 53.4), rel=2e-4
    )
    assert (flow.columns()["action"], variance.columns()["action"]) == ("reverse", "direct")


def test_wood_berry_blt():
    loops, factor = blt(WOOD_BERRY)
    assert factor == pytest.approx(2.545, abs=0.005)
    assert [loop.kc for loop in loops] == pytest.approx([0.375, -0.075], abs=1e-3)
    assert [loop.ti_s / 60 for loop in loops] == pytest.approx([8.29, 23.6], rel=3e-3)


@pytest.mark.parametrize(
    ("model", "ms"), [(TransferFunction(2, 30, 10), 1.59), (TransferFunction.integrator(-0.1, 10), 1.70)]
)
def test_the_peak_sensitivity_of_the_standard_rules(model, ms):
    assert margins(PI([imc_pi(model, 10)], 0.1), single(model))[0].ms == pytest.approx(ms, abs=0.005)


def test_simc_caps_the_integral_time():
    assert imc_pi(TransferFunction(2, 300, 10), 10, simc=True) == PISettings(7.5, 80)


def as_control(loop):
    return control.tf([loop.kc * loop.ti_s, loop.kc], [loop.ti_s, 0])


MODELS = [
    TransferFunction(2, 30, 10),
    TransferFunction.from_lags(-3, 20, 4, tau2_s=8, lead_s=-5),
    TransferFunction.from_damping(1, 5, 3, zeta=0.4),
    TransferFunction.integrator(0.1, 5),
    TransferFunction.integrator(0.1, 5, tau_s=8),
]


@pytest.mark.parametrize("model", MODELS)
def test_margins_and_responses_match_python_control(model):
    loop = imc_pi(model, 2 * to_first_order(model).theta_s)
    open_loop = as_control(loop) * to_control(single(model), pade_order=8)
    gain, phase, distance, _, crossover, _ = control.stability_margins(open_loop)
    (found,) = margins(PI([loop], 0.02), single(model))
    expected = (1 / distance, gain, phase, np.radians(phase) / crossover)
    assert (found.ms, found.gain_margin, found.phase_margin_deg, found.delay_margin_s) == pytest.approx(
        expected, rel=2e-3
    )

    response = simulate(PI([loop], 0.02), single(model), Scenario(duration_s=200, setpoint=[{"to": 1}]))
    after = response.time > 2 * model.theta_s
    step = control.step_response(control.feedback(open_loop), response.time).outputs
    np.testing.assert_allclose(response.outputs["y"][after], step[after], atol=3e-3)


def test_stability_matches_the_poles_that_python_control_finds():
    random = np.random.default_rng(0)
    verdicts = []
    for model in MODELS * 15:
        loop = PISettings(
            random.choice([1, 1, 1, -1]) * 10 ** random.uniform(-1.3, 0.7) * np.sign(model.gain),
            10 ** random.uniform(0.5, 2),
        )
        poles = control.feedback(as_control(loop) * to_control(single(model), pade_order=10)).poles()
        verdicts.append(poles.real.max() < 0)
        assert np.isfinite(margins(PI([loop], 0.1), single(model))[0].ms) == verdicts[-1]
    assert 0.2 < np.mean(verdicts) < 0.8


def test_a_smith_predictors_sensitivity_is_its_closed_form():
    model, omega = TransferFunction(2, 30, 40), np.geomspace(1e-3, 10, 20000)
    expected = np.abs(1 - np.exp(-40j * omega) / (10j * omega + 1)).max()
    assert margins(SmithPI([PISettings(1.5, 30)], single(model), 0.1), single(model))[0].ms == pytest.approx(
        expected, rel=1e-3
    )


@pytest.mark.parametrize("model", [MODELS[0], MODELS[3]])
def test_mpcs_peak_sensitivity_is_what_its_own_loop_does_to_a_pulse(model):
    controller = MPC(single(model), MpcSettings(2.0, 30, 5, (1.0,), (8.0,)))
    other = single(model.scaled(1.2, 1, 1.1))
    response = simulate(
        controller,
        other,
        Scenario(
            duration_s=4000, load=[{"signal": "y", "at_s": 2, "by": 1}, {"signal": "y", "at_s": 4, "by": -1}]
        ),
    )
    assert margins(controller, other)[0].ms == pytest.approx(
        np.abs(np.fft.rfft(response.outputs["y"], 2**15)).max(), rel=2e-3
    )


def test_a_deadbeat_loop_has_a_gain_margin_of_two():
    plant = single(TransferFunction(2, 30))
    controller = MPC(plant, MpcSettings(5.0, 1, 1, (1.0,), (0.0,)))
    assert margins(controller, plant)[0].gain_margin == pytest.approx(2, rel=1e-3)
