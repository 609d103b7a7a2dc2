"""The whole flow on many logs, against a running server. `python -m benchmarks.flow_speed 100` is quicker."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.cases import random_case
from benchmarks.installing import RELEASE_0_1_0, install
from benchmarks.timing import best_times, processor_seconds, report, seconds_and_peak_mb
from plantfit.flows.server import prefect_api

_LOGS_PER_ASSET = 20
_KEYS = 'inputs = "u"\noutputs = "y"\nmodel = "fopdt"\nsimulated = true\n'
_EMPTY_FLOW = "from prefect import flow\nflow(lambda: None, name='empty')()"


def write_logs(folder: Path, count: int) -> Path:
    """Simulated repeats of a step test, twenty for each asset."""
    folder.mkdir()
    for number in range(count):
        case = random_case(number // _LOGS_PER_ASSET)
        output = case.clean + np.random.default_rng(number).normal(0, 0.05 * abs(case.gain), len(case.time))
        np.savetxt(
            folder / f"{number}.csv",
            np.c_[case.time, case.input, output],
            "%.6g",
            ",",
            header="time,u,y",
            comments="",
        )
        keys = f'asset = "loop {number // _LOGS_PER_ASSET}"\n{_KEYS}'
        (folder / f"{number}.toml").write_text(keys)
    return folder


def prefect_seconds(tasks: int, empty_flow_s: float) -> float:
    """What Prefect takes for a flow of this many tasks that do nothing."""
    from prefect import flow, task

    @flow
    def idle() -> None:
        nothing = task(lambda: None, name="nothing")
        for future in [nothing.submit() for _ in range(tasks)]:
            future.result()

    start = time.perf_counter()
    idle()
    return empty_flow_s + time.perf_counter() - start


class Run(NamedTuple):
    seconds: float
    memory_mb: float
    processor_s: float


def command(logs: Path, out: Path, workers: int) -> list[str]:
    return [sys.executable, "-m", "plantfit", "run", str(logs), "--out", str(out), "--workers", str(workers)]


def timed(arguments: list[str], installed: Mapping[str, str]) -> Run:
    before = processor_seconds()
    seconds, memory_mb = seconds_and_peak_mb(arguments, installed)
    return Run(seconds, memory_mb, processor_seconds() - before)


def main(count: int) -> None:
    with tempfile.TemporaryDirectory() as name, prefect_api(Path(name, "prefect")):
        folder = Path(name)
        many, few = write_logs(folder / "many", count), write_logs(folder / "few", count // 10)
        ours, release = install(folder / "ours"), install(folder / "release", RELEASE_0_1_0)
        # Neither is timed while it compiles.
        warm_up = write_logs(folder / "warm-up", 2)
        timed(command(warm_up, folder / "our-warm-up", 1), ours)
        timed(command(warm_up, folder / "its-warm-up", 1), release)

        main_run = command(many, folder / "on-two", 2)
        on_two, earlier = timed(main_run, ours), timed(command(many, folder / "earlier", 2), release)
        report(
            f"Release 0.1.0 on {count} logs, against this", earlier.seconds, on_two.seconds, "at least 1.5"
        )
        report("  in processor time", earlier.processor_s, on_two.processor_s, "at least 1.5")
        print(f"  memory of our largest process: {on_two.memory_mb:.0f} MB (target 1000)")

        of_few = timed(command(few, folder / "of-few", 2), ours)
        report(f"{count} logs, against {count // 10}", on_two.seconds, of_few.seconds, "12")
        on_one = timed(command(many, folder / "on-one", 1), ours)
        report(
            f"{count} logs on 1 worker, against 2 on {os.cpu_count()} cores",
            on_one.seconds,
            on_two.seconds,
            "at least 1.6",
        )

        commands = main_run, [sys.executable, "-c", _EMPTY_FLOW]
        rerun, empty = best_times(
            *(partial(subprocess.run, each, env=ours, check=True, capture_output=True) for each in commands)
        )
        report(f"A rerun over {count} unchanged logs, against an empty flow", rerun, empty, "1.5")
        # No stage has more tasks than this.
        tasks = 3 * max(count // 25, 32)
        share = prefect_seconds(tasks, empty) / on_two.seconds
        print(f"Prefect's share of the run on 2 workers: at most {share:.1%} (target 15 %)")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
