"""Compare run times within one run."""

import time
from collections.abc import Callable


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best_times(*works: Callable[[], object], repeats: int = 5) -> list[float]:
    """Each one's least time. They take turns, so that a busy spell of the machine slows all alike."""
    rounds = [[seconds_of(work) for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def report(what: str, ours_s: float, other_s: float, target: str) -> None:
    ratio = ours_s / other_s
    outcome = f"{ratio:.2f} times" if ratio > 0.1 else f"{1 / ratio:.0f} times faster"
    print(f"{what}: {outcome} ({ours_s:.3g} s against {other_s:.3g} s; target {target})", flush=True)
