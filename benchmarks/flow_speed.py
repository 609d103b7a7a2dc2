"""The whole flow on many logs, against a running server. `python -m benchmarks.flow_speed 100` is quicker."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.cases import random_case
from benchmarks.timing import best_times, peak_memory_mb, report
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


def main(count: int) -> None:
    with tempfile.TemporaryDirectory() as name, prefect_api(Path(name, "prefect")):
        many, few = write_logs(Path(name, "many"), count), write_logs(Path(name, "few"), count // 10)

        def command(logs: Path, workers: int) -> list[str]:
            out = f"{logs}-{workers}-out"
            return [
                sys.executable,
                "-m",
                "plantfit",
                "run",
                str(logs),
                "--out",
                out,
                "--workers",
                str(workers),
            ]

        (of_few, _), (on_two, memory), (on_one, _) = map(
            peak_memory_mb, (command(few, 2), command(many, 2), command(many, 1))
        )
        report(f"{count} logs, against {count // 10}", on_two, of_few, "12")
        print(f"  memory of the largest process: {memory:.0f} MB (target 1000)")
        report(
            f"{count} logs on 1 worker, against 2 on {os.cpu_count()} cores", on_one, on_two, "at least 1.6"
        )

        commands = command(many, 2), [sys.executable, "-c", _EMPTY_FLOW]
        rerun, empty = best_times(
            *(partial(subprocess.run, each, check=True, capture_output=True) for each in commands)
        )
        report(f"A rerun over {count} unchanged logs, against an empty flow", rerun, empty, "1.5")
        # No stage has more tasks than this.
        tasks = 3 * max(count // 25, 32)
        share = prefect_seconds(tasks, empty) / on_two
        print(f"Prefect's share of the run on 2 workers: at most {share:.1%} (target 15 %)")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
