"""Figures of closed-loop simulations."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from plantfit.design.response import Response
from plantfit.identify.plots import canvas
from plantfit.schemas.scenario import Limit

_COLOURS = (canvas.DATA, canvas.MODEL, canvas.INPUT, "#8a5cc2")


def plot_responses(
    responses: Mapping[str, Response], others: Mapping[str, Sequence[Response]] | None = None
) -> Figure:
    """Each output, then each input. `others` are responses on drawn plants, shown as a band."""
    first = next(iter(responses.values()))
    names = [*first.outputs, *first.inputs]
    figure, panels = canvas.stacked([1.9] * len(first.outputs) + [1.1] * len(first.inputs))
    axis, unit = canvas.time_unit(float(first.time[-1]))
    for panel, name in zip(panels, names, strict=True):
        if name in first.setpoints:
            canvas.line(panel, first.time / unit, first.setpoints[name], "#444", "set point", linestyle="--")
        for (label, response), colour in zip(responses.items(), _COLOURS, strict=False):
            canvas.line(
                panel,
                response.time / unit,
                {**response.inputs, **response.outputs}[name],
                colour,
                label,
                linewidth=1.5,
            )
        # The axis fits the nominal responses, as one unstable plant would flatten them.
        low, high = panel.get_ylim()
        for (label, response), colour in zip(responses.items(), _COLOURS, strict=False):
            if name in response.outputs and (drawn := (others or {}).get(label)):
                band = np.nan_to_num([each.outputs[name] for each in drawn], nan=high)
                rows = slice(None, None, max(len(response.time) // 1500, 1))
                panel.fill_between(
                    response.time[rows] / unit,
                    band.min(axis=0)[rows],
                    band.max(axis=0)[rows],
                    color=colour,
                    alpha=0.2,
                    linewidth=0,
                )
        limit = first.scenario.limits.get(name, Limit())
        for level in filter(np.isfinite, (limit.low, limit.high)):
            panel.axhline(level, color=canvas.REMOVED, linewidth=0.9, linestyle=":")
        panel.set_ylim(low - 0.08 * (high - low), high + 0.08 * (high - low))
        canvas.label(panel, y=name)
    canvas.legend(panels[0])
    canvas.label(panels[-1], x=axis)
    return figure
