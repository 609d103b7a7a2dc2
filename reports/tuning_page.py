"""The page that compares an asset's controllers."""

import contextlib
from collections.abc import Sequence
from typing import Any

from plantfit.design import LinearPlant, decouplers, pair_loops, rga, state_space
from plantfit.design.designs import Design
from plantfit.design.plots import plot_responses
from plantfit.reports.rendering import picture, render
from plantfit.schemas.errors import DesignError


def tuning_page(
    asset: str | None,
    groups: Sequence[Sequence[Design]],
    refusals: Sequence[str],
    *,
    linked: bool = True,
    simulated: bool = False,
) -> bytes:
    """The designs of a group share a plant and a scenario. `linked` pages lie in a reports folder."""
    simulated = simulated or any(group[0].request.model.origin.simulated for group in groups)
    sections = [_section(group) for group in groups]
    return render(
        "tuning.html", asset=asset, sections=sections, refusals=refusals, simulated=simulated, linked=linked
    )


def _section(group: Sequence[Design]) -> dict[str, Any]:
    model = group[0].request.model
    bands = {design.kind: design.drawn_responses for design in group}
    caption = "Simulated on the " + (
        "nonlinear mixer." if group[0].request.scenario.plant == "mixer" else "model."
    )
    if any(bands.values()):
        caption += " The band holds plants drawn from the uncertainty of the fits."
    figure = plot_responses({design.kind: design.response for design in group}, bands)
    return {
        "title": model.origin.material or f"{', '.join(model.inputs)} → {', '.join(model.outputs)}",
        "rows": [row for design in group for row in (*design.rows(), *_scores_by_output(design))],
        "warnings": dict.fromkeys(
            text if text in model.origin.cautions else f"{design.kind}: {text}"
            for design in group
            for text in design.warnings
        ),
        "picture": picture("Responses", caption, figure),
        "analysis": _analysis(model) if isinstance(model, LinearPlant) and len(model.pairs) > 1 else None,
        "fit_ids": model.origin.fit_ids,
    }


def _scores_by_output(design: Design) -> list[dict[str, Any]]:
    """MPC of several signals has one row of settings, in which no one output's scores belong."""
    response = design.response
    if design.kind != "mpc" or len(response.inputs) == len(response.outputs) == 1:
        return []
    columns = [{"input": "all", "output": name, **response.scores(None, name)} for name in response.outputs]
    columns += [{"input": name, "output": "all", **response.scores(name, None)} for name in response.inputs]
    return [{"controller": design.kind, **column} for column in columns]


def _analysis(plant: LinearPlant) -> dict[str, Any] | None:
    with contextlib.suppress(DesignError):
        paired = plant.ordered(pair_loops(plant).inputs)
        return {
            "plant": paired,
            "rga": rga(paired).tolist(),
            "form": state_space(paired),
            "decouplers": decouplers(paired),
        }
    return None
