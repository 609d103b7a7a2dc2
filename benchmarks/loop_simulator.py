"""A simulated control loop, with the faults of real ones. It shares no code with plantfit."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

SUBSTEPS = 4


@dataclass(frozen=True)
class Loop:
    """Times are in samples, and sizes are shares of the response to a move of 1. 0 turns an effect off."""

    rows: int
    gain: float
    lags: tuple[float, ...]
    dead_time: float
    moves: tuple[tuple[int, float], ...]  # the row and the new level: of the set point if `closed`
    integrates: bool = False
    closed: bool = False
    noise: float = 0.02
    noise_memory: float = 0.0
    wander: float = 0.0

    band: float = 0.0  # the whole width, in moves
    slip: float = 0.0
    valve_start: float = 0.0  # from -1 to 1 across the band
    curvature: float = 0.0

    drift: float = 0.0  # over the whole log
    load: tuple[int, float] = (0, 0.0)
    load_at_output: bool = False
    cycle: tuple[float, float] = (1.0, 0.0)  # its period and amplitude
    imbalance: float = 0.0  # of an integrator, in moves
    unlogged_rows: int = 0  # of the opening
    second_record: tuple[int, float] = (0, 0.0)  # the row before which a long gap lies, and its offset

    same_row: bool = False
    hold: int = 1
    resolution: float = 0.0
    deadband: float = 0.0
    compression: int = 1  # the output is kept at every so many rows, and drawn straight between
    input_ramp: int = 0

    @property
    def response_time(self) -> float:
        return sum(self.lags) + self.dead_time

    @property
    def response(self) -> float:
        """To a move of 1; for an integrator, over five response times."""
        return abs(self.gain) * (5 * self.response_time if self.integrates else 1.0)


def simulate_loop(loop: Loop, seed: int) -> pd.DataFrame:
    """The columns time, u and y, and sp for a closed loop."""
    random = np.random.default_rng([seed, 7])
    schedule = np.zeros(loop.rows)
    for row, level in loop.moves:
        schedule[row:] = level
    setpoint = schedule * loop.response * math.copysign(1.0, loop.gain)
    disturbance = _disturbance(loop, random)
    plant, valve, controller = _Plant(loop), _Valve(loop), _Controller(loop)
    demand, output = np.zeros(loop.rows), np.zeros(loop.rows)
    for row in range(loop.rows):
        output[row] = plant.output + disturbance[row]
        demand[row] = controller.act(setpoint[row] - output[row]) if loop.closed else schedule[row]
        flow = valve.follow(demand[row])
        load = loop.load[1] * (row >= loop.load[0] and not loop.load_at_output)
        plant.advance(flow + loop.curvature * flow**2 + load + loop.imbalance)
        if loop.same_row:
            output[row] = plant.output + disturbance[row]
    log = pd.DataFrame(
        {"time": np.arange(float(loop.rows)), "u": 40 + _drawn(demand, loop), "y": 50 + _kept(output, loop)}
    )
    if loop.closed:
        log["sp"] = 50 + setpoint
    if row := loop.second_record[0]:
        log.loc[row:, ["time", "y"]] += [50 * loop.rows, loop.second_record[1] * loop.response]
    return log[loop.unlogged_rows :]


def _disturbance(loop: Loop, random: np.random.Generator) -> np.ndarray:
    def persistent(memory: float) -> np.ndarray:
        values = random.standard_normal(loop.rows)
        for row in range(1, loop.rows):
            values[row] = memory * values[row - 1] + math.sqrt(1 - memory**2) * values[row]
        return values

    rows = np.arange(loop.rows)
    total = loop.noise * persistent(loop.noise_memory) + loop.wander * persistent(0.98)
    total += loop.drift * rows / loop.rows + loop.load[1] * loop.load_at_output * (rows >= loop.load[0])
    total += loop.cycle[1] * np.sin(2 * math.pi * (rows / loop.cycle[0] + random.uniform()))
    return np.asarray(total * loop.response)


def _kept(output: np.ndarray, loop: Loop) -> np.ndarray:
    rows = np.arange(loop.rows)
    output = output[rows - rows % loop.hold]
    output = np.interp(rows, rows[:: loop.compression], output[:: loop.compression])
    if step := loop.resolution * loop.response:
        output = np.round(output / step + 0.3) * step
    for row in range(1, loop.rows):
        if abs(output[row] - output[row - 1]) < loop.deadband * loop.response:
            output[row] = output[row - 1]
    return output


def _drawn(demand: np.ndarray, loop: Loop) -> np.ndarray:
    """A historian joins a step to the last value that it kept before."""
    drawn = demand.copy()
    for row, _ in loop.moves if loop.input_ramp else ():
        first = max(row - loop.input_ramp, 0)
        drawn[first : row + 1] = np.linspace(demand[first], demand[row], row + 1 - first)
    return drawn


class _Plant:
    def __init__(self, loop: Loop) -> None:
        self._loop, self.output = loop, 0.0
        self._pipe = [loop.imbalance] * round(loop.dead_time * SUBSTEPS)
        self._states = [loop.imbalance] * len(loop.lags)

    def advance(self, flow: float) -> None:
        loop = self._loop
        for _ in range(SUBSTEPS):
            self._pipe.append(flow)
            passing = self._pipe.pop(0)
            for place, lag in enumerate(loop.lags):
                earlier = self._states[place]
                self._states[place] = passing + (earlier - passing) * math.exp(-1 / (SUBSTEPS * lag))
                passing = (earlier + self._states[place]) / 2
            if loop.integrates:
                self.output += loop.gain * passing / SUBSTEPS
            else:
                self.output = loop.gain * self._states[-1]


class _Valve:
    """On a reversal it stands through the whole band. It then jumps by the share `slip` of half of it."""

    def __init__(self, loop: Loop) -> None:
        self._half, self._slip = loop.band / 2, loop.slip
        self._position = self._start = loop.valve_start * self._half

    def follow(self, demand: float) -> float:
        if abs(demand - self._position) > self._half:
            self._position = demand - math.copysign(self._half * (1 - self._slip), demand - self._position)
        return self._position - self._start


class _Controller:
    """PI by the SIMC rule, at twice the usual closed-loop time."""

    def __init__(self, loop: Loop) -> None:
        lags = sorted(loop.lags, reverse=True)
        delay = loop.dead_time + 1 + sum(lags if loop.integrates else lags[1:])
        speed = 3 * delay if loop.integrates else max(3 * delay, 0.6 * lags[0])
        self._gain = (1.0 if loop.integrates else lags[0]) / (loop.gain * speed)
        self._reset = 4 * speed if loop.integrates else min(lags[0], 4 * speed)
        self._integral = 0.0

    def act(self, error: float) -> float:
        self._integral += error / self._reset
        return self._gain * (error + self._integral)
