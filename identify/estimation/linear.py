"""Linear least squares, small and fast enough to sit inside every evaluation of a nonlinear fit.

Throughout `identify`, a design matrix holds one regressor per row, so that each is contiguous in memory.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from plantfit.identify.compiled import compiled
from plantfit.schemas.arrays import Floats


class Projection(NamedTuple):
    """`basis` is orthonormal, with a row of zeros for each regressor that adds nothing to those before it."""

    coefficients: Floats
    residual: Floats
    basis: Floats
    lengths: Floats

    @property
    def sse(self) -> float:
        return float(self.residual @ self.residual)

    @property
    def rank(self) -> int:
        return int(np.count_nonzero(self.lengths))


def project(regressors: Floats, target: Floats) -> Projection:
    """Regress `target` on the rows of `regressors`. A redundant row gets the coefficient 0."""
    return Projection(*_gram_schmidt(np.array(regressors, order="C"), np.array(target)))


def project_within(
    regressors: Floats, target: Floats, limits: Mapping[int, tuple[float, float]]
) -> Projection:
    """As `project`, but a coefficient that leaves its limits is held at the nearer one."""
    fit = project(regressors, target)
    outside = [row for row, (low, high) in limits.items() if not low <= fit.coefficients[row] <= high]
    if not outside:
        return fit
    row = min(outside, key=lambda row: limits[row][1] - limits[row][0])
    held = np.clip(fit.coefficients[row], *limits[row])
    others = regressors.copy()
    others[row] = 0.0
    fit = project_within(others, target - held * regressors[row], {k: limits[k] for k in limits if k != row})
    fit.coefficients[row] = held
    return fit


@compiled
def _gram_schmidt(basis: Floats, residual: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    count = len(basis)
    triangle = np.zeros((count, count))
    coefficients = np.zeros(count)
    for row in range(count):
        original = np.sqrt(np.dot(basis[row], basis[row]))
        for earlier in range(row):
            triangle[earlier, row] = _remove(basis[row], basis[earlier])
        length = np.sqrt(np.dot(basis[row], basis[row]))
        if length > 1e-9 * original and length > 1e-150:
            triangle[row, row] = length
            basis[row] *= 1 / length
            coefficients[row] = _remove(residual, basis[row])
        else:
            basis[row] = 0.0
    for row in range(count - 1, -1, -1):
        if triangle[row, row] > 0:
            for later in range(row + 1, count):
                coefficients[row] -= triangle[row, later] * coefficients[later]
            coefficients[row] /= triangle[row, row]
    return coefficients, residual, basis, np.diag(triangle).copy()


@compiled
def _remove(vector: Floats, direction: Floats) -> float:
    share: float = np.dot(vector, direction)
    for index in range(len(vector)):
        vector[index] -= share * direction[index]
    return share
