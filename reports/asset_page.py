"""The page of one asset: its current parameters, and how a feeder's depend on speed."""

from collections.abc import Iterator

import pandas as pd

from plantfit.identify.plots import canvas
from plantfit.reports.formatting import PARAMETERS
from plantfit.reports.rendering import Picture, picture, render


def asset_page(asset: str, process: pd.DataFrame, feeder: pd.DataFrame) -> bytes:
    """From the asset's current rows."""
    return render(
        "asset.html",
        asset=asset,
        process=process.to_dict("records"),
        feeder=feeder.to_dict("records"),
        simulated=bool(process["simulated"].any() or feeder["simulated"].any()),
        pictures=list(_speed_pictures(feeder)),
    )


def _speed_pictures(feeder: pd.DataFrame) -> Iterator[Picture]:
    materials = [(name, runs) for name, runs in feeder.groupby("material", dropna=False) if len(runs) > 1]
    if not materials:
        return
    level = "alpha" if all(runs["alpha"].notna().all() for _, runs in materials) else "feed_factor_g_per_rev"
    names = [level, "beta", "tau_s", "theta_s"]
    figure, panels = canvas.stacked([1.25] * len(names))
    for panel, name in zip(panels, names, strict=True):
        for material, runs in materials:
            reach = [runs[name] - runs[f"{name}_low"], runs[f"{name}_high"] - runs[name]]
            panel.errorbar(
                runs["speed_rpm"], runs[name], reach, marker="o", markersize=4, capsize=2, label=str(material)
            )
        symbol, _, unit = PARAMETERS[name]
        canvas.label(panel, y=f"{symbol} ({unit})" if unit else symbol)
    canvas.label(panels[-1], x="screw speed (rpm)")
    canvas.side_legend(figure, panels[0])
    caption = "Bars are 95 % intervals. Parameters are taken as linear between runs, and unknown beyond."
    yield picture("Parameters against speed", caption, figure)
