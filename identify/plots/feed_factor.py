"""The figure of the feed factor against the hopper's mass."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from plantfit.identify.feeder.curve import FeedFactorCurve
from plantfit.identify.plots import canvas
from plantfit.schemas.units import GRAM

_COLOURS = (canvas.DATA, canvas.INPUT, "#8a5cc2", canvas.REMOVED, "#0f8b9e", "#8a6d00", "#555555", "#b0478c")


def plot_feed_factor(curves: Sequence[FeedFactorCurve]) -> Figure | None:
    if not curves:
        return None
    figure, (panel,) = canvas.stacked([2.8])
    for curve, colour in zip(curves, _COLOURS, strict=False):
        mass, measured, settled = curve.portions
        panel.plot(mass, measured / GRAM, ".", color=canvas.FAINT, markersize=4, zorder=1)
        panel.plot(mass, settled / GRAM, ".", color=colour, markersize=4, label=curve.name)
        fitted = np.linspace(mass.min(), mass.max(), 200)
        canvas.line(panel, fitted, curve.law(fitted) / GRAM, canvas.MODEL, "model", linewidth=2.0)
    level, lowest = curves[0].refill_level_kg, min(float(each.portions.hopper_mass.min()) for each in curves)
    if level and len(curves) == 1:
        beyond = np.linspace(min(level, lowest), lowest, 100)
        canvas.line(panel, beyond, curves[0].law(beyond) / GRAM, canvas.MODEL, linestyle=":", linewidth=1.5)
        panel.axvline(level, color="#444444", linestyle="--", linewidth=1.0, label="refill level")
    canvas.label(panel, y="feed factor (g/rev)", x="mass in the hopper (kg)")
    canvas.legend(panel)
    return figure
