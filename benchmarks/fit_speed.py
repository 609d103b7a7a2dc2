"""Single fits against their peers, and against themselves at ten times the size."""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import plantfit
from benchmarks import peers, reproduction
from benchmarks.cases import Case, random_case
from benchmarks.feeder_accuracy import TIME, simulated_weight
from benchmarks.loop_conditions import CONDITIONS
from benchmarks.loops import fit_loop
from benchmarks.timing import best_times, report, seconds_and_peak_mb, seconds_of
from plantfit.identify.simulated.line import TABLET_FILLER
from plantfit.identify.simulated.process import random_binary
from plantfit.identify.simulated.production import simulate_shift
from plantfit.published import feeder_runs
from plantfit.schemas.units import RPM

WEEK = Path(__file__).parents[2] / "shared" / "logs" / "hard" / "flow-week-newest-first.csv"


def _our_sse(case: Case) -> float:
    return plantfit.fit_process(case.time, case.input, case.output).outputs[0].score.sse


def against_peer(
    name: str, peer: Callable[[Case], float], cases: Sequence[Case], target: str, repeats: int = 3
) -> None:
    sse: dict[object, list[float]] = {}

    def run(fit: Callable[[Case], float]) -> None:
        sse[fit] = [fit(case) for case in cases]

    ours, theirs = best_times(partial(run, _our_sse), partial(run, peer), repeats=repeats)
    report(
        f"First-order fit of 1,000 samples, against {name}", ours / len(cases), theirs / len(cases), target
    )
    least = np.minimum(sse[_our_sse], sse[peer])
    reached = [int((np.array(each) <= 1.01 * least).sum()) for each in sse.values()]
    print(f"  within 1 % of the better SSE, of {len(cases)}: plantfit {reached[0]}, the peer {reached[1]}")


def against_the_feeder_recipe() -> None:
    ours = theirs = 0.0
    for seed, run in enumerate(run for run in feeder_runs() if run.feeder == "KT20" and run.speed_rpm < 10):
        weight = simulated_weight(run, seed)
        full_rate = float(run.model.feed_factor(np.array(1.0))) / run.alpha * run.speed_rpm * RPM
        ours += best_times(partial(plantfit.fit_feeder, TIME, weight, run.speed_rpm), repeats=3)[0]
        theirs += seconds_of(partial(peers.published_feeder_recipe, TIME, weight, full_rate))
    report(
        "Feeder fit of an hour at 1 Hz, against the published recipe",
        ours / (seed + 1),
        theirs / (seed + 1),
        "50 times faster",
    )


def a_day_of_refills() -> None:
    line = replace(TABLET_FILLER, duration_s=86_400.0, refill_at_kg=0.18, densification=0.04, wander=0.02)
    shift = simulate_shift(line)
    time, weight, speed = shift.log.iloc[:, :3].to_numpy().T

    def fit(rows: int) -> None:
        plantfit.fit_feeder(time[:rows], weight[:rows], speed[:rows], weight_unit="g")

    times = best_times(partial(fit, len(time)), partial(fit, 3600), repeats=3)
    report(
        f"Feeder fit of a day at 1 Hz with {shift.n_refills} refills, against its first hour", *times, "30"
    )


def with_rivals(cases: Sequence[Case]) -> None:
    """In units of one lmfit start on 1,000 samples."""

    def mean_time(fits: Sequence[Callable[[], object]]) -> float:
        return float(np.mean(best_times(*fits, repeats=2)))

    unit = mean_time([partial(peers.one_lmfit_start, case) for case in cases])
    clean = [partial(plantfit.fit_process, case.time, case.input, case.output, "auto") for case in cases]
    report("A clean log by auto, against one lmfit start", mean_time(clean), unit, "20")
    troubles = [name for name in CONDITIONS if name.startswith("closed, ") and CONDITIONS[name].names]
    made = [CONDITIONS[name].make(np.random.default_rng(seed)) for name in troubles for seed in range(2)]
    troubled = [partial(fit_loop, replace(loop, rows=500), 0) for loop in made]
    report("A troubled closed loop of 500 rows", mean_time(troubled), unit, "250")
    if WEEK.is_file():
        report(
            "The measured week of 10,080 rows", mean_time([partial(plantfit.fit_log, WEEK)]), unit, "1,000"
        )


def write_log(path: Path, rows: int) -> Path:
    random, time = np.random.default_rng(0), np.arange(float(rows))
    moves = random_binary(random, rows, 400)
    output = 50 + plantfit.TransferFunction(2, 60, 17.3).simulate(time, moves) + random.normal(0, 0.1, rows)
    pd.DataFrame({"time": time, "u": moves, "y": output.round(4)}).to_csv(path, index=False)
    path.with_suffix(".toml").write_text(
        'inputs = ["u"]\noutputs = ["y"]\nmodel = "fopdt"\nsimulated = true\n'
    )
    return path


def at_scale(folder: Path) -> None:
    small, medium, large = (write_log(folder / f"{rows}.csv", rows) for rows in (1000, 100_000, 1_000_000))
    works = partial(plantfit.fit_log, large), partial(plantfit.fit_log, medium), partial(pd.read_csv, large)
    of_large, of_medium, of_pandas = best_times(*works, repeats=3)
    report("Fit of a million rows, against 100,000", of_large, of_medium, "12")
    report("Fit of a million rows, against pandas.read_csv", of_large, of_pandas, "10")
    fit = [sys.executable, "-m", "plantfit", "fit"]
    memory = seconds_and_peak_mb([*fit, str(large), "--report", str(folder / "page.html")])[1]
    print(f"  memory, with its report: {memory:.0f} MB (target 1000)")
    commands = [*fit, str(small)], [sys.executable, "-c", "import pandas, lmfit"]
    times = best_times(*(partial(subprocess.run, each, check=True, capture_output=True) for each in commands))
    report("`plantfit fit` on a small log, against importing pandas and lmfit", *times, "2")


def main() -> None:
    cases = [random_case(seed) for seed in range(300)]
    _our_sse(cases[0])
    against_peer("one lmfit start", peers.one_lmfit_start, cases, "2, aiming for 1")
    against_peer("tbcontrol", peers.with_tbcontrol, [case for case in cases if case.shape == "step"], "none")
    against_peer("GEKKO", peers.with_gekko, cases[:6], "300 times faster", repeats=1)
    with_rivals(cases[:60])
    against_the_feeder_recipe()
    a_day_of_refills()
    with tempfile.TemporaryDirectory() as folder:
        at_scale(Path(folder))
    (nmpc,) = best_times(partial(reproduction.feeder_response, noisy=True))
    report("The published NMPC scenario, against one second", nmpc, 1.0, "1")


if __name__ == "__main__":
    main()
