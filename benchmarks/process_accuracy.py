"""Do step-test fits find the best fit, hold the truth in their intervals, and give the right verdict?"""

from collections.abc import Callable

import numpy as np
import pandas as pd

import plantfit
from benchmarks.cases import HOPELESS, Case, random_case
from plantfit.identify.simulated.process import random_binary, simulate_outputs
from plantfit.published import plant

PARAMETERS = ("gain", "tau_s", "theta_s")

# The sample time, and the samples that a one-at-a-time move and a random binary move are held for.
_PLANT_TESTS = {"mixer": (30.0, 500, 100), "granulator": (15.0, 90, 20), "wood-berry": (30.0, 200, 30)}


def fit_cases(make: Callable[[int], Case], count: int, model: str = "fopdt") -> pd.DataFrame:
    """For each case: the verdict, whether the SSE beats the truth's, and whether each interval holds it."""
    results = []
    for seed in range(count):
        case = make(seed)
        (row,) = plantfit.fit_process(case.time, case.input, case.output, model).rows()
        holds = {
            name: row.get(f"{name}_low", np.nan) <= getattr(case, name) <= row.get(f"{name}_high", np.nan)
            for name in PARAMETERS
        }
        is_best = row["sse"] <= case.true_sse and row["n_samples"] == len(case.time)
        found = {"model": row["model"], "warnings": row["warnings"]}
        results.append({"good": row["verdict"] == "good", "best": is_best, **holds, **found})
    return pd.DataFrame(results)


def sound_logs(count: int, correlation: float, model: str = "fopdt") -> pd.DataFrame:
    return fit_cases(lambda seed: random_case(seed, correlation), count, model)


def recover_plant(name: str, *, together: bool, noise: float = 0.0, seed: int = 0) -> pd.DataFrame:
    """Each pair's row beside its `true_gain`. The inputs move `together` or one at a time."""
    truth = plant(name)
    sample_time, hold, binary_hold = _PLANT_TESTS[name]
    names = list(dict.fromkeys(input_name for input_name, _ in truth))
    turn = (np.arange(2 * len(names) * hold + 30) - 30) // hold
    random = np.random.default_rng(seed)
    inputs = {
        each: random_binary(random, len(turn), binary_hold) if together else 1.0 * (turn == 2 * number)
        for number, each in enumerate(names)
    }
    if name == "mixer":
        inputs["inlet_flow"] *= 10
    time = sample_time * np.arange(len(turn), dtype=float)
    outputs = simulate_outputs(truth, time, inputs, noise=noise, seed=seed)
    rows = plantfit.fit_process(time, inputs, outputs, "auto").to_frame()
    return rows.assign(
        true_gain=[truth[pair].gain for pair in zip(rows["input"], rows["output"], strict=True)]
    )


def main() -> None:
    for model in ("fopdt", "auto"):
        for correlation in (0.0, 0.9):
            shares = 100 * sound_logs(300, correlation, model)[["best", *PARAMETERS, "good"]].mean()
            print(
                f"300 sound logs, {model}, noise correlation {correlation}, in %:", shares.round(1).to_dict()
            )
        for make in HOPELESS:
            print(f"100 logs of {make.__name__}, {model}: {fit_cases(make, 100, model)['good'].sum()} good")
    for name in _PLANT_TESTS:
        exact = pd.concat(recover_plant(name, together=together) for together in (False, True))
        noisy = pd.concat(
            recover_plant(name, together=bool(seed % 2), noise=0.01, seed=seed) for seed in range(20)
        )
        error = 100 * (exact["gain"] / exact["true_gain"] - 1).abs().max()
        held = noisy["true_gain"].between(noisy["gain_low"], noisy["gain_high"])
        print(f"{name}: gains within {error:.1g} % without noise; with it, {held.sum()} of {len(held)} held")


if __name__ == "__main__":
    main()
