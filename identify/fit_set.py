"""The fits of one file whose description has several `[[fit]]` entries."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from plantfit.identify.experiments import Fit
from plantfit.schemas.errors import PlantfitError
from plantfit.schemas.warnings import FitWarning, Verdict, gravest_first, verdict_of


@dataclass(frozen=True, repr=False)
class FitSet:
    """Index it by place or by asset."""

    fits: tuple[Fit, ...]

    def __len__(self) -> int:
        return len(self.fits)

    def __iter__(self) -> Iterator[Fit]:
        return iter(self.fits)

    def __getitem__(self, which: int | str) -> Fit:
        if isinstance(which, int):
            return self.fits[which]
        assets = [fit.provenance.asset for fit in self.fits]
        if assets.count(which) != 1:
            raise PlantfitError(
                f"No single fit is of {which!r}. The assets are {', '.join(map(str, assets))}."
            )
        return self.fits[assets.index(which)]

    @property
    def table(self) -> str:
        if len({fit.table for fit in self.fits}) > 1:
            raise PlantfitError("These fits belong in different tables. Take each one's own.")
        return self.fits[0].table

    @property
    def warnings(self) -> tuple[FitWarning, ...]:
        return gravest_first(warning for fit in self.fits for warning in fit.warnings)

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.warnings)

    def rows(self) -> list[dict[str, Any]]:
        return [row for fit in self.fits for row in fit.rows()]

    def to_frame(self) -> pd.DataFrame:
        return pd.concat([fit.to_frame() for fit in self.fits], ignore_index=True)

    def __repr__(self) -> str:
        return "\n\n".join(f"{fit.provenance.asset}: {fit!r}" for fit in self.fits)
