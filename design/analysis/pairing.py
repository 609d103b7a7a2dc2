"""The relative gain array, and which input should control which output."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from plantfit.design.plants.linear import LinearPlant
from plantfit.schemas.arrays import Floats
from plantfit.schemas.errors import DesignError

_ILL_CONDITIONED = 10.0
_STRONG_INTERACTION = 0.5


@dataclass(frozen=True)
class Pairing:
    """`inputs` has the input for each of the plant's outputs, and `relative_gains` the RGA of that pair."""

    inputs: tuple[str, ...]
    relative_gains: tuple[float, ...]
    warnings: tuple[str, ...]


def rga(plant: LinearPlant) -> Floats:
    """The steady-state relative gains, by output and input."""
    gains = plant.gains
    if gains.shape[0] != gains.shape[1]:
        raise DesignError("Pairing needs as many inputs as outputs. Name some of them, or use MPC.")
    # Units must not make a sound plant look singular.
    for axis in (1, 0):
        gains = gains / np.maximum(np.abs(gains).max(axis=axis, keepdims=True), 1e-300)
    if np.linalg.cond(gains) > 1e9:
        raise DesignError(
            f"The inputs cannot move these outputs independently{_integrating_paths(plant)}. "
            "Control fewer outputs."
        )
    return np.asarray(gains * np.linalg.inv(gains).T)


def _integrating_paths(plant: LinearPlant) -> str:
    """A short test can take a slow path for an integrator, which then outweighs all others to its output."""
    paths = [
        f"{name} → {output}"
        for output, row in zip(plant.outputs, plant.matrix, strict=True)
        for name, path in zip(plant.inputs, row, strict=True)
        if path.integrating
    ]
    return f", with {' and '.join(paths)} taken to integrate" if paths else ""


def pair_loops(plant: LinearPlant) -> Pairing:
    """The pairing whose relative gains are positive and, as ratios, nearest to 1."""
    relative = rga(plant)
    costs = np.where(
        relative > 1e-9, np.abs(np.log(np.maximum(relative, 1e-9))), 1e3 + 1e3 * (plant.gains == 0)
    )
    rows, columns = linear_sum_assignment(costs)
    warnings = []
    for row, column in zip(rows, columns, strict=True):
        value = relative[row, column]
        start = f"{plant.inputs[column]} → {plant.outputs[row]} has the relative gain {value:.3g}"
        if value <= 1e-9:
            warnings.append(f"{start}: closing the other loops cancels or reverses its action. Use MPC.")
        elif value > _ILL_CONDITIONED:
            warnings.append(f"{start}: the plant is ill-conditioned, so small model errors matter greatly.")
        elif value < _STRONG_INTERACTION:
            warnings.append(f"{start}: the loops interact strongly. Consider MPC.")
    paired = plant.gains[:, columns]
    if np.linalg.det(paired) * np.prod(np.diag(paired)) < 0:
        warnings.append("The Niederlinski index is negative, so these loops cannot all be stable. Use MPC.")
    return Pairing(
        tuple(plant.inputs[column] for column in columns),
        tuple(relative[rows, columns].tolist()),
        tuple(warnings),
    )
