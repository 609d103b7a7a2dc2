"""The simulation kernels against closed forms and an ODE solver, which share no code with them."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from plantfit import FeederModel, TransferFunction
from plantfit.identify.models.feed_factor import ExponentialLaw, PowerLaw
from plantfit.identify.models.screw import Screw
from plantfit.published import SCREWS, feeder_runs

TIME = np.cumsum(np.random.default_rng(0).uniform(0.2, 2, 150))
THETA = 3.37
SINCE = np.maximum(TIME - TIME[0] - THETA, 0)
DAMPED = np.sqrt(1 - 0.3**2)


@pytest.mark.parametrize(
    ("model", "unit_step"),
    [
        (TransferFunction(2, 12, THETA), 1 - np.exp(-SINCE / 12)),
        (TransferFunction(2, 0, THETA), 1.0 * (SINCE > 0)),
        (TransferFunction.integrator(2, THETA), SINCE),
        (
            TransferFunction.from_lags(2, 12, THETA, tau2_s=4),
            1 - 1.5 * np.exp(-SINCE / 12) + 0.5 * np.exp(-SINCE / 4),
        ),
        (TransferFunction.from_lags(2, 8, THETA, tau2_s=8), 1 - (1 + SINCE / 8) * np.exp(-SINCE / 8)),
        (
            TransferFunction.from_lags(2, 12, THETA, tau2_s=4, lead_s=-6),
            1 - 2.25 * np.exp(-SINCE / 12) + 1.25 * np.exp(-SINCE / 4),
        ),
        (
            TransferFunction.from_damping(2, 5, THETA, zeta=0.3),
            1 - np.exp(-0.3 * SINCE / 5) * np.sin(DAMPED * SINCE / 5 + np.arccos(0.3)) / DAMPED,
        ),
    ],
)
def test_step_responses_match_their_closed_forms(model, unit_step):
    np.testing.assert_allclose(model.simulate(TIME, np.ones(len(TIME)), before=0), 2 * unit_step, atol=1e-12)


def integrate(slope, start, times, held):
    """The state at each time, where `slope` takes the state and the input that is held at that time."""
    states = [np.array(start, dtype=float)]
    for begin, end in pairwise(times):
        value = held((begin + end) / 2)
        done = solve_ivp(
            lambda _, state, value=value: slope(state, value),
            (begin, end),
            states[-1],
            rtol=1e-10,
            atol=1e-13,
        )
        states.append(done.y[:, -1])
    return np.array(states)


@pytest.mark.parametrize("zeta", [0.2, 1.0, 1.0001, 3.0])
def test_a_random_input_matches_an_ode_solver(zeta):
    values = np.random.default_rng(1).normal(size=len(TIME))
    times = np.union1d(TIME, TIME + THETA)
    states = integrate(
        lambda state, value: [state[1], (value - state[0] - 2 * zeta * 6 * state[1]) / 36],
        [0, 0],
        times,
        lambda now: np.append(0, values)[np.searchsorted(TIME + THETA, now)],
    )
    expected = -1.5 * (states[:, 0] + 9 * states[:, 1])[np.searchsorted(times, TIME)]
    model = TransferFunction.from_damping(-1.5, 6, THETA, zeta=zeta, lead_s=9)
    np.testing.assert_allclose(model.simulate(TIME, values, before=0), expected, atol=1e-7)


def test_a_feeder_with_a_constant_feed_factor_matches_its_closed_form():
    time = np.arange(200.0)
    since = np.maximum(time - 5.6, 0)
    simulated = FeederModel(PowerLaw(0.004), 14.6, 5.6).simulate(time, 60, 4.0)
    np.testing.assert_allclose(simulated["feed_rate_kg_h"], 14.4 * (1 - np.exp(-since / 14.6)), atol=1e-9)
    np.testing.assert_allclose(
        simulated["hopper_mass_kg"], 4 - 0.004 * (since - 14.6 * (1 - np.exp(-since / 14.6))), atol=1e-12
    )


@pytest.mark.parametrize(
    ("law", "formula"),
    [
        (PowerLaw(0.004, 0.5), lambda mass: 0.004 * mass**0.5),
        (ExponentialLaw(0.005, 0.002, 0.8), lambda mass: 0.005 - 0.003 * np.exp(-0.8 * mass)),
    ],
)
def test_a_feeder_matches_its_delay_equation_solved_by_steps(law, formula):
    theta, state, earlier, masses = 20.0, [0.0, 4.0], lambda _: [0.0], [4.0]
    for begin in np.arange(0, 400, theta):
        speed = 1.0 if begin < 200 else 0.5

        def slope(now, state, earlier=earlier, speed=speed):
            return [(formula(state[1]) * speed - state[0]) / 15, -earlier(now - theta)[0]]

        done = solve_ivp(slope, (begin, begin + theta), state, rtol=1e-10, atol=1e-13, dense_output=True)
        state, earlier = done.y[:, -1], done.sol
        masses.append(state[1])
    time = np.arange(0, 401, theta)
    simulated = FeederModel(law, 15, theta).simulate(time, np.where(time < 200, 60, 30), 4.0)
    np.testing.assert_allclose(simulated["hopper_mass_kg"], masses, atol=1e-6)


def test_the_illustrative_screw_gives_the_calculated_area_and_rates():
    assert Screw.from_keys(SCREWS["KT20"]).free_area == pytest.approx(609.6e-6, rel=1e-4)
    rates = [run.model.feed_factor(4.0) * run.speed_rpm * 60 for run in feeder_runs()[:2]]
    assert rates == pytest.approx([1.18, 20.9], rel=4e-3)
