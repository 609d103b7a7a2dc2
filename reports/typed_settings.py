"""A design's settings as an engineer would type them, for the terminal and the page alike."""

from dataclasses import dataclass

from plantfit.design.controllers.pi import PI
from plantfit.design.controllers.smith import SmithPI
from plantfit.design.designs import Design
from plantfit.design.forms import form_named
from plantfit.design.forms.form import Field
from plantfit.reports.formatting import number
from plantfit.schemas.errors import DesignError

_NO_SPANS = (
    "This gain is in the log's units. Most control systems work in % of span, and need another number: "
    "give both signals' `range`, and the system's `form`."
)


@dataclass(frozen=True)
class TypedSettings:
    """`loops` has the fields of each, by its input and output."""

    form: str
    title: str
    law: str
    loops: dict[tuple[str, str], list[Field]]
    advice: list[str]


def typed_settings(design: Design) -> TypedSettings | None:
    """In the design's form, or else in the ideal one with the reason why.

    None unless it is a plain PI or PID.
    """
    controller, name, advice = design.controller(), (design.request.form or "ideal").lower(), []
    if not isinstance(controller, PI) or isinstance(controller, SmithPI):
        return None
    try:
        fields = design.typed(name)
    except DesignError as error:
        name, fields = "ideal", design.typed("ideal")
        advice.append(f"These settings are not in the form asked for. {error}")
    form, rows = form_named(name), design.rows()
    if name == "ideal":
        for row in (each for each in rows if each.get("kc_pct")):
            fields[row["output"]][1:1] = [
                Field("Kc in % of span", row["kc_pct"], "% per %"),
                Field("proportional band", row["proportional_band_pct"], "%"),
            ]
    if any(each.name == "action" and each.value == "direct" for own in fields.values() for each in own):
        advice.insert(0, "That is for reverse action. With direct action, u has the opposite sign.")
    if not form.scaled and not all(row.get("kc_pct") for row in rows):
        advice.append(_NO_SPANS)
    interval = f"{number(controller.sample_time_s)} s"
    if not form.has_filter and any(loop.td_s for loop in controller.loops):
        advice.append(f"Run it every {interval}. Faster, the unfiltered derivative passes on more noise.")
    else:
        advice.append(f"Run it at least every {interval}.")
    if form.advice:
        advice.append(form.advice)
    if any(loop.setpoint_weight != 1 for loop in controller.loops) and not form.advice:
        advice.append(
            "Where b cannot be set, loads are met just as well, but a set-point step overshoots more."
        )
    loops = {(loop.input, loop.output): fields[loop.output] for loop in controller.loops}
    return TypedSettings(name, form.title, form.law, loops, advice)
