"""The published feeder runs and plants, from which examples and studies are simulated."""

import csv
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

from plantfit.identify.models.feed_factor import PowerLaw
from plantfit.identify.models.feeder import FeederModel
from plantfit.identify.models.screw import Screw
from plantfit.identify.models.transfer_function import TransferFunction
from plantfit.schemas.description import ScrewKeys

# The screws and fills are not published. These are illustrative, and give rates in the published range.
SCREWS = {
    "KT20": ScrewKeys(
        pitch_mm=20, outer_radius_mm=10, core_radius_mm=4, clearance_mm=1, centre_distance_mm=15
    ),
    "KT35": ScrewKeys(
        pitch_mm=35, outer_radius_mm=17.5, core_radius_mm=7, clearance_mm=1.5, centre_distance_mm=26
    ),
}
FILLS_KG = {"KT20": 4.0, "KT35": 12.0}


@dataclass(frozen=True)
class PublishedRun:
    """A row of Table 2 of Bascone et al., with the powder's density from Table 1."""

    material: str
    feeder: str
    bulk_density_kg_m3: float
    speed_rpm: float
    alpha: float
    beta: float
    tau_s: float
    theta_s: float
    mse: float

    @property
    def fill_kg(self) -> float:
        return FILLS_KG[self.feeder]

    @property
    def model(self) -> FeederModel:
        full = self.bulk_density_kg_m3 * Screw.from_keys(SCREWS[self.feeder]).swept_volume
        return FeederModel(PowerLaw(full * self.alpha, self.beta), self.tau_s, self.theta_s)

    @property
    def keys(self) -> dict[str, Any]:
        """The description keys of a log of this run."""
        return {
            "asset": self.feeder,
            "material": self.material,
            "bulk_density_kg_m3": self.bulk_density_kg_m3,
            "screw": SCREWS[self.feeder].model_dump(),
        }


def feeder_runs() -> list[PublishedRun]:
    return [
        PublishedRun(
            row.pop("material"), row.pop("feeder"), **{name: float(text) for name, text in row.items()}
        )
        for row in _table("feeder_runs")
    ]


def plant(name: str) -> dict[tuple[str, str], TransferFunction]:
    """The "mixer", "granulator" or "wood-berry" model by (input, output), with times in seconds."""
    pairs = {
        (row.pop("input"), row.pop("output")): TransferFunction.from_lags(
            **{key: float(text) for key, text in row.items()}
        )
        for row in _table("plants")
        if row.pop("plant") == name
    }
    if not pairs:
        raise KeyError(f"There is no published plant {name!r}.")
    return pairs


def _table(name: str) -> list[dict[str, str]]:
    text = (files("plantfit.data") / "published" / f"{name}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))
