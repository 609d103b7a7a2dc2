"""The conditions of the loop study. Each makes a random loop from a random generator."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.loop_simulator import Loop

Random = np.random.Generator

# The levels of each test, one for each hold.
ONE, BACK, STAIRS = (1.0,), (1.0, 0.0), (1.0, 2.0, 1.0, 0.0)
DOUBLET = (1.0, -1.0, 0.0)


@dataclass(frozen=True)
class Condition:
    """A log is `sound` if an engineer could tune from it as it is.

    `names` is the warning that it should get.
    """

    make: Callable[[Random], Loop]
    sound: bool = True
    names: str | None = None


def plant(
    random: Random, levels: tuple[float, ...], order: int = 1, holds: float = 5.0, **changes: Any
) -> Loop:
    lag = random.uniform(8, 30)
    lags = {0: (), 1: (lag,), 2: (lag, lag * random.uniform(0.2, 0.8)), 5: (lag / 3,) * 5}[order]
    dead_time = round(4 * random.uniform(1, 12)) / 4
    hold = round(holds * (sum(lags) + dead_time + 3) * (2 if changes.get("closed") else 1))
    first = int(random.integers(20, 50))
    gain = float(random.choice([-1, 1]) * math.exp(random.uniform(-1, 1)))
    moves = tuple((first + number * hold, level) for number, level in enumerate(levels))
    loop = Loop(first + len(levels) * hold, gain, lags, dead_time, moves, noise=random.uniform(0.005, 0.03))
    return replace(loop, **changes)


def _with(levels: tuple[float, ...], order: int = 1, **changes: Any) -> Callable[[Random], Loop]:
    """A change that is a pair of numbers is drawn between them, with either sign if its name says so."""

    def make(random: Random) -> Loop:
        drawn = {}
        for name, value in changes.items():
            sign = random.choice([-1, 1]) if name in ("drift", "imbalance", "curvature") else 1
            drawn[name] = sign * random.uniform(*value) if isinstance(value, tuple) else value
        return plant(random, levels, order, **drawn)

    return make


def _loaded(levels: tuple[float, ...], **changes: Any) -> Callable[[Random], Loop]:
    def make(random: Random) -> Loop:
        loop = plant(random, levels, **changes)
        row = int(random.uniform(loop.moves[0][0] + loop.response_time, 0.85 * loop.rows))
        return replace(loop, load=(row, random.choice([-1, 1]) * random.uniform(0.25, 0.6)))

    return make


def _cycling(levels: tuple[float, ...], *, in_step: bool = False, **changes: Any) -> Callable[[Random], Loop]:
    def make(random: Random) -> Loop:
        loop = plant(random, levels, **changes)
        period = (
            2.0 * (loop.moves[1][0] - loop.moves[0][0]) if in_step else loop.rows / random.uniform(2.5, 12)
        )
        return replace(loop, cycle=(period, random.uniform(0.1, 0.4)))

    return make


def _opening_late(levels: tuple[float, ...], lags_late: float, **changes: Any) -> Callable[[Random], Loop]:
    def make(random: Random) -> Loop:
        loop = plant(random, levels, **changes)
        return replace(loop, unlogged_rows=loop.moves[0][0] + round(lags_late * loop.response_time))

    return make


def _two_records(random: Random) -> Loop:
    loop = plant(random, (1.0, 0.0, 1.0))
    return replace(loop, second_record=(loop.moves[2][0] - 25, random.uniform(-2, 2)))


def _slow(random: Random) -> Loop:
    loop = plant(random, (1.0, 0.0, 1.0, 0.0))
    return replace(loop, lags=(loop.rows * random.uniform(3, 20), loop.lags[0] / 2), noise=loop.noise / 30)


def _fast(random: Random) -> Loop:
    loop = plant(random, DOUBLET, closed=bool(random.integers(2)), holds=2.0)
    return replace(loop, lags=(random.uniform(0.1, 0.6),), dead_time=round(4 * random.uniform(0, 1.5)) / 4)


def _same_row(random: Random) -> Loop:
    moves = tuple(enumerate(random.uniform(-1, 1, 400).tolist()))
    return replace(
        plant(random, ONE), rows=400, moves=moves, lags=(random.uniform(2, 8),), dead_time=0.0, same_row=True
    )


_VALVE = {"band": (0.3, 0.8), "valve_start": (-1.0, 1.0)}
_LEVEL = {"integrates": True}

CONDITIONS = {
    "one step": Condition(_with(ONE)),
    "up and back": Condition(_with(BACK)),
    "second order, one step": Condition(_with(ONE, 2)),
    "second order": Condition(_with(DOUBLET, 2)),
    "fifth order, one step": Condition(_with(ONE, 5)),
    "fifth order, quiet": Condition(_with(BACK, 5, noise=0.002)),
    "correlated noise": Condition(_with(DOUBLET, noise_memory=0.9)),
    "wander": Condition(_with(STAIRS, 2, wander=(0.02, 0.06))),
    "integrator": Condition(_with(BACK, 0, holds=12.0, **_LEVEL)),
    "integrator with a lag": Condition(_with(BACK, **_LEVEL)),
    "integrator, out of balance": Condition(_with(BACK, imbalance=(0.1, 0.5), **_LEVEL)),
    "integrator, one step": Condition(_with(ONE, imbalance=(0.0, 0.3), noise=0.005, **_LEVEL)),
    "far slower than its test": Condition(_slow),
    "faster than a sample": Condition(_fast),
    "answers in the same row": Condition(_same_row, names="same_row"),
    "closed": Condition(_with(BACK, closed=True)),
    "closed, one step": Condition(_with(ONE, closed=True)),
    "closed, second order": Condition(_with(DOUBLET, 2, closed=True, holds=3.0)),
    "closed, wander": Condition(_with(DOUBLET, closed=True, holds=3.0, wander=(0.02, 0.08))),
    "closed, strong wander": Condition(_with(DOUBLET, closed=True, holds=3.0, wander=(0.1, 0.25))),
    "closed, level": Condition(_with(BACK, closed=True, holds=8.0, noise=0.003, **_LEVEL)),
    "closed, step at the first row": Condition(_opening_late(BACK, 0.0, closed=True)),
    "drift": Condition(_with(BACK, drift=(0.2, 0.8)), names="drift"),
    "drift, one step": Condition(_with(ONE, drift=(0.2, 0.5))),
    "closed, drift": Condition(_with(BACK, closed=True, drift=(0.2, 0.8))),
    "load, one step": Condition(_loaded(ONE), names="load_step"),
    "load": Condition(_loaded(BACK), names="load_step"),
    "load at the output": Condition(_loaded(BACK, order=2, load_at_output=True), names="load_step"),
    "closed, load": Condition(_loaded(ONE, closed=True), names="load_step"),
    "cycle": Condition(_cycling(DOUBLET), names="cycle"),
    "cycle in step": Condition(_cycling(BACK * 4, in_step=True, holds=3.0), names="cycle"),
    "closed, cycle": Condition(_cycling(BACK, closed=True), names="cycle"),
    "not at rest": Condition(_opening_late((-1.5, 1.0, 0.0), 0.7), names="not_at_rest"),
    "move just before the log": Condition(_opening_late((1.0, 0.0, 1.0), 0.1), names="not_at_rest"),
    "two records": Condition(_two_records),
    "held output": Condition(_with(BACK, hold=8), names="output_held"),
    "quantised output": Condition(_with(BACK, resolution=(0.03, 0.1), noise=0.003), names="output_coarse"),
    "deadband": Condition(_with(BACK, deadband=(0.03, 0.1), noise=0.005), names="output_coarse"),
    "compressed output": Condition(_with(BACK, compression=6), names="output_coarse"),
    "changing gain": Condition(_with(STAIRS, curvature=(0.1, 0.2)), False, "residuals_depend_on_input"),
    "input drawn as ramps": Condition(_with(BACK, input_ramp=20), False, "interpolated_input"),
    "backlash": Condition(_with(STAIRS, **_VALVE), False, "stiction"),
    "closed, backlash": Condition(_with(DOUBLET, closed=True, holds=3.0, **_VALVE), False, "stiction"),
    "closed, stiction": Condition(
        _with(DOUBLET, closed=True, holds=3.0, slip=(0.5, 1.0), **_VALVE), False, "stiction"
    ),
    "closed, sticky level": Condition(
        _with(BACK, closed=True, holds=8.0, noise=0.003, slip=(0.0, 1.0), **_VALVE, **_LEVEL),
        False,
        "stiction",
    ),
}
