"""Compare run times within one run."""

import contextlib
import os
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def processor_seconds() -> float:
    """Of the child processes that have ended so far, with their own children. Windows gives 0."""
    return os.times().children_user + os.times().children_system


def processor_seconds_of(command: Callable[[], object]) -> float:
    start = processor_seconds()
    command()
    return processor_seconds() - start


def best_times(*works: Callable[[], object], repeats: int = 5) -> list[float]:
    """Each one's least time. They take turns, so that a busy spell of the machine slows all alike."""
    rounds = [[seconds_of(work) for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def report(what: str, ours_s: float, other_s: float, target: str) -> None:
    ratio = ours_s / other_s
    outcome = f"{ratio:.2f} times" if ratio > 0.1 else f"{1 / ratio:.0f} times faster"
    print(f"{what}: {outcome} ({ours_s:.3g} s against {other_s:.3g} s; target {target})", flush=True)


def seconds_and_peak_mb(
    command: Sequence[str], variables: Mapping[str, str] | None = None
) -> tuple[float, float]:
    """The seconds that a command takes, and the most memory that any one of its processes holds."""
    import psutil

    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, env=variables, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(
                peak, *(each.memory_info().rss for each in (process, *process.children(recursive=True)))
            )
        time.sleep(0.05 if time.perf_counter() - start < 20 else 0.5)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, peak / 2**20
