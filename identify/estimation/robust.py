"""Statistics that a few wild values do not move, and runs of flagged samples."""

import numpy as np
from scipy.ndimage import median_filter

from plantfit.schemas.arrays import Flags, Floats

_MAD_TO_SIGMA = 1.4826


def robust_sigma(deviations: Floats) -> float:
    """The standard deviation of normal noise around 0, from the median magnitude."""
    return _MAD_TO_SIGMA * float(np.median(np.abs(deviations))) if len(deviations) else 0.0


def noise_sigma(values: Floats) -> float:
    """The white noise on a smooth signal, from its second differences."""
    return robust_sigma(np.diff(values, 2)) / 6**0.5


def resolution(values: Floats) -> float:
    """The smallest step between the distinct values of a signal."""
    distinct = np.unique(values)
    return float(np.diff(distinct).min()) if len(distinct) > 1 else 0.0


def rolling_median(values: Floats, window: int) -> Floats:
    return median_filter(values, size=min(window, len(values)), mode="mirror")


def runs(flags: Flags) -> list[tuple[int, int]]:
    """The start and stop, as for a slice, of each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
