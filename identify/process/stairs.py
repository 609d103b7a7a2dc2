"""How a logger has kept an output: held between updates, rounded, behind a deadband, or drawn straight."""

from dataclasses import dataclass

import numpy as np

from plantfit.identify.estimation.robust import median, resolution
from plantfit.schemas.arrays import Flags, Floats

_FEWEST_CHANGES = 8
# Most changes of a held output come after whole multiples of one number of rows.
_REGULAR_SHARE = 0.9
# An output is coarse if most rows repeat the last, and its usual step is this share of its range.
_COARSE_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Stairs:
    """`readings` are the rows that bring news. `step` is the usual one of a coarse output, and else 0."""

    readings: Flags
    hold_rows: int = 1
    step: float = 0.0
    is_drawn_straight: bool = False


def find_stairs(values: Floats) -> Stairs:
    """`values` has no NaN."""
    everything, steps = np.ones(len(values), dtype=bool), np.diff(values)
    changes = np.flatnonzero(steps) + 1
    if len(changes) < _FEWEST_CHANGES:
        return Stairs(everything)
    if len(changes) > 0.6 * len(values):
        return Stairs(everything, is_drawn_straight=_is_drawn_straight(values[:5000]))
    holds, sizes = np.diff(changes), np.abs(steps[changes - 1])
    hold = int(np.bincount(holds).argmax())
    # Updates that do not fall on whole rows come a row early or late.
    off_beat = np.abs(holds - hold * np.rint(holds / hold).clip(min=1))
    is_regular = (
        hold > 1 and (off_beat <= (hold > 3)).mean() > _REGULAR_SHARE and (holds <= hold + 1).mean() > 0.5
    )
    # A coarse ramp is regular too, but moves by equal steps.
    if is_regular and sizes.max() > 2.5 * sizes.min():
        since_change = np.arange(len(values)) - np.maximum.accumulate(
            np.append(0, np.arange(1, len(values)) * (steps != 0))
        )
        repeats_again = np.append(steps == 0, True)
        return Stairs((since_change == 0) | ((since_change % hold == 0) & repeats_again), hold)
    is_coarse = median(sizes) > _COARSE_SHARE * np.ptp(values) and median(sizes) < 2 * sizes.min()
    return Stairs(everything, step=median(sizes) * is_coarse)


def _is_drawn_straight(values: Floats) -> bool:
    """Most rows lie on a line with their neighbours, and the corners between go both ways, as noise does."""
    bends = np.diff(values, 2)
    corners = bends[np.abs(bends) > max(2.5 * resolution(values), 1e-9 * float(np.ptp(values)))]
    return (
        _FEWEST_CHANGES < len(corners) < 0.4 * len(bends)
        and (np.diff(np.sign(corners)) != 0).mean() > 0.4
        and median(np.abs(corners)) > 8 * resolution(values)
    )
