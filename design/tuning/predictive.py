"""Choose horizons and weights for MPC and NMPC."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import minimize

from plantfit.design.analysis.margins import worst_peak
from plantfit.design.closed_loop import simulate
from plantfit.design.controllers.mpc import MPC, MpcSettings
from plantfit.design.controllers.nmpc import NMPC, NmpcSettings, least_horizon
from plantfit.design.plants.feeder import RATE, SPEED, FeederPlant
from plantfit.design.plants.linear import LinearPlant
from plantfit.design.plants.plant import index_of
from plantfit.design.tuning.request import USUAL_MS, Request, Tuned, rounded_down, usual_peak
from plantfit.design.tuning.rules import least_factor
from plantfit.identify.models.transfer_function import TransferFunction
from plantfit.schemas.arrays import Floats
from plantfit.schemas.errors import DesignError
from plantfit.schemas.scenario import Change, ModelError, Scenario

_USUAL_HORIZON = 40
# Lighter moves than this make MPC invert the model, which amplifies noise and any error in it.
_LEAST_MOVE_WEIGHT = 0.5
# Of the move weight and the input weight, relative to the squared gain. The floors serve as above.
_NMPC_LOG_BOUNDS = ((-2.0, 2.0), (-3.0, 1.0))


def tune_mpc(request: Request) -> Tuned:
    """Weights make each signal's tested range count alike. Moves then weigh as little as the Ms allows."""
    if request.tau_c_s is not None:
        raise DesignError("MPC has no τc. Give Ms, or `move_weights` in a scenario.")
    scenario, keys = request.scenario, request.scenario.mpc
    plants = request.model.linearised(scenario)
    # The controller predicts with the model as it was fitted.
    plant = request.model if isinstance(request.model, LinearPlant) else plants[0]
    for names, given, key in (
        (plant.outputs, keys.output_weights, "output_weights"),
        (plant.inputs, keys.move_weights, "move_weights"),
    ):
        for name in given:
            index_of(name, names, f"mpc.{key}")
    models = [each for each in plants[0].pairs.values() if each.gain]
    span = max(map(_time_to_foresee, models)) * (1 if len(plant.outputs) == 1 else 1.5)
    if not span:
        raise DesignError("The model has no lag and no dead time, so it needs no MPC.")
    step = scenario.sample_time_s or max(rounded_down(span / _USUAL_HORIZON), plant.sample_time_s)
    horizon = keys.horizon or int(np.clip(math.ceil(span / step), 10, 200))
    seconds = [span / 4 if any(each.integrating for each in row) else 1.0 for row in plant.matrix]
    reach = np.maximum(np.abs(plant.gains) @ plant.input_spans * seconds, 1e-30)
    output_weights = tuple(
        keys.output_weights.get(name, 1 / float(size))
        for name, size in zip(plant.outputs, reach, strict=True)
    )
    # Each input's moves weigh in proportion to what they do to the weighted outputs.
    effects = np.linalg.norm(plant.gains.T * seconds * output_weights, axis=1)
    effects = np.maximum(effects, 1e-3 * (effects * plant.input_spans).max() / plant.input_spans)

    def build(factor: float) -> MPC:
        named = zip(plant.inputs, effects.tolist(), strict=True)
        move_weights = tuple(keys.move_weights.get(name, factor * effect) for name, effect in named)
        # A slower controller must also be slower to believe in a new slope.
        slope_filter = min(step / (1.5 * span * max(factor, 1.0) ** 0.5), 0.5)
        settings = MpcSettings(
            step,
            horizon,
            keys.moves or min(10, horizon // 2 or 1),
            output_weights,
            move_weights,
            slope_filter,
        )
        return MPC(plant, settings, limits=request.limits, start=request.model.at_start(scenario)[0])

    factor = 0.0
    if keys.move_weights.keys() != set(plant.inputs):
        lowest, peak = (1e-3, worst_peak) if request.ms else (_LEAST_MOVE_WEIGHT, usual_peak)
        factor = least_factor(lambda trial: peak(build(trial), plants), request.ms or USUAL_MS, lowest)
    if math.isinf(worst_peak(build(factor), plants)):
        raise DesignError("These weights make the loop unstable. Raise `move_weights`, or the `horizon`.")
    settings = build(factor).settings
    row = {
        "input": ", ".join(plant.inputs),
        "output": ", ".join(plant.outputs),
        "horizon": settings.horizon,
        "moves": settings.moves,
        "output_weights": list(settings.output_weights),
        "move_weights": list(settings.move_weights),
    }
    tracked = sum(map(bool, output_weights))
    lacking = ["There are more set points than inputs, so offsets remain."] * (tracked > len(plant.inputs))
    return Tuned(lambda: build(factor), [row], lacking)


def _time_to_foresee(model: TransferFunction) -> float:
    """A horizon that ends within an inverse response would move the input the wrong way."""
    settling = model.theta_s + 3 * model.decay_time_s - 4 * min(model.lead_s, 0)
    return max(settling, 10 * model.response_time_s if model.integrating else 2 * model.theta_s)


def tune_nmpc(request: Request) -> Tuned:
    """The weights that are not given minimise the ITAE of the feeder's usual step, up and down."""
    model, scenario, keys = request.model, request.scenario, request.scenario.nmpc
    if not isinstance(model, FeederPlant):
        raise DesignError("NMPC is for a feeder's fits. For a step test's, use mpc.")
    if request.tau_c_s is not None or request.ms:
        raise DesignError("NMPC is tuned by ITAE, and takes no τc or Ms. A scenario can give its weights.")
    slowest = max(each.tau_s + each.theta_s for each in model.curve.models)
    step = scenario.sample_time_s or (
        NmpcSettings.sample_time_s if slowest > 10 else rounded_down(max(slowest, 0.1))
    )
    horizon = keys.horizon or max(NmpcSettings.horizon, least_horizon(model, step, keys.moves) + 1)
    published = NmpcSettings(step, horizon, keys.moves, keys.output_weight)

    def build(settings: NmpcSettings) -> NMPC:
        start = model.at_start(scenario)[0]
        return NMPC(
            model, settings, limits=request.limits, start=start, hopper_mass_kg=scenario.hopper_mass_kg
        )

    build(published)
    slow, fast = model.usual_step(scenario)
    speeds = [
        model.at_start(scenario.model_copy(update={"start": {RATE: rate}}))[0][0] for rate in (slow, fast)
    ]
    unit = keys.output_weight * ((fast - slow) / (speeds[1] - speeds[0])) ** 2

    def weighted(logs: Floats) -> NmpcSettings:
        move, nominal = (float(f"{unit * 10**each:.3g}") for each in logs)
        return replace(
            published,
            move_weight=move if keys.move_weight is None else keys.move_weight,
            input_weight=nominal if keys.input_weight is None else keys.input_weight,
        )

    best: Floats = np.zeros(2)
    if keys.move_weight is None or keys.input_weight is None:
        start = np.log10(np.array([published.move_weight, published.input_weight]) / unit)
        best = _least_itae(lambda logs: step_itaes(build(weighted(logs)), model, scenario), start)
    settings = weighted(best)
    row = {
        "input": SPEED,
        "output": RATE,
        "horizon": settings.horizon,
        "moves": settings.moves,
        "output_weights": [settings.output_weight],
        "move_weights": [settings.move_weight],
        "input_weights": [settings.input_weight],
    }
    return Tuned(lambda: build(settings), [row])


def _least_itae(itaes: Callable[[Floats], Floats], start: Floats) -> Floats:
    """Weights that speed up a rise can slow a fall, so neither may do worse than from `start`."""
    start = start.clip(*np.transpose(_NMPC_LOG_BOUNDS))
    reference = itaes(start)

    def cost(logs: Floats) -> float:
        shares = itaes(logs) / reference
        return float(shares.sum() + 100 * max(shares[:2].max() - 1, 0))

    grid = map(np.array, itertools.product(*(np.linspace(*each, 5) for each in _NMPC_LOG_BOUNDS)))
    best = min([start, *grid], key=cost)
    simplex = best - np.sign(best - 0.01) * np.array([[0, 0], [0.5, 0], [0, 0.5]])
    options: Any = {"maxfev": 30, "initial_simplex": simplex}
    return np.asarray(minimize(cost, best, method="Nelder-Mead", bounds=_NMPC_LOG_BOUNDS, options=options).x)


def step_itaes(controller: NMPC, model: FeederPlant, scenario: Scenario) -> Floats:
    """The ITAE of the feeder's usual step: up, down, and then up on two plants a little off the model."""
    rates = model.usual_step(scenario)
    kept_full = replace(model, hopper_mass_kg=model.mass_in(scenario))
    errors = [[ModelError(gain=1 - sign, dead_time=1 + sign)] for sign in (-0.05, 0.05)]
    steps = [
        Scenario(start={RATE: before}, setpoint=[Change(to=after)], limits=scenario.limits, model_error=error)
        for (before, after), error in ((rates, []), (rates[::-1], []), *((rates, each) for each in errors))
    ]
    return np.array([simulate(controller, kept_full, kept_full.completed(each)).itae(RATE) for each in steps])
