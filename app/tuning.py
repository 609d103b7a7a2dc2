"""The Python functions for controller design."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from plantfit.design.designs import Design, design_controller
from plantfit.design.plants.feeder import FeederPlant
from plantfit.design.plants.linear import LinearPlant
from plantfit.design.tuning.request import Model, Request
from plantfit.identify.models.transfer_function import TransferFunction
from plantfit.ingest.descriptions import read_toml
from plantfit.schemas.scenario import Scenario, parse_scenario

AnyScenario = Scenario | Mapping[str, Any] | str | PathLike[str]


def read_scenario(scenario: AnyScenario) -> Scenario:
    """From a TOML file, or from a dictionary with the same keys."""
    if isinstance(scenario, Scenario):
        return scenario
    if isinstance(scenario, Mapping):
        return parse_scenario(scenario, "The scenario")
    return parse_scenario(read_toml(Path(scenario)), str(scenario))


def tune(
    controller: str,
    model: pd.DataFrame | TransferFunction | Model,
    *,
    scenario: AnyScenario | None = None,
    tau_c_s: float | None = None,
    ms: float | None = None,
    rule: str = "imc",
    detune: str = "rga",
) -> Design:
    """Tune "imc-pi", "smith-pi", "mpc" or "nmpc".

    `model` is usually rows of the store: those of one plant, or of one feeder and material. `tau_c_s` or a
    target `ms` sets the speed. `rule` may be "simc", and `detune` may be "blt".
    """
    if isinstance(model, pd.DataFrame):
        model = FeederPlant.from_rows(model) if "speed_rpm" in model else LinearPlant.from_rows(model)
    elif isinstance(model, TransferFunction):
        model = LinearPlant({("u", "y"): model})
    return design_controller(
        controller, Request(model, read_scenario(scenario or {}), tau_c_s, ms, rule, detune)
    )
