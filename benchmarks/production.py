"""How often is a fit of a production log wrong, and does its verdict say so?"""

import tempfile
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd

import plantfit
from benchmarks.production_lines import CONDITIONS, Condition
from plantfit.identify.simulated.line import Line
from plantfit.identify.simulated.production import Shift, simulate_shift

# The method was developed on lower seeds.
FIRST_SEED = 10_000


def fit_shift(shift: Shift, **keys: Any) -> Any:
    """Through a file, as a user would."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "simulated.csv"
        shift.log.to_csv(path, index=False, float_format="%.10g")
        return plantfit.fit_log(path, **{"weight": "net_weight", "speed": "screw_speed", **keys})


def wrong_parameters(row: Mapping[str, Any], line: Line, feed_factor: float) -> list[str]:
    """Those that are outside their interval, and off by enough to matter."""
    truths = {
        "feed_factor_g_per_rev": (feed_factor, 0.03 * feed_factor),
        "beta": (line.beta, 0.02),
        "tau_s": (line.tau_s, max(2.0, line.sample_s, 0.5 * line.tau_s)),
        "theta_s": (line.theta_s, max(2.0, line.sample_s, 0.5 * line.theta_s)),
    }
    return [
        name
        for name, (truth, tolerance) in truths.items()
        if abs(row[name] - truth) > tolerance and not row[f"{name}_low"] <= truth <= row[f"{name}_high"]
    ]


def judge(name: str, condition: Condition, seed: int) -> dict[str, Any]:
    """A log with several rows is wrong if any is, and has the worst of their verdicts."""
    shift = simulate_shift(condition.line, seed)
    fit = fit_shift(shift, **condition.keys)
    rows = fit.to_frame().to_dict("records")
    wrong = {
        parameter
        for row in rows
        for parameter in wrong_parameters(
            row, condition.line, shift.feed_factor(row["speed_rpm"] if len(rows) > 1 else None)
        )
    }
    return {
        "condition": name,
        "seed": seed,
        "good": fit.verdict == "good",
        "rejected": fit.verdict == "rejected",
        "wrong": bool(wrong) and fit.verdict != "rejected",
        "wrong_in": sorted(wrong),
        "rows": rows,
    }


def study(repeats: int, workers: int = 1) -> pd.DataFrame:
    cases = [(*each, FIRST_SEED + seed) for seed, each in enumerate([*CONDITIONS.items()] * repeats)]
    if workers == 1:
        return pd.DataFrame([judge(*case) for case in cases])
    with ProcessPoolExecutor(workers) as pool:
        return pd.DataFrame(pool.map(judge, *zip(*cases, strict=True), chunksize=8))


def shares(results: pd.DataFrame) -> dict[str, float]:
    """In %."""
    return {
        "wrong among good": 100 * float(results["wrong"][results["good"]].mean()),
        "wrong and not rejected": 100 * float(results["wrong"].mean()),
        "rejected": 100 * float(results["rejected"].mean()),
        "good": 100 * float(results["good"].mean()),
    }


def main() -> None:
    results = study(20, workers=2)
    print(results.groupby("condition", sort=False)[["good", "wrong", "rejected"]].sum().to_string())
    print(f"{len(results)} logs, in %:", {name: round(share, 1) for name, share in shares(results).items()})


if __name__ == "__main__":
    main()
