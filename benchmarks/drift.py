"""How often is a change of the plant flagged, and how often an unchanged plant?"""

from dataclasses import replace
from typing import Any

import numpy as np

import plantfit
from benchmarks.cases import NOISE, random_case
from benchmarks.feeder_accuracy import TIME, simulated_weight
from plantfit.flows.options import RunOptions
from plantfit.identify.changes import changes_between
from plantfit.identify.simulated.process import autocorrelated_noise
from plantfit.published import feeder_runs
from plantfit.schemas.tables import to_json_rows

THRESHOLD = RunOptions.drift_pct / 100


def _is_flagged(*fits: Any) -> bool:
    before, after = (to_json_rows(fit.to_frame())[0] for fit in fits)
    return bool(changes_between(before, after, THRESHOLD))


def flagged_step_tests(count: int, gain_factor: float, correlation: float) -> float:
    """The share of random plants on which a repeat of the test, with this change of gain, is flagged."""
    flags = []
    for seed in range(count):
        case = random_case(seed, correlation)
        noise = (
            NOISE
            * abs(case.gain)
            * autocorrelated_noise(np.random.default_rng([seed, 9]), len(case.time), correlation)
        )
        outputs = (case.output, gain_factor * case.clean + noise)
        flags.append(_is_flagged(*(plantfit.fit_process(case.time, case.input, each) for each in outputs)))
    return float(np.mean(flags))


def flagged_feeder_runs(repeats: int, alpha_factor: float) -> float:
    flags = []
    for seed, run in enumerate(feeder_runs() * repeats):
        weights = (
            simulated_weight(run, seed),
            simulated_weight(replace(run, alpha=alpha_factor * run.alpha), seed + 1000),
        )
        flags.append(_is_flagged(*(plantfit.fit_feeder(TIME, each, run.speed_rpm) for each in weights)))
    return float(np.mean(flags))


def main() -> None:
    for factor in (1.0, 1.2, 0.8):
        white, coloured = (flagged_step_tests(200, factor, correlation) for correlation in (0.0, 0.9))
        feeders = flagged_feeder_runs(5, factor)
        shares = f"{white:.1%} (white noise), {coloured:.1%} (AR 0.9), {feeders:.1%} (feeders)"
        print(f"Gain × {factor}: flagged in {shares}")


if __name__ == "__main__":
    main()
