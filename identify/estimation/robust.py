"""Statistics that a few wild values do not move, and runs of flagged samples."""

import math

import numpy as np
from scipy.ndimage import median_filter

from plantfit.schemas.arrays import Flags, Floats

_MAD_TO_SIGMA = 1.4826
# A sample of this size gives a quantile to within a fraction of a percent.
_ENOUGH = 50_000


def quantile(values: Floats, share: float) -> float:
    """As numpy's, which is slow on short arrays and on very long ones. `values` has no NaN."""
    if len(values) > 2 * _ENOUGH:
        values = values[np.random.default_rng(0).integers(len(values), size=_ENOUGH)]
    ordered, place = np.sort(values), share * (len(values) - 1)
    low, high = float(ordered[math.floor(place)]), float(ordered[math.ceil(place)])
    return low + (high - low) * (place % 1)


def median(values: Floats) -> float:
    return quantile(values, 0.5) if len(values) else math.nan


def robust_sigma(deviations: Floats) -> float:
    """The standard deviation of normal noise around 0, from the median magnitude."""
    return _MAD_TO_SIGMA * median(np.abs(deviations)) if len(deviations) else 0.0


def noise_sigma(values: Floats) -> float:
    """The white noise on a smooth signal, from its second differences."""
    return robust_sigma(np.diff(values, 2)) / 6**0.5


def resolution(values: Floats) -> float:
    """The smallest step between the distinct values of a signal."""
    distinct = np.unique(values[:: max(len(values) // (4 * _ENOUGH), 1)])
    return float(np.diff(distinct).min()) if len(distinct) > 1 else 0.0


def rolling_median(values: Floats, window: int) -> Floats:
    return median_filter(values, size=min(window, len(values)), mode="mirror")


def runs(flags: Flags) -> list[tuple[int, int]]:
    """The start and stop, as for a slice, of each run of true values."""
    if not flags.any():
        return []
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def peaks(values: Floats) -> list[int]:
    """The places of the local maxima, the highest first."""
    padded = np.pad(values, 1, constant_values=-np.inf)
    places = np.flatnonzero((values >= padded[:-2]) & (values > padded[2:]))
    return [int(place) for place in places[np.argsort(-values[places])]]
