"""Panels on one time axis. A long series is thinned, and drawn anew in more detail on each zoom."""

import html
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from nicegui import ui
from nicegui.events import GenericEventArguments

from plantfit.identify.plots.style import DATA, INPUT, MODEL, REMOVED, thinned, time_unit
from plantfit.workbench.work.panels import Look, Mark, Panel, Series, Stretch

_LOOKS: dict[Look, dict[str, Any]] = {
    "data": {"line": {"color": DATA, "width": 1.2}},
    "points": {"mode": "markers", "marker": {"color": DATA, "size": 3.5}},
    "input": {"line": {"color": INPUT, "width": 1.6, "shape": "hv"}},
    "model": {"line": {"color": MODEL, "width": 2.2}},
    "rival": {"line": {"color": "#8a5cc2", "width": 2.2, "dash": "dash"}},
    "wanted": {"line": {"color": "#777777", "width": 1.2, "dash": "dot", "shape": "hv"}},
    "dropped": {"mode": "markers", "marker": {"color": REMOVED, "size": 6, "symbol": "x"}},
    "ours": {"line": {"color": DATA, "width": 2.2}},
    "present": {"line": {"color": MODEL, "width": 1.6}},
    "unstable": {"line": {"color": REMOVED, "width": 1.0}},
}
_MAY_BE_WILD = ("dropped", "unstable")
_SHADES = {
    "move": "47,158,110",
    "unused": "90,100,112",
    "note": "68,84,106",
    "caution": "214,140,0",
    "rejected": "196,49,75",
}
_GAP_PX, _MARGINS = 26, {"l": 58, "r": 12, "t": 52, "b": 42}
# Moves may cover the whole log, so they get a band above the panels, at this height.
_BAND_PX = (22, 40)
_TICK_PX = 26
_MOST_LABELS, _LONGEST_NAME = 12, 70
_CONFIG = {"displayModeBar": False, "doubleClick": "autosize", "showTips": False}


class Chart:
    """`axis` names what is plotted against, if that is not time. Dragging zooms, unless `on_drag` is set."""

    def __init__(self, unit_px: int, axis: str | None = None) -> None:
        self._unit_px, self.axis = unit_px, axis
        self._panels: Sequence[Panel] = ()
        self._marks: Sequence[Mark] = ()
        self._whole, self._view, self._unit = (0.0, 1.0), (0.0, 1.0), 1.0
        self.on_drag: Callable[[Stretch], None] | None = None
        self.plot = ui.plotly({"data": [], "layout": {}, "config": _CONFIG}).classes("chart")
        self.plot.on("plotly_relayout", self._zoomed, ["xaxis.range[0]", "xaxis.range[1]", "xaxis.autorange"])
        self.plot.on("plotly_selected", self._dragged, ["range"])

    def show(self, panels: Sequence[Panel], marks: Sequence[Mark] = (), whole: Stretch | None = None) -> None:
        """A zoom stays, unless the panels now cover another time."""
        ends = [each.time[[0, -1]] for panel in panels for each in panel.series if len(each.time)]
        whole = whole or ((float(np.min(ends)), float(np.max(ends))) if ends else (0.0, 1.0))
        if whole != self._whole:
            self._whole = self._view = whole
        self._panels, self._marks = panels, marks
        self.draw()

    def zoom_to(self, stretch: Stretch | None) -> None:
        """With some room on both sides. None shows all."""
        start, end = self._whole
        room = max(0.5 * (stretch[1] - stretch[0]), 0.02 * (end - start)) if stretch else 0.0
        self._view = (max(stretch[0] - room, start), min(stretch[1] + room, end)) if stretch else self._whole
        self.draw()

    def draw(self) -> None:
        title, self._unit = (self.axis, 1.0) if self.axis else time_unit(self._whole[1])
        start, end = self._view
        # So that a step in the first row is not hidden by the axis.
        edge = 0.008 * (end - start)
        heights = [self._unit_px * panel.height for panel in self._panels]
        total = sum(heights) + _GAP_PX * (len(heights) - 1)
        layout: dict[str, Any] = {
            "height": total + _MARGINS["t"] + _MARGINS["b"],
            "margin": _MARGINS,
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c2530"},
            "dragmode": "select" if self.on_drag else "zoom",
            "selectdirection": "h",
            "hovermode": "closest",
            "legend": {
                "orientation": "h",
                "x": 1,
                "xanchor": "right",
                "y": 1,
                "yref": "container",
                "yanchor": "top",
            },
            "xaxis": {
                "title": {"text": title, "standoff": 6},
                "range": [(start - edge) / self._unit, (end + edge) / self._unit],
                "anchor": f"y{len(heights)}",
                "zeroline": False,
            },
            "shapes": list(self._shapes()),
            "annotations": list(self._labels()),
        }
        traces, top = [], total
        for number, (panel, height) in enumerate(zip(self._panels, heights, strict=True), 1):
            own, span = self._traces(panel)
            traces += [each | {"yaxis": f"y{number}"} for each in own]
            domain = [max((top - height) / total, 0.0), top / total]
            layout[f"yaxis{number if number > 1 else ''}"] = {
                "domain": domain,
                "range": span,
                "fixedrange": True,
                "nticks": max(round(height / _TICK_PX), 3),
                "zeroline": False,
            }
            layout["annotations"].append(
                _note(f"<b>{_as_text(panel.title)}</b>", 0, top / total, xref="paper", yanchor="bottom")
            )
            top -= height + _GAP_PX
        named = set()
        for trace in traces:
            trace["showlegend"] = bool(trace["name"]) and trace["name"] not in named
            named.add(trace["name"])
        self.plot.style(f"height: {layout['height']:.0f}px")
        self.plot.update_figure({"data": traces, "layout": layout, "config": dict(_CONFIG)})

    def _traces(self, panel: Panel) -> tuple[list[dict[str, Any]], list[float]]:
        """And the range of the axis. What may be wild would flatten the rest, so it is drawn at the edge."""
        parts = [(each, *self._in_view(each)) for each in panel.series]
        shown = np.concatenate(
            [np.zeros(0), *(y[np.isfinite(y)] for each, _, y, _ in parts if each.look not in _MAY_BE_WILD)]
        )
        low, high = (float(shown.min()), float(shown.max())) if len(shown) else (0.0, 1.0)
        room = 0.06 * (high - low) or 0.05 * abs(high) or 1.0
        traces = []
        for series, x, y, is_thinned in parts:
            # Of thinned points only the highest and lowest are left, which a line shows better.
            look = _LOOKS["data" if is_thinned and series.look == "points" else series.look]
            clipped = y.clip(low - room / 2, high + room / 2).tolist()
            values = [each if math.isfinite(each) else None for each in clipped]
            name = _as_text(series.name)
            trace = {
                "x": (x / self._unit).tolist(),
                "y": values,
                "mode": "lines",
                "hoverinfo": "x+y",
                **look,
            }
            traces += [trace | {"name": name, "legendgroup": name}] * bool(len(x))
        return traces, [low - room, high + room]

    def _in_view(self, series: Series) -> tuple[Any, Any, bool]:
        """With one more point on each side, so that lines reach the edge."""
        first, stop = np.searchsorted(series.time, self._view)
        rows = slice(max(first - 1, 0), stop + 1)
        x, y = thinned(series.time[rows], series.values[rows])
        return x, y, len(x) < len(series.time[rows])

    def _shapes(self) -> Iterator[dict[str, Any]]:
        """One path for all the marks of a look, as hundreds of shapes would be slow."""
        paths = defaultdict(list)
        for mark in self._marks_in_view():
            start, end = (f"{each / self._unit:.9f}" for each in mark.stretch)
            low, high = _BAND_PX if mark.look == "move" else (0, 1)
            paths[mark.look].append(f"M{start},{low}L{end},{low}L{end},{high}L{start},{high}Z")
        for look, own in paths.items():
            colour, band = _SHADES[look], {"ysizemode": "pixel", "yanchor": 1} if look == "move" else {}
            edge = {"color": f"rgba({colour},0.45)", "width": 1}
            yield {
                "type": "path",
                "path": "".join(own),
                "yref": "paper",
                "fillcolor": f"rgba({colour},0.17)",
                "line": edge,
                **band,
            }

    def _labels(self) -> Iterator[dict[str, Any]]:
        for mark in [each for each in self._marks_in_view() if each.label][:_MOST_LABELS]:
            place = max(mark.stretch[0], self._view[0]) / self._unit
            look = {"bgcolor": f"rgb({_SHADES[mark.look]})", "font": {"color": "white", "size": 11}}
            lift = _BAND_PX[1] if mark.look == "move" else 0
            yield _note(_as_text(mark.label), place, 1, yanchor="top", yshift=lift, **look)

    def _marks_in_view(self) -> list[Mark]:
        return [
            each
            for each in self._marks
            if each.stretch[1] >= self._view[0] and each.stretch[0] <= self._view[1]
        ]

    def _zoomed(self, event: GenericEventArguments) -> None:
        ends = [event.args.get(f"xaxis.range[{place}]") for place in (0, 1)]
        if event.args.get("xaxis.autorange"):
            self.zoom_to(None)
        elif None not in ends:
            self._view = (ends[0] * self._unit, ends[1] * self._unit)
            self.draw()

    def _dragged(self, event: GenericEventArguments) -> None:
        if self.on_drag and (ends := ((event.args or {}).get("range") or {}).get("x")):
            start, end = sorted(min(max(each * self._unit, self._whole[0]), self._whole[1]) for each in ends)
            # To about a pixel, so that the description has round numbers.
            digits = 3 - int(np.ceil(np.log10(self._view[1] - self._view[0])))
            self.on_drag((round(start, digits), round(end, digits)))
            self.draw()


def _note(text: str, x: float, y: float, **style: Any) -> dict[str, Any]:
    return {"text": text, "x": x, "y": y, "yref": "paper", "xanchor": "left", "showarrow": False, **style}


def _as_text(name: str) -> str:
    """Plotly reads tags, links among them, in any text."""
    return html.escape(name if len(name) <= _LONGEST_NAME else name[:_LONGEST_NAME] + "…", quote=False)
