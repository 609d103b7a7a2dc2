"""The same fits by other means. Each step-test peer returns its SSE."""

import math

import lmfit
import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit, minimize
from scipy.signal import lfilter

from benchmarks.cases import Case
from plantfit.schemas.arrays import Floats

_GEKKO_LIMIT_S = 20


def _guess(case: Case) -> dict[str, float]:
    """What a person would read off the plot: the size and sign of the response."""
    sign = np.sign(np.cov(case.input, case.output)[0, 1])
    return {
        "gain": sign * np.ptp(case.output) / np.ptp(case.input),
        "tau": 30.0,
        "theta": 30.0,
        "offset": case.output[0],
    }


def one_lmfit_start(case: Case) -> float:
    """On an exact sampled model, with a continuous dead time."""
    moves = case.input - case.input[0]

    def residual(values: lmfit.Parameters) -> Floats:
        gain, tau, theta, offset = values.valuesdict().values()
        whole, part = int(theta), theta % 1
        decay, late = math.exp(-1 / tau), math.exp(-(1 - part) / tau)
        delayed = np.append(np.zeros(whole), moves[: len(moves) - whole])
        return np.asarray(
            offset + gain * lfilter([0, 1 - late, late - decay], [1, -decay], delayed) - case.output
        )

    start = lmfit.create_params(**_guess(case))
    start["tau"].min, start["theta"].min, start["theta"].max = 0.01, 0, len(moves) / 2
    return float(lmfit.minimize(residual, start).chisqr)


def with_tbcontrol(case: Case) -> float:
    """It takes a single step only."""
    from tbcontrol.responses import fopdt

    since = case.time - case.time[np.argmax(case.input != case.input[0])]
    with np.errstate(over="ignore"):
        values = curve_fit(fopdt, since, case.output, list(_guess(case).values()))[0]
        return float(((fopdt(since, *values) - case.output) ** 2).sum())


def with_gekko(case: Case) -> float:
    """The dead time acts through a cubic spline of the input. It is solved on this machine."""
    from gekko import GEKKO

    guess, model = _guess(case), GEKKO(remote=False)
    model.time = case.time
    gain, tau, theta, offset = (model.FV(value) for value in guess.values())
    tau.LOWER, theta.LOWER, theta.UPPER = 0.1, 0, 200
    for parameter in (gain, tau, theta, offset):
        parameter.STATUS = 1
    now, then, delayed, state = model.Param(case.time), model.Var(), model.Var(), model.Var(0)
    model.cspline(
        then,
        delayed,
        np.arange(-200.0, len(case.time)),
        np.append(np.zeros(200), case.input - case.input[0]),
        False,
    )
    model.Equations([then == now - theta, tau * state.dt() + state == gain * delayed])
    model.Minimize((offset + state - model.Param(case.output)) ** 2)
    model.options.IMODE, model.options.MAX_TIME = 5, _GEKKO_LIMIT_S
    try:
        model.solve(disp=False, debug=0)
        return (
            float(((offset.value[0] + np.array(state.value) - case.output) ** 2).sum())
            if model.options.APPSTATUS
            else math.inf
        )
    except Exception as error:
        # GEKKO raises no narrower type. A fit that is given up counts with the time that it had.
        if "Time Limit" not in str(error):
            raise
        return math.inf
    finally:
        model.cleanup()


def published_feeder_recipe(time: Floats, weight: Floats, full_rate: float) -> Floats:
    """α, β, τ and θ by `solve_ivp` and Nelder-Mead. `full_rate` is the flow in kg/s at an efficiency of 1."""
    rate = pd.Series(-np.diff(weight) / np.diff(time)).rolling(30, center=True).mean()
    kept = (rate >= 0).to_numpy()

    def mse(values: Floats) -> float:
        alpha, beta, tau, theta = values

        def slope(now: float, flow: Floats) -> Floats:
            return np.asarray(
                (full_rate * alpha * np.interp(now, time, weight) ** beta - flow) / max(tau, 0.1)
            )

        flow = solve_ivp(slope, (0, time[-1]), [0.0], t_eval=time, rtol=1e-4, atol=1e-9).y[0]
        return float(np.mean((3600 * (np.interp(time[:-1] - theta, time, flow) - rate))[kept] ** 2))

    return np.asarray(minimize(mse, [0.5, 0.05, 30.0, 30.0], method="Nelder-Mead").x)
