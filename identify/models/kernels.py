"""Exact responses to a held input, at any times and with any dead time.

Each kernel starts at rest. The input is 0 until `moves[0]`, then `levels[i]` from `moves[i]` on. The state is
carried from move to move in closed form, so there is no step size and no integration error.
"""

import math

import numpy as np

from plantfit.identify.compiled import compiled
from plantfit.schemas.arrays import Floats


@compiled
def first_order(time: Floats, moves: Floats, levels: Floats, tau: float, theta: float) -> Floats:
    """Response of exp(-theta s) / (tau s + 1)."""
    response = np.zeros(len(time))
    gap, level, since, move = 0.0, 0.0, 0.0, 0
    # On even time stamps the same two intervals recur, so the last of each is kept with its factor.
    to_move, to_row = (-1.0, 1.0), (-1.0, 1.0)
    for row in range(len(time)):
        now = time[row] - theta
        while move < len(moves) and moves[move] < now:
            if move > 0:
                to_move = _remaining(moves[move] - since, tau, to_move)
            gap, level, since = gap * to_move[1] + level - levels[move], levels[move], moves[move]
            move += 1
        if move > 0:
            to_row = _remaining(now - since, tau, to_row)
            gap, since = gap * to_row[1] if abs(gap) > 1e-200 else 0.0, now
            response[row] = level + gap
    return response


@compiled
def integrator(time: Floats, moves: Floats, levels: Floats, theta: float) -> Floats:
    """Response of exp(-theta s) / s."""
    response = np.zeros(len(time))
    state, level, since, move = 0.0, 0.0, 0.0, 0
    for row in range(len(time)):
        now = time[row] - theta
        while move < len(moves) and moves[move] < now:
            state += level * (moves[move] - since)
            level, since = levels[move], moves[move]
            move += 1
        response[row] = state + level * (now - since)
    return response


@compiled
def second_order(
    time: Floats, moves: Floats, levels: Floats, lag_sum: float, lag_product: float, theta: float
) -> Floats:
    """Response of exp(-theta s) / (lag_product s² + lag_sum s + 1), and its slope, as two rows."""
    response = np.zeros((2, len(time)))
    state, slope, level, since, move = 0.0, 0.0, 0.0, 0.0, 0
    for row in range(len(time)):
        now = time[row] - theta
        while move < len(moves) and moves[move] < now:
            if move > 0:
                error, slope = _coast(state - level, slope, moves[move] - since, lag_sum, lag_product)
                state = level + error
            level, since = levels[move], moves[move]
            move += 1
        if move > 0:
            error, rate = _coast(state - level, slope, now - since, lag_sum, lag_product)
            response[0, row] = level + error
            response[1, row] = rate
    return response


@compiled
def _remaining(elapsed: float, tau: float, last: tuple[float, float]) -> tuple[float, float]:
    """An interval, and the share of a transient that is left after it."""
    if abs(elapsed - last[0]) <= 1e-11 * elapsed:
        return last
    return elapsed, math.exp(-elapsed / tau) if elapsed < 40 * tau else 0.0


@compiled
def _coast(
    error: float, slope: float, elapsed: float, lag_sum: float, lag_product: float
) -> tuple[float, float]:
    """Advance the unforced second-order system. This form stays exact through critical damping."""
    damping = lag_sum / (2 * lag_product)
    discriminant = damping * damping - 1 / lag_product
    spread = math.sqrt(abs(discriminant))
    if discriminant > 0:
        slow = math.exp(-elapsed / (lag_product * (damping + spread)))
        gap = -math.expm1(-2 * spread * elapsed)
        even, odd = slow * (1 - gap / 2), slow * gap / (2 * spread)
    else:
        envelope = math.exp(-damping * elapsed)
        even = envelope * math.cos(spread * elapsed)
        odd = envelope * (math.sin(spread * elapsed) / spread if spread > 0 else elapsed)
    return (
        error * (even + damping * odd) + slope * odd,
        slope * (even - damping * odd) - error * odd / lag_product,
    )
