"""How well are the 16 published runs recovered from simulated logs, clean and upset?"""

import math

import numpy as np
import pandas as pd

import plantfit
from plantfit.identify.simulated.feeder import simulate_weight
from plantfit.published import PublishedRun, feeder_runs
from plantfit.schemas.arrays import Floats

PARAMETERS = ("alpha", "beta", "tau_s", "theta_s")
TIME = np.arange(3600.0)


def simulated_weight(run: PublishedRun, seed: int, refilled_kg: Floats | float = 0.0) -> Floats:
    """An hour at 1 Hz with 5 % flow noise and 0.2 g scale noise. The faster runs empty the hopper."""
    return simulate_weight(
        run.model,
        TIME,
        run.speed_rpm,
        run.fill_kg,
        refilled_kg=refilled_kg,
        heel_kg=0.05 * run.fill_kg,
        seed=seed,
    )


def recover_runs(repeats: int, method: str = "matched") -> pd.DataFrame:
    """For each log: each parameter's error, and whether its interval holds the truth."""
    results = []
    for seed, run in enumerate(feeder_runs() * repeats):
        fit = plantfit.fit_feeder(TIME, simulated_weight(run, seed), run.speed_rpm, method=method, **run.keys)
        result: dict[str, float] = {"good": fit.verdict == "good"}
        for name in PARAMETERS:
            found, truth = fit.parameters[name], getattr(run, name)
            result[name] = abs(found.value - truth) / (truth / 100 if name == "alpha" else 1)
            # A start that is over within a sample is not seen, and then has no interval to judge.
            result[f"holds {name}"] = (
                found.low <= truth <= found.high if found.low <= found.high else math.nan
            )
        results.append(result)
    return pd.DataFrame(results, dtype=float)


def changes_from_upsets(repeats: int) -> pd.DataFrame:
    """How far a refill and ten knocks move α (in %), τ and θ, on the runs above 30 rpm."""
    results = []
    for seed, run in enumerate([run for run in feeder_runs() if run.speed_rpm > 30] * repeats):
        random = np.random.default_rng([seed, 1])
        calm = simulated_weight(run, seed)
        feeding = int(np.count_nonzero(calm > 0.1 * run.fill_kg))
        starts = int(random.uniform(0.4, 0.7) * feeding)
        refilled = (run.fill_kg - calm[starts]) * np.clip((TIME - starts) / random.uniform(1, 30), 0, 1)
        upset = simulated_weight(run, seed, refilled)
        for row in random.integers(1, feeding, 10):
            ringing = np.array([1.0, -0.5, 0.2])[: min(random.integers(1, 4), len(TIME) - row)]
            upset[row : row + len(ringing)] += random.choice([-1, 1]) * random.uniform(0.005, 0.2) * ringing
        before, after = (
            plantfit.fit_feeder(TIME, each, run.speed_rpm, **run.keys).parameters for each in (calm, upset)
        )
        change = {name: abs(after[name].value - before[name].value) for name in ("alpha", "tau_s", "theta_s")}
        results.append(change | {"alpha": 100 * change["alpha"] / before["alpha"].value})
    return pd.DataFrame(results)


def main() -> None:
    matched, classic = (recover_runs(20, method) for method in ("matched", "classic"))
    for name, results in (("matched", matched), ("classic", classic)):
        print(f"Median error of {name} (alpha in %):", results[list(PARAMETERS)].median().round(3).to_dict())
    print("matched, in %:", (100 * matched.drop(columns=list(PARAMETERS)).mean()).round(1).to_dict())
    print("Largest change from upsets (alpha in %):", changes_from_upsets(10).max().round(2).to_dict())


if __name__ == "__main__":
    main()
