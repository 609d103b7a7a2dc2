"""A linear fit, averaged over rival accounts of its noise and of its side effects.

A short log cannot tell how much its disturbance wanders, or whether a side effect is there at all. Picking
the likeliest account gives intervals that are too narrow, so each counts by its evidence.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import logsumexp

from plantfit.schemas.arrays import Flags, Floats

_DRAWS = 4000
# The standard deviation of a coefficient that is absent, relative to its column's own.
_ABSENT = 1e-7


@dataclass(frozen=True, eq=False)
class NoiseAccounts:
    """For each: the products of the whitened regressors and target, and its noise's determinant."""

    products: Floats
    log_determinants: Floats
    log_priors: Floats
    count: int


@dataclass(frozen=True, eq=False)
class Effects:
    """Normal priors for the coefficients. Each row of `present` is one account of which are there."""

    means: Floats
    deviations: Floats
    present: Flags
    log_priors: Floats


@dataclass(frozen=True, eq=False)
class Average:
    """Arrays are by noise account, then by account of the effects. `variances` scale each noise account."""

    log_weights: Floats
    means: Floats
    precisions: Floats
    variances: Floats
    freedom: int

    @classmethod
    def of(cls, noises: NoiseAccounts, effects: Effects) -> Self:
        # In units of the priors, every matrix is well scaled.
        units = np.append(effects.deviations, 1.0)
        products = noises.products * np.outer(units, units)
        gram, cross, total = products[:, :-1, :-1], products[:, :-1, -1], products[:, -1, -1]
        freedom = max(noises.count - int(effects.present.all(axis=0).sum()), 1)
        variances = _residual_variances(gram, cross, total, noises.count)

        prior = np.where(effects.present, 1.0, _ABSENT**-2)
        centres = effects.present * effects.means / effects.deviations
        precisions = (gram / variances[:, None, None])[:, None] + prior[:, :, None] * np.eye(prior.shape[1])
        pulls = (cross / variances[:, None])[:, None] + prior * centres
        means = np.linalg.solve(precisions, pulls[..., None])[..., 0]
        misfit = (total / variances)[:, None] + (prior * centres**2).sum(axis=1) - (pulls * means).sum(axis=2)
        volume = np.linalg.slogdet(precisions)[1] - np.log(prior).sum(axis=1)
        of_noise = noises.log_determinants + noises.count * np.log(variances) - 2 * noises.log_priors
        log_weights = effects.log_priors - (misfit + volume + of_noise[:, None]) / 2
        scaled = precisions / np.outer(effects.deviations, effects.deviations)
        return cls(log_weights, means * effects.deviations, scaled, variances, freedom)

    @property
    def log_evidence(self) -> float:
        return float(logsumexp(self.log_weights))

    @property
    def weights(self) -> Floats:
        return np.asarray(np.exp(self.log_weights - self.log_evidence))

    @property
    def mean(self) -> Floats:
        return np.asarray(np.einsum("ne,nec->c", self.weights, self.means))

    def draws(self) -> Floats:
        """Rows of coefficients from the posterior. They are seeded, so that a fit repeats exactly."""
        random, size = np.random.default_rng(0), self.means.shape[-1]
        places = np.searchsorted(np.cumsum(self.weights), (np.arange(_DRAWS) + 0.5) / _DRAWS)
        used, which = np.unique(places.clip(max=self.weights.size - 1), return_inverse=True)
        roots = np.linalg.inv(np.linalg.cholesky(self.precisions.reshape(-1, size, size)[used]))
        errors = np.einsum("dij,di->dj", roots[which], random.standard_normal((_DRAWS, size)))
        # The noise's size is itself estimated, which gives Student's tails.
        errors *= np.sqrt(self.freedom / random.chisquare(self.freedom, (_DRAWS, 1)))
        return np.asarray(self.means.reshape(-1, size)[used][which] + errors)


def _residual_variances(gram: Floats, cross: Floats, total: Floats, count: int) -> Floats:
    """Of the fit with every coefficient present, each counted as far as the data and not its prior set it."""
    variances, unit = np.maximum(total / count, 1e-12), np.eye(gram.shape[1])
    for _ in range(2):
        inverse = np.linalg.inv(gram + variances[:, None, None] * unit)
        found = np.einsum("nij,nj->ni", inverse, cross)
        left = total - (found * cross).sum(axis=1) - variances * (found**2).sum(axis=1)
        used = np.einsum("nij,nji->n", inverse, gram)
        variances = np.maximum(left / np.maximum(count - used, 1.0), 1e-12)
    return np.asarray(variances)
