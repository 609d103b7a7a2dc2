"""A feeder's own mass-flow tag, as the weight that a catch scale would have shown."""

import numpy as np

from plantfit.schemas.arrays import Floats
from plantfit.schemas.units import KG_PER_HOUR


def fed_by_rate(time: Floats, rate_kg_h: Floats) -> Floats:
    """The kg fed since the first row. Where the rate is missing, so is the mass."""
    present = np.isfinite(rate_kg_h)
    rate = rate_kg_h[present] * KG_PER_HOUR
    fed = np.full(len(time), np.nan)
    if present.any():
        fed[present] = np.append(0.0, np.cumsum((rate[1:] + rate[:-1]) / 2 * np.diff(time[present])))
    return fed
