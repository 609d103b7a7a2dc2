"""Signs of a closed loop, and of a valve that sticks in it."""

import math

import numpy as np

from plantfit.identify.compiled import compiled
from plantfit.identify.estimation.linear import project
from plantfit.identify.process.assessment import Assessment
from plantfit.schemas.arrays import Floats

_LEAST_MOVES = 20
_OWN_LAGS = 10
_NOISE_LAGS = 5
_MOST_SAMPLES = 20_000
_STICTION_EVIDENCE = 25.0


def reacts_to_noise(assessed: Assessment, index: int) -> bool:
    """Whether the output's noise helps to predict the input, as only feedback can make it do."""
    for record, rows in zip(assessed.problem.records, assessed.problem.slices, strict=True):
        if len(record.inputs[index].moves) < _LEAST_MOVES or len(record.time) < 6 * _OWN_LAGS:
            continue
        values = record.inputs[index].at(record.time[:_MOST_SAMPLES])
        noise = assessed.whitened.residual[rows][:_MOST_SAMPLES]
        # A fast plant answers a stepped input within the same row, which is not feedback.
        first_lag = 0 if record.moves_continually(index) else 1
        own = np.vstack([np.ones(len(values) - _OWN_LAGS), *_lagged(values, range(1, _OWN_LAGS + 1))])
        alone = project(own, values[_OWN_LAGS:]).sse
        helped = project(
            np.vstack([own, *_lagged(noise, range(first_lag, _NOISE_LAGS))]), values[_OWN_LAGS:]
        ).sse
        if alone > 1e-12 * len(values) * values.var() and helped < alone * min(
            0.95, math.exp(-40 / len(values))
        ):
            return True
    return False


def stiction_band(assessed: Assessment, index: int) -> float | None:
    """The band within which the input seems to stick, if a sticking input explains the output far better."""
    records, model = assessed.problem.records, assessed.structure.active[index].model
    inputs = [record.inputs[index] for record in records]
    if sum(np.count_nonzero(np.diff(np.sign(held.steps))) for held in inputs) < 2 or not any(
        record.moves_continually(index) for record in records
    ):
        return None
    span = max(float(np.ptp(np.append(held.levels, 0.0))) for held in inputs)

    def evidence(band: float, slip: float) -> float:
        return assessed.gain_from(
            assessed.problem.respond(index, model, lambda levels: _sticking(levels, band, slip))
        )

    best, band = max(
        (evidence(share * span, slip), share * span)
        for share in np.geomspace(0.03, 0.6, 14).tolist()
        for slip in (0.0, 0.5, 1.0)
    )
    return band if best > _STICTION_EVIDENCE else None


def _lagged(values: Floats, lags: range) -> list[Floats]:
    return [values[_OWN_LAGS - lag : len(values) - lag] for lag in lags]


@compiled
def _sticking(demand: Floats, band: float, slip: float) -> Floats:
    """A valve that holds until the demand is `band` away, then closes the share `slip` of that distance."""
    positions = np.empty(len(demand))
    position = 0.0
    for move in range(len(demand)):
        distance = demand[move] - position
        if abs(distance) > band:
            position = demand[move] - math.copysign((1 - slip) * band, distance)
        positions[move] = position
    return positions
