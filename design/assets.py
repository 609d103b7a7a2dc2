"""The designs that an asset's current fits call for."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import pandas as pd

from plantfit.design.analysis.reduction import to_first_order
from plantfit.design.designs import Design, design_controller
from plantfit.design.plants.feeder import FeederPlant
from plantfit.design.plants.linear import LinearPlant, separate_plants
from plantfit.design.tuning.request import Request
from plantfit.schemas.errors import PlantfitError
from plantfit.schemas.scenario import Scenario

ALONE = "This loop is tuned alone. Other loops on the same signals will change how it behaves."


@dataclass
class AssetDesigns:
    """Each group shares a plant and a scenario, so its designs compare. `refusals` say what was left out."""

    groups: list[list[Design]] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)


def design_for_asset(process: pd.DataFrame, feeder: pd.DataFrame) -> AssetDesigns:
    """IMC-PI for each plant, Smith PI where dead time dominates, and NMPC for each material at two speeds."""
    found = AssetDesigns()
    for rows in separate_plants(process):
        try:
            found.groups.append(_loop_designs(rows, found))
        except PlantfitError as error:
            found.refusals.append(f"{', '.join(rows['output'].unique())}: {error}")
            for pair in single_pairs(rows) if len(rows) > 1 else ():
                try:
                    found.groups.append(
                        [replace(each, remarks=(ALONE,)) for each in _loop_designs(pair, found)]
                    )
                except PlantfitError as own:
                    found.refusals.append(f"{pair['input'].item()} → {pair['output'].item()}: {own}")
    for material, rows in feeder.groupby("material", dropna=False):
        try:
            found.groups.append([design_controller("nmpc", Request(FeederPlant.from_rows(rows), Scenario()))])
        except PlantfitError as error:
            found.refusals.append(f"{material!s}: {error}" if pd.notna(material) else str(error))
    return found


def single_pairs(rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Each pair that has an effect, as a plant of its own."""
    return (rows.iloc[[row]] for row in range(len(rows)) if rows["gain"].iloc[row])


def _loop_designs(rows: pd.DataFrame, found: AssetDesigns) -> list[Design]:
    request = Request(plant := LinearPlant.from_rows(rows), Scenario())
    designs = [design_controller("imc-pi", request)]
    paired = [to_first_order(plant.pairs[loop["input"], loop["output"]]) for loop in designs[0].tuned.loops]
    if any(not model.integrating and model.theta_s > model.lag_sum_s for model in paired):
        try:
            designs.append(design_controller("smith-pi", request))
        except PlantfitError as error:
            found.refusals.append(f"Smith PI for {', '.join(plant.outputs)}: {error}")
    return designs
