"""Controllers from simulated step tests, judged on the true plants.

`python -m benchmarks.tuning 7` takes every 7th.
"""

import itertools
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

import plantfit
from benchmarks.cases import random_case
from benchmarks.control_plants import Pid, TruePlant, batch
from benchmarks.timing import best_times, report
from plantfit.design import Design, LinearPlant
from plantfit.design.controllers.controller import Controller
from plantfit.published import plant as published_plant

MS = 1.6
_ROWS, _NOISE = 1000, 0.01


def fitted(plant: TruePlant, seed: int) -> pd.DataFrame:
    """A unit step after a tenth of the log, which runs until it has settled.

    The noise is 1 % of the response.
    """
    time = np.linspace(0, (20 if plant.integrates else 7) * plant.mean_delay, _ROWS)
    first = _ROWS // 10
    clean = np.append(np.zeros(first), plant.step_response(time[: _ROWS - first]))
    output = clean + _NOISE * clean[-1] * np.random.default_rng(seed).standard_normal(_ROWS)
    return plantfit.fit_process(
        time, 1.0 * (np.arange(_ROWS) >= first), output, "auto", simulated=True
    ).to_frame()


@dataclass(frozen=True)
class Judged:
    """The IAEs are as shares: `pi`'s of the best PI's at the same true Ms, and `pid`'s of `pi`'s."""

    pi_ms: float
    pid_ms: float
    pi_iae: float
    pid_iae: float


def judged(plant: TruePlant, rows: pd.DataFrame) -> Judged:
    loops = (plantfit.tune(kind, rows, ms=MS).tuned.loops[0] for kind in ("pi", "pid"))
    pi, pid = (Pid(*(loop[name] for name in ("kc", "ti_s", "td_s", "filter_s"))) for loop in loops)
    if math.isinf(plant.ms(pi) + plant.ms(pid)):
        return Judged(plant.ms(pi), plant.ms(pid), math.inf, math.inf)
    iae = plant.load_iae(pi)
    return Judged(plant.ms(pi), plant.ms(pid), iae / plant.best_pi(plant.ms(pi)), plant.load_iae(pid) / iae)


def errors_in_own_loop(
    controller: Controller,
    paths: list[list[tuple[float, float, float]]],
    duration_s: float,
    *,
    load: float = 0.0,
    setpoint: float = 0.0,
) -> np.ndarray:
    """By sample and output. `paths` has K, τ and θ by output and input; an infinite τ is an integrator."""
    parts, (gains, lags, delays) = 10, np.moveaxis(np.array(paths), 2, 0)
    step = controller.sample_time_s / parts
    behind, keep = np.round(delays / step).astype(int), np.exp(-step / lags)
    drive, columns = gains * np.where(np.isinf(lags), step, 1 - keep), np.arange(gains.shape[1])
    count, targets = int(duration_s / controller.sample_time_s), setpoint * np.eye(len(gains))[0]
    inputs, states, errors = np.zeros((count * parts + behind.max(), len(columns))), np.zeros_like(gains), []
    for now in range(behind.max(), len(inputs), parts):
        errors.append(targets - states.sum(axis=1))
        inputs[now : now + parts] = controller.step(states.sum(axis=1), targets) + load
        for part in range(parts):
            states = keep * states + drive * inputs[now + part - behind, columns]
    return np.array(errors)


def mpc_load_ratio(lag_s: float) -> float:
    """MPC's load IAE over SIMC's, both at the same Ms, for a dead time of 10 s."""
    gain = 0.01 if math.isinf(lag_s) else 1.0
    model = (
        plantfit.TransferFunction.integrator(gain, 10)
        if math.isinf(lag_s)
        else plantfit.TransferFunction(gain, lag_s, 10)
    )
    controllers = (
        plantfit.tune("mpc", model, ms=MS).controller(),
        plantfit.tune("imc-pi", model, ms=MS, rule="simc").controller(),
    )
    mpc, simc = (
        np.abs(errors_in_own_loop(each, [[(gain, lag_s, 10)]], 1500, load=1)).sum() * each.sample_time_s
        for each in controllers
    )
    return float(mpc / simc)


def grows(design: Design, plant: LinearPlant, gain: float = 1.0, delay_s: float = 0.0) -> bool:
    """Whether a step's error ends up swinging more and more widely, with this change in all loops."""
    controller = design.controller()
    models = [[plant.pairs[u, y] for u in controller.inputs] for y in controller.outputs]
    paths = [[(gain * each.gain, each.lag_sum_s, each.theta_s + delay_s) for each in row] for row in models]
    duration = 120 * max(delay for row in paths for *_, delay in row)
    # Differences leave out a slow approach to the set point.
    swings = np.abs(np.diff(errors_in_own_loop(controller, paths, duration, setpoint=1), 2, axis=0)).max(
        axis=1
    )
    early, late = (each.max() for each in np.array_split(swings, 4)[2:])
    return bool(not late < early and late > 1e-9)


def _where_it_grows(is_unstable: Callable[[float], bool]) -> float:
    """As a share of the stated margin."""
    low, high = 0.7, 1.3
    for _ in range(6):
        middle = (low + high) / 2
        low, high = (low, middle) if is_unstable(middle) else (middle, high)
    return (low + high) / 2


def _print_batch(every: int) -> None:
    found = {}
    for seed, plant in list(enumerate(batch()))[::every]:
        try:
            found[plant.name] = judged(plant, fitted(plant, seed))
        except plantfit.PlantfitError as error:
            print(f"{plant.name} is refused: {error}")
    frame = pd.DataFrame(map(vars, found.values()), found)
    print(f"{len(frame)} processes, at Ms {MS}:")
    print(pd.concat([frame.agg(["min", "median", "max"]).round(3), frame.idxmax().to_frame("worst").T]))


def _print_margins() -> None:
    for name in ("granulator", "wood-berry"):
        plant = LinearPlant(published_plant(name))
        for kind in ("pi", "pid", "imc-pi", "smith-pi", "mpc"):
            design = plantfit.tune(kind, plant)
            factor, delay = (
                design.common_margins.common_gain_margin,
                design.common_margins.common_delay_margin_s,
            )
            by_gain = _where_it_grows(lambda share: grows(design, plant, gain=share * factor))  # noqa: B023
            by_delay = _where_it_grows(lambda share: grows(design, plant, delay_s=share * delay))  # noqa: B023
            print(
                f"{name}, {kind}: unstable at {by_gain:.2f} of the gain margin {factor:.3g}, "
                f"{by_delay:.2f} of {delay:.3g} s"
            )


def _print_speed() -> None:
    from benchmarks.peers import one_lmfit_start

    cases = [random_case(seed) for seed in range(10)]
    fits = [plantfit.fit_process(each.time, each.input, each.output).to_frame() for each in cases]

    # A search is remembered, so each is asked for an Ms of its own.
    peaks = itertools.count(MS, 1e-5)

    def design(kind: str) -> None:
        for rows in fits:
            plantfit.tune(kind, rows, ms=next(peaks)).rows()

    *ours, start = best_times(
        partial(design, "pi"), partial(design, "pid"), lambda: [*map(one_lmfit_start, cases)]
    )
    for kind, seconds in zip(("pi", "pid"), ours, strict=True):
        report(
            f"One {kind} design with all its columns, against one lmfit start",
            seconds / len(cases),
            start / len(cases),
            "50",
        )


def main(every: int) -> None:
    _print_speed()
    for lag in (100, 300, 1000, math.inf):
        print(f"MPC's load IAE over SIMC's, τ/θ {lag / 10:g}: {mpc_load_ratio(lag):.2f} (target 1.25)")
    _print_margins()
    _print_batch(every)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1)
