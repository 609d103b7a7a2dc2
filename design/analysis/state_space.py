"""A plant in state-space form, its ranks, and its export to python-control."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from plantfit.design.plants.linear import LinearPlant
from plantfit.design.plants.sampled import realisation
from plantfit.schemas.arrays import Floats
from plantfit.schemas.errors import DesignError


@dataclass(frozen=True)
class StateSpace:
    """dx/dt = A x + B u and y = C x + D u, with states for each pair. Dead times are left out."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats

    @property
    def output_controllability_rank(self) -> int:
        """The outputs can be steered independently if this equals their number."""
        reach = np.hstack([self.c @ _krylov_basis(self.a, self.b), self.d])
        sizes = np.maximum(np.abs(np.hstack([self.c, self.d])).max(axis=1, keepdims=True), 1e-300)
        return int(np.linalg.matrix_rank(reach / sizes, tol=1e-9))

    @property
    def observability_rank(self) -> int:
        """All states show in the outputs if this equals their number."""
        return int(_krylov_basis(self.a.T, self.c.T).shape[1])


def state_space(plant: LinearPlant) -> StateSpace:
    inputs, outputs = np.eye(len(plant.inputs)), np.eye(len(plant.outputs))
    parts: list[tuple[Floats, Floats, Floats]] = [
        (np.zeros((0, 0)), np.zeros((0, len(inputs))), np.zeros((len(outputs), 0)))
    ]
    direct = np.zeros((len(outputs), len(inputs)))
    for row, models in enumerate(plant.matrix):
        for column, model in enumerate(models):
            if model.gain and (model.lag_sum_s or model.lag_product_s2 or model.integrating):
                dynamics, drive, sensor = realisation(model)
                parts.append((dynamics, np.outer(drive, inputs[column]), np.outer(outputs[row], sensor)))
            else:
                direct[row, column] = model.gain
    a, b, c = zip(*parts, strict=True)
    return StateSpace(block_diag(*a), np.vstack(b), np.hstack(c), direct)


def to_control(plant: LinearPlant, pade_order: int = 6) -> Any:
    """A python-control transfer function. That has no dead times, so each becomes a Padé approximation."""
    try:
        import control
    except ImportError:
        raise DesignError('This needs python-control. Install plantfit with the extra "control".') from None
    delays = [[control.pade(model.theta_s, pade_order) for model in row] for row in plant.matrix]
    pairs = [list(zip(*rows, strict=True)) for rows in zip(plant.matrix, delays, strict=True)]
    return control.tf(
        [[np.polymul(model.numerator, delay[0]) for model, delay in row] for row in pairs],
        [[np.polymul(model.denominator, delay[1]) for model, delay in row] for row in pairs],
        # python-control reserves the dot in a signal's name.
        inputs=[name.replace(".", "_") for name in plant.inputs],
        outputs=[name.replace(".", "_") for name in plant.outputs],
    )


def _krylov_basis(matrix: Floats, columns: Floats) -> Floats:
    """An orthonormal basis of [B, AB, A²B, ...]. The powers themselves lose slow modes in rounding."""
    basis = np.zeros((len(matrix), 0))
    pending = list(columns.T)
    while pending:
        vector = original = pending.pop(0)
        for _ in range(2):
            vector = vector - basis @ (basis.T @ vector)
        if np.linalg.norm(vector) > 1e-9 * np.linalg.norm(original) and basis.shape[1] < len(matrix):
            basis = np.column_stack([basis, vector / np.linalg.norm(vector)])
            pending.append(matrix @ basis[:, -1])
    return basis
