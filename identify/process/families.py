"""The model families that can be fitted. A new one is an entry in `FAMILIES`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from plantfit.identify.estimation.constraints import Constraints
from plantfit.identify.estimation.polish import Range
from plantfit.identify.models.transfer_function import TransferFunction
from plantfit.schemas.errors import DescriptionError


@dataclass(frozen=True)
class Family:
    """A model of gain 1, built from `parameters`, and the shapes that the global search tries.

    `shapes` is given the sample time and the record's length. `reported` names the store's columns.
    """

    name: str
    parameters: tuple[str, ...]
    build: Callable[..., TransferFunction]
    shapes: Callable[[float, float], list[TransferFunction]]
    reported: tuple[str, ...]

    @property
    def integrates(self) -> bool:
        return self.name.startswith("integrating")

    def model(self, values: Sequence[float]) -> TransferFunction:
        return self.build(1.0, **dict(zip(self.parameters, values, strict=True)))

    def ranges(
        self, sample_time: float, length: float, latest: float, constraints: Constraints
    ) -> list[Range]:
        """`length` is the time observed, and `latest` the longest dead time to consider."""
        lag = Range(0.02 * sample_time, 200 * length)
        defaults = {
            "tau_s": lag,
            "tau2_s": lag,
            "natural_s": lag,
            "zeta": Range(0.02, 30.0),
            "lead_s": Range(-50 * length, 50 * length, sample_time),
            "theta_s": Range(0.0, latest, sample_time),
        }
        if "tau2_s" in constraints.limits:
            defaults["tau_s"] = replace(lag, low=max(lag.low, constraints.limits["tau2_s"][0]))
        return [constraints.narrow(name, defaults[name]) for name in self.parameters]


def parameter_of(model: TransferFunction, name: str) -> float:
    """A parameter of a model by any of the names that families and the store use."""
    match name:
        case "tau_s":
            return model.lags_s[0]
        case "tau2_s":
            return model.lags_s[1]
        case "natural_s":
            return math.sqrt(model.lag_product_s2)
        case _:
            return float(getattr(model, name))


def _time_constants(shortest: float, longest: float, ratio: float) -> list[float]:
    count = math.ceil(math.log(longest / shortest) / math.log(ratio)) + 1
    return [float(each) for each in np.geomspace(shortest, longest, max(count, 2))]


def _first_order_shapes(sample_time: float, length: float) -> list[TransferFunction]:
    return [TransferFunction(1.0, tau) for tau in _time_constants(sample_time / 2, 2 * length, 1.7)]


def _second_order_shapes(sample_time: float, length: float) -> list[TransferFunction]:
    # The lighter the damping, the closer the frequency must be for a shape to match.
    return [
        TransferFunction.from_damping(1.0, natural, zeta=zeta)
        for zeta, ratio in ((0.15, 1.3), (0.5, 1.6), (1.0, 1.8), (2.0, 2.0))
        for natural in _time_constants(sample_time / 2, length / 3, ratio)
    ]


def _integrating_shapes(sample_time: float, length: float) -> list[TransferFunction]:
    lags = _time_constants(sample_time / 2, max(length / 4, sample_time), 2.5)
    return [TransferFunction.integrator(1.0, tau_s=tau) for tau in lags]


def _from_larger_lag(
    gain: float, tau_s: float, zeta: float, theta_s: float, lead_s: float = 0.0
) -> TransferFunction:
    natural = tau_s / (zeta + math.sqrt(zeta**2 - 1)) if zeta > 1 else tau_s
    return TransferFunction.from_damping(gain, natural, theta_s, zeta=zeta, lead_s=lead_s)


FAMILIES = {
    family.name: family
    for family in (
        Family(
            "fopdt",
            ("tau_s", "theta_s"),
            TransferFunction.from_lags,
            _first_order_shapes,
            ("tau_s", "theta_s"),
        ),
        Family(
            "integrating",
            ("theta_s",),
            TransferFunction.integrator,
            lambda *_: [TransferFunction.integrator(1.0)],
            ("theta_s",),
        ),
        Family(
            "sopdt",
            ("natural_s", "zeta", "theta_s"),
            TransferFunction.from_damping,
            _second_order_shapes,
            ("tau_s", "tau2_s", "zeta", "theta_s"),
        ),
        Family(
            "sopdt-lead",
            ("natural_s", "zeta", "lead_s", "theta_s"),
            TransferFunction.from_damping,
            _second_order_shapes,
            ("tau_s", "tau2_s", "zeta", "lead_s", "theta_s"),
        ),
        Family(
            "integrating-lag",
            ("tau_s", "theta_s"),
            TransferFunction.integrator,
            _integrating_shapes,
            ("tau_s", "theta_s"),
        ),
    )
}


def families_for(model: str, constraints: Constraints) -> list[Family]:
    """The families to try: the named one, or for "auto" all that have the constrained parameters."""
    if model != "auto" and model not in FAMILIES:
        raise DescriptionError(f"There is no model {model!r}. Choose auto, {', '.join(FAMILIES)}.")
    named = list(FAMILIES.values()) if model == "auto" else [FAMILIES[model]]
    constraints.require_known(
        dict.fromkeys(["gain", *(name for each in named for name in each.reported)]), model
    )
    fitting = [family for family in named if constraints.limits.keys() <= {"gain", *family.reported}]
    if model == "auto" and "gain" in constraints.limits:
        # An integrator's gain has another unit, so the user's number cannot hold for both.
        fitting = [family for family in fitting if not family.integrates]
    return [_in_constrained_terms(family, constraints) for family in fitting]


def _in_constrained_terms(family: Family, constraints: Constraints) -> Family:
    """Second-order models are searched by natural period and damping, unless a lag is constrained."""
    if family.parameters[0] != "natural_s" or not constraints.limits.keys() & {"tau_s", "tau2_s"}:
        return family
    if "tau2_s" not in constraints.limits:
        return replace(family, parameters=("tau_s", *family.parameters[1:]), build=_from_larger_lag)
    if "zeta" in constraints.limits:
        raise DescriptionError("`zeta` and `tau2_s` cannot both be fixed or bounded. Keep one of them.")
    return replace(
        family, parameters=("tau_s", "tau2_s", *family.parameters[2:]), build=TransferFunction.from_lags
    )
