"""A tuned controller, with what is known of how it will do. A new kind is an entry in `TUNERS`."""

import hashlib
import json
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from plantfit.design import robustness
from plantfit.design.analysis.margins import DEAD_TIME_ERROR, Margins, margins
from plantfit.design.closed_loop import simulate
from plantfit.design.controllers.controller import Controller
from plantfit.design.controllers.mpc import MPC
from plantfit.design.controllers.pi import PI
from plantfit.design.plants.mixer import Mixer
from plantfit.design.plants.plant import Plant
from plantfit.design.response import Response
from plantfit.design.robustness import Robustness
from plantfit.design.tuning.loops import tune_pi, tune_smith
from plantfit.design.tuning.predictive import tune_mpc, tune_nmpc
from plantfit.design.tuning.request import Request, Tuned
from plantfit.schemas import tables
from plantfit.schemas.errors import DesignError
from plantfit.schemas.scenario import Scenario
from plantfit.schemas.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TUNERS: dict[str, Callable[[Request], Tuned]] = {
    "imc-pi": tune_pi,
    "smith-pi": tune_smith,
    "mpc": tune_mpc,
    "nmpc": tune_nmpc,
}

_MOST_SAMPLES = 40_000
_HIGH_MS = 2.0
_HIGH_MS_UNDER_ERROR = 3.0


@dataclass(frozen=True, repr=False)
class Design:
    """`remarks` are warnings from whoever chose the part of the plant that it is for."""

    kind: str
    request: Request
    tuned: Tuned
    remarks: tuple[str, ...] = ()
    tuned_at: datetime = field(default_factory=lambda: datetime.now(UTC))

    def controller(self) -> Controller:
        """A new controller, at rest on the operating point."""
        return self.tuned.build()

    def simulate(self, plant: Plant | None = None, scenario: Scenario | None = None) -> Response:
        """By default the design's own scenario, on its own model."""
        model = self.request.model
        scenario = model.completed(scenario) if scenario else self.request.scenario
        return simulate(
            self.controller(), plant or (Mixer() if scenario.plant == "mixer" else model), scenario
        )

    @cached_property
    def response(self) -> Response:
        return self.simulate()

    @cached_property
    def drawn_responses(self) -> list[Response]:
        """On plants drawn from the fits' covariance."""
        scenario = self.request.scenario
        return (
            robustness.drawn_responses(self.controller(), self.request.model, scenario)
            if scenario.plant == "model"
            else []
        )

    @cached_property
    def margins(self) -> dict[str, Margins]:
        """By output. For a feeder they are those at its hardest speed; NMPC has none."""
        controller = self.controller()
        if not isinstance(controller, PI | MPC):
            return {}
        found = [margins(controller, plant) for plant in self.request.model.linearised(self.request.scenario)]
        worst = (max(each, key=lambda own: own.ms) for each in zip(*found, strict=True))
        return dict(zip(controller.outputs, worst, strict=True))

    @cached_property
    def robustness(self) -> Robustness:
        controller, model, scenario = self.controller(), self.request.model, self.request.scenario
        if isinstance(controller, PI | MPC):
            return robustness.linear_robustness(controller, model, scenario)
        return Robustness(robustness.settled_share(controller, model, scenario))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        spread, ms = self.robustness, max((each.ms for each in self.margins.values()), default=0.0)
        beyond = [
            name
            for name in (*self.response.inputs, *self.response.outputs)
            if self.response.violation_s(name)
        ]
        own = []
        if ms > 1.01 * _HIGH_MS:
            own.append(f"Ms is {ms:.3g}, so the loop is close to oscillating. Slow it down.")
        if spread.stable_share < 1:
            share = f"{spread.stable_share:.0%}"
            own.append(
                f"Only {share} of the plants that the fit allows are stable. Test again, or slow down."
            )
        elif spread.ms_high > max(1.2 * ms, _HIGH_MS):
            own.append(f"On plants that the fit allows, Ms reaches {spread.ms_high:.3g}.")
        if spread.ms_dead_time_error > _HIGH_MS_UNDER_ERROR:
            error = f"{DEAD_TIME_ERROR:.0%}"
            peak = spread.ms_dead_time_error
            effect = "makes the loop unstable" if math.isinf(peak) else f"takes Ms to {peak:.3g}"
            own.append(f"An error of {error} in the dead time {effect}.")
        if beyond:
            own.append(f"In the scenario, {', '.join(beyond)} went beyond the limits.")
        followers = (self.tuned.settings or {}).get("reference_updating", {})
        if any(map(self.response.diverges, self.response.outputs)):
            own.append("In the scenario, the loop diverges or keeps oscillating.")
        elif slow := [
            name
            for name in self.response.outputs
            if name not in followers and self.response.falls_short(name)
        ]:
            own.append(f"In the scenario, {', '.join(slow)} had not come halfway to its set point in time.")
        return (
            *self.remarks,
            *self.tuned.warnings,
            *own,
            *self.response.faults,
            *self.request.model.origin.cautions,
        )

    def rows(self) -> list[dict[str, Any]]:
        """In the store's columns: a row for each PI loop, or one for a predictive controller."""
        request, origin, controller = self.request, self.request.model.origin, self.controller()
        asked = {name: getattr(request, name) for name in ("tau_c_s", "ms", "rule", "detune")}
        scenario = request.scenario.model_dump(mode="json", exclude_defaults=True)
        settings = json.dumps({**asked, **(self.tuned.settings or {}), "scenario": scenario})
        identity = json.dumps([self.kind, origin.fit_ids or repr(request.model), settings])
        shared = {
            "asset": origin.asset,
            "material": origin.material,
            "controller": self.kind,
            "sample_time_s": controller.sample_time_s,
            **asdict(self.robustness),
            "verdict": "caution" if self.warnings else "good",
            "warning_messages": list(self.warnings),
            "settings": settings,
            "fit_ids": list(origin.fit_ids),
            "simulated": origin.simulated,
            "tuned_at": self.tuned_at,
            "plantfit_version": __version__,
        }
        worst = max(self.margins.values(), key=lambda each: each.ms, default=None)
        rows = []
        for number, loop in enumerate(self.tuned.loops, 1):
            own = self.margins.get(loop["output"], worst)
            is_one_loop = loop["input"] in controller.inputs and loop["output"] in controller.outputs
            scores = self.response.scores(loop["input"], loop["output"]) if is_one_loop else {}
            name = f"{hashlib.sha256(identity.encode()).hexdigest()[:12]}-{number}"
            rows.append({"controller_id": name, **shared, **loop, **(asdict(own) if own else {}), **scores})
        return rows

    def to_frame(self) -> pd.DataFrame:
        return tables.to_frame(tables.to_arrow("controllers", self.rows()))

    def plot(self) -> "Figure":
        """The scenario's response, with the band that the fit's uncertainty leaves."""
        from plantfit.design.plots import plot_responses

        return plot_responses({self.kind: self.response}, {self.kind: self.drawn_responses})

    def __repr__(self) -> str:
        columns = ["input", "output", "kc", "ti_s", "horizon", "move_weights", "ms", "stable_share"]
        table = self.to_frame()[columns].dropna(axis=1, how="all").to_string(index=False)
        origin = " from simulated data" if self.request.model.origin.simulated else ""
        return "\n".join([f"Design{origin}: {self.kind}", table, *self.warnings])


def design_controller(kind: str, request: Request) -> Design:
    if kind not in TUNERS:
        raise DesignError(f"There is no controller {kind!r}. Choose {', '.join(TUNERS)}.")
    asked = request.scenario
    request = replace(request, scenario=request.model.completed(asked))
    tuned = TUNERS[kind](request)
    if not (asked.duration_s or asked.setpoint or asked.load):
        request = replace(
            request, scenario=_within(request.scenario, _MOST_SAMPLES * tuned.build().sample_time_s)
        )
    return Design(kind, request, tuned)


def _within(scenario: Scenario, longest_s: float) -> Scenario:
    """A fast loop beside a very slow path would make the default scenario take minutes to simulate."""
    share = longest_s / (scenario.duration_s or longest_s)
    if share >= 1:
        return scenario
    earlier = {
        key: [change.model_copy(update={"at_s": share * change.at_s}) for change in getattr(scenario, key)]
        for key in ("setpoint", "load")
    }
    return scenario.model_copy(update={**earlier, "duration_s": longest_s})
