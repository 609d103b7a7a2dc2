"""How often is a step test or a loop called good and wrong, and how often is a sound one turned away?"""

import math
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

import plantfit
from benchmarks.loop_conditions import CONDITIONS
from benchmarks.loop_simulator import Loop, simulate_loop

# The method was developed on lower seeds.
FIRST_SEED = 10_000
TOLERANCE = 0.2


def fit_loop(loop: Loop, seed: int, **keys: Any) -> plantfit.ProcessFit:
    log = simulate_loop(loop, seed)
    return plantfit.fit_process(log["time"], log["u"], log["y"], "auto", setpoints=log.get("sp"), **keys)


def is_wrong(row: Mapping[str, Any], loop: Loop) -> bool:
    """Whether the gain or the response time is off by over 20 %, and outside its interval.

    A time within a sample is right. Where just one of model and plant integrates, their slopes are compared.
    """

    def ends(name: str) -> np.ndarray:
        return np.nan_to_num(
            np.array([row.get(name + end, math.nan) for end in ("_low", "", "_high")], dtype=float)
        )

    def is_off(found: np.ndarray, truth: float, least: float = 0.0) -> bool:
        return (
            abs(found[1] - truth) > max(TOLERANCE * abs(truth), least)
            and not found.min() <= truth <= found.max()
        )

    swings = (row.get("zeta") or 1.0) < 1
    lags = 2 * ends("zeta") * ends("tau_s") if swings else ends("tau_s") + ends("tau2_s")
    gain, time = ends("gain"), lags + ends("theta_s") - ends("lead_s")[::-1]
    true_gain, true_time = loop.gain * (1 + 2 * loop.curvature), loop.response_time
    integrates = row["model"].startswith("integrating")
    if integrates and not loop.integrates:
        true_gain, true_time = true_gain / max(loop.lags), true_time - max(loop.lags)
    elif loop.integrates and not integrates:
        gain, time = gain / ends("tau_s")[1], time - ends("tau_s")
    return is_off(gain, true_gain) or is_off(time, true_time, 1.0)


def judge(name: str, seed: int) -> dict[str, Any]:
    condition = CONDITIONS[name]
    loop = condition.make(np.random.default_rng(seed))
    (row,) = fit_loop(loop, seed).rows()
    return {
        "condition": name,
        "seed": seed,
        "sound": condition.sound,
        "good": row["verdict"] == "good",
        "rejected": row["verdict"] == "rejected",
        "good and wrong": row["verdict"] == "good" and is_wrong(row, loop),
        "named": condition.names in row["warnings"] if condition.names else math.nan,
        "blamed": "stiction" in row["warnings"] and not loop.band,
        "row": row,
    }


def study(repeats: int, workers: int = 1) -> pd.DataFrame:
    names = [*CONDITIONS] * repeats
    seeds = range(FIRST_SEED, FIRST_SEED + len(names))
    if workers == 1:
        return pd.DataFrame(map(judge, names, seeds))
    with ProcessPoolExecutor(workers) as pool:
        return pd.DataFrame(pool.map(judge, names, seeds, chunksize=4))


def shares(results: pd.DataFrame) -> dict[str, float]:
    """In %."""
    sound = results[results["sound"]]
    return {
        "good and wrong": 100 * float(results["good and wrong"].mean()),
        "sound and rejected": 100 * float(sound["rejected"].mean()),
        "sound and good": 100 * float(sound["good"].mean()),
        "cause named": 100 * float(results["named"].astype(float).mean()),
        "healthy valve blamed": 100 * float(results["blamed"].mean()),
    }


def main() -> None:
    results = study(10, workers=2)
    counts = results.groupby("condition", sort=False)[["good", "good and wrong", "rejected", "named"]].sum()
    print(counts.to_string())
    print(f"{len(results)} logs, in %:", {name: round(share, 1) for name, share in shares(results).items()})


if __name__ == "__main__":
    main()
