"""A feeder's parameters as a function of screw speed."""

from dataclasses import astuple, dataclass
from typing import Self

import numpy as np
import pandas as pd

from plantfit.identify.models.feeder import FeederModel
from plantfit.schemas.errors import ExtrapolationError, PlantfitError


@dataclass(frozen=True)
class SpeedCurve:
    """One feeder and material. Each parameter is linear in speed between fitted runs, as published."""

    speeds_rpm: tuple[float, ...]
    models: tuple[FeederModel, ...]

    @classmethod
    def from_rows(cls, rows: pd.DataFrame) -> Self:
        """From rows of the feeder table, such as `Store.current("feeder")` for one asset and material."""
        usable = rows[rows["verdict"] != "rejected"].sort_values("speed_rpm")
        if usable.empty:
            raise PlantfitError("There is no usable feeder fit to build a speed curve from.")
        for column in ("asset", "material", "model"):
            if usable[column].nunique(dropna=False) > 1:
                found = ", ".join(map(str, usable[column].unique()))
                raise PlantfitError(f"A speed curve needs runs with the same {column}, but has {found}.")
        if usable["speed_rpm"].duplicated().any():
            raise PlantfitError("A speed curve needs one fit for each speed. Use the current rows.")
        return cls(tuple(usable["speed_rpm"]), tuple(map(FeederModel.from_row, usable.to_dict("records"))))

    def at(self, speed_rpm: float, *, extrapolate: bool = False) -> FeederModel:
        """The model at a speed. Outside the fitted speeds, `extrapolate` extends the nearest line."""
        lowest, highest = self.speeds_rpm[0], self.speeds_rpm[-1]
        if not extrapolate and not lowest * (1 - 1e-9) <= speed_rpm <= highest * (1 + 1e-9):
            raise ExtrapolationError(
                f"{speed_rpm:g} rpm is outside the fitted speeds, {lowest:g} to {highest:g} rpm. "
                "Log a run near that speed, or pass extrapolate=True."
            )
        if len(self.models) == 1:
            return self.models[0]
        upper = int(np.clip(np.searchsorted(self.speeds_rpm, speed_rpm), 1, len(self.models) - 1))
        share = (speed_rpm - self.speeds_rpm[upper - 1]) / (
            self.speeds_rpm[upper] - self.speeds_rpm[upper - 1]
        )
        slow, fast = (
            np.array([*astuple(model.feed_factor), model.tau_s, model.theta_s])
            for model in self.models[upper - 1 : upper + 1]
        )
        *law, tau, theta = (slow + share * (fast - slow)).tolist()
        return FeederModel(type(self.models[0].feed_factor)(*law), max(tau, 0.0), max(theta, 0.0))
