"""The result of a feeder fit."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd
from numpy.typing import ArrayLike

from plantfit.identify.estimation.uncertainty import Interval
from plantfit.identify.feeder.curve import FeedFactorCurve, MeasuredFeedFactors
from plantfit.identify.feeder.data import FeederOptions
from plantfit.identify.feeder.estimate import FeederEstimate
from plantfit.identify.feeder.refills import RefillRecord
from plantfit.identify.feeder.repeatability import Repeatability
from plantfit.identify.feeder.trace import FeederTrace, score_of
from plantfit.identify.fit_result import FitResult, Score
from plantfit.identify.models.feeder import FeederModel
from plantfit.schemas.errors import PlantfitError
from plantfit.schemas.experiment import Provenance
from plantfit.schemas.warnings import FitWarning, gravest_first

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class SpeedFit:
    """One row of the feeder table. `conditions` holds its columns on the run: speeds, masses and noise."""

    estimate: FeederEstimate | None
    warnings: tuple[FitWarning, ...]
    conditions: Mapping[str, Any]
    traces: tuple[FeederTrace, ...] = field(repr=False)
    repeatability: tuple[Repeatability, ...] = ()
    held_out: tuple[FeederTrace, ...] = field(default=(), repr=False)
    refills: tuple[RefillRecord, ...] = field(default=(), repr=False)
    feed_factors: MeasuredFeedFactors | None = field(default=None, repr=False)

    @property
    def score(self) -> Score:
        return score_of(self.traces)


@dataclass(frozen=True, repr=False)
class FeederFit(FitResult):
    """One `SpeedFit`, or one for each steady speed of a log whose feed factor changes with speed."""

    table: ClassVar[str] = "feeder"
    summary_columns: ClassVar[tuple[str, ...]] = (
        "speed_rpm",
        "alpha",
        "beta",
        "tau_s",
        "theta_s",
        "feed_factor_g_per_rev",
    )

    options: FeederOptions
    speeds: tuple[SpeedFit, ...]
    provenance: Provenance = field(default_factory=Provenance)

    @property
    def warnings(self) -> tuple[FitWarning, ...]:
        return gravest_first(warning for speed in self.speeds for warning in speed.warnings)

    @property
    def model(self) -> FeederModel:
        return self._only_estimate().model

    @property
    def parameters(self) -> Mapping[str, Interval]:
        return self._only_estimate().parameters

    @property
    def refills(self) -> pd.DataFrame:
        """A row for each refill; see `RefillRecord`."""
        records = [asdict(each) for speed in self.speeds for each in speed.refills]
        frame = pd.DataFrame(records, columns=[each.name for each in fields(RefillRecord)], dtype=float)
        return frame.sort_values("start_s", ignore_index=True) if len(self.speeds) > 1 else frame

    def feed_factor_curves(self) -> list[FeedFactorCurve]:
        """For each row that knows the hopper's mass: the feed factor as measured, and the fitted law."""
        return [
            FeedFactorCurve(
                f"{speed.conditions['speed_rpm']:.3g} rpm",
                speed.feed_factors,
                speed.estimate.model.feed_factor,
                speed.conditions["refill_level_kg"],
            )
            for speed in self.speeds
            if speed.estimate and speed.feed_factors and speed.conditions["hopper_mass_max_kg"] is not None
        ]

    def simulate(self, time: ArrayLike, speed_rpm: ArrayLike, hopper_mass_kg: float) -> pd.DataFrame:
        """Hopper mass and feed rate from rest; see `FeederModel.simulate`."""
        return self.model.simulate(time, speed_rpm, hopper_mass_kg)

    def plot(self) -> "Figure":
        """The smoothed rate against the model, the residuals and the speed, for the first log."""
        from plantfit.identify.plots.feeder import plot_feed_rate

        return plot_feed_rate([speed.traces[0] for speed in self.speeds])

    def _only_estimate(self) -> FeederEstimate:
        if len(self.speeds) > 1:
            raise PlantfitError(
                "This fit has a model for each speed. Use SpeedCurve.from_rows(fit.to_frame())."
            )
        if self.speeds[0].estimate is None:
            raise PlantfitError(f"Nothing could be fitted. {self.warnings[0].message}")
        return self.speeds[0].estimate

    def _fitted_rows(self) -> list[dict[str, Any]]:
        options = self.options
        geometry = options.screw.model_dump() if options.screw else {}
        return [
            {
                "material": options.material,
                "model": options.model,
                "method": options.method,
                "scale": speed.traces[0].log.scale,
                "window": options.window,
                "max_speed_rpm": options.max_speed_rpm,
                "bulk_density_kg_m3": options.bulk_density_kg_m3,
                **{f"screw_{name}": value for name, value in geometry.items()},
                **speed.conditions,
                "rsd_window_s": [each.window_s for each in speed.repeatability],
                "rsd_pct": [each.rsd_pct for each in speed.repeatability],
                "rsd_detrended_pct": [each.detrended_pct for each in speed.repeatability],
                "rsd_flow_pct": [each.flow_pct for each in speed.repeatability],
                **self._common_columns(speed.estimate, speed.warnings, speed.score, score_of(speed.held_out)),
                # A rate that is meant to be constant has no variance to explain.
                **({} if any(trace.run.schedule.moves for trace in speed.traces) else {"r2": None}),
            }
            for speed in self.speeds
        ]
