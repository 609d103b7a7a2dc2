"""Step 4: from calm to fast, beside the present settings, in the form that the plant's system takes."""

from collections.abc import Sequence

from nicegui import ui

from plantfit.design.controllers.pi import PISettings
from plantfit.design.forms import FORMS
from plantfit.reports.controller_facts import (
    controller_notes,
    fact_lines,
)
from plantfit.reports.formatting import number
from plantfit.schemas.feeder_rows import FEED_RATE, SCREW_SPEED
from plantfit.workbench.bench import Bench
from plantfit.workbench.chart import Chart
from plantfit.workbench.fields import numbers_field
from plantfit.workbench.live import dimmed_unless_fresh, on_change, rebuilt, shown_if
from plantfit.workbench.messages import problem_of
from plantfit.workbench.parts import box, copy_button, sentence, table, text
from plantfit.workbench.work.tuning import StepView, Tuned

_CALMEST_MS, _FASTEST_MS = 1.2, 2.0
_COMPARED = (
    "ms",
    "common_gain_margin",
    "common_delay_margin_s",
    "load_iae",
    "overshoot_pct",
    "settling_s",
    "input_noise_sd",
)
_PLOT_PX = 300


def tune_step(bench: Bench) -> None:
    with box("beside"):
        with box("stack"):
            _wishes(bench)
            rebuilt(bench, lambda: (_loop_signals(bench), _form(bench)), lambda: _instruments(bench))
            problem_of(bench, bench.tuning)
            settings = rebuilt(bench, lambda: bench.tuning.value, lambda: _settings(bench))
            dimmed_unless_fresh(bench, settings, bench.tuning, while_typing=True)
        with dimmed_unless_fresh(bench, box("stack sticky"), bench.tuning):
            Responses(bench)
            rebuilt(bench, lambda: bench.tuning.value, lambda: _comparison(bench.tuning.value))


def _wishes(bench: Bench) -> None:
    def loops() -> list[str]:
        return bench.fitting.value.loops if bench.fitting.value else []

    def list_loops() -> None:
        loop.set_options(dict(enumerate(loops())), value=bench.wish.loop if loops() else None)

    def take_loop() -> None:
        if loop.value is not None:
            bench.wish_for(loop=loop.value)

    def take_form() -> None:
        if form.value != _form(bench):
            if bench.keys.get("existing"):
                ui.notify("The present settings were in the other form. Enter them anew.")
            bench.change(form=form.value, existing=None)

    loop: ui.select = ui.select({}, label="Loop").props("dense outlined options-dense")
    loop.on_value_change(take_loop)
    shown_if(bench, loop, lambda: len(loops()) > 1)
    on_change(bench, loop, lambda: (loops(), bench.wish.loop), list_loops)
    with box("line"):
        controller: ui.toggle = ui.toggle(
            {"pi": "PI", "pid": "PID"}, on_change=lambda: bench.wish_for(controller=controller.value)
        )
        names = {name: f"{name}: {each.title}" for name, each in FORMS.items()}
        form: ui.select = (
            ui.select(names, label="Form", on_change=take_form)
            .props("dense outlined options-dense")
            .classes("grow")
        )
    with box("line"):
        text("calm")
        slider = ui.slider(min=_CALMEST_MS, max=_FASTEST_MS, step=0.05, value=bench.wish.ms).classes("grow")
        text("fast")
        peak = text("", "soft")
    slider.on_value_change(lambda: bench.wish_for(ms=round(slider.value, 2)))

    def follow() -> None:
        controller.set_value(bench.wish.controller)
        slider.set_value(bench.wish.ms)
        peak.set_text(f"Ms at most {bench.wish.ms:.2f}")

    on_change(bench, slider, lambda: bench.wish, follow)
    on_change(bench, form, lambda: _form(bench), lambda: form.set_value(_form(bench)))


def _form(bench: Bench) -> str:
    return name if (name := str(bench.keys.get("form")).lower()) in FORMS else "ideal"


def _loop_signals(bench: Bench) -> tuple[list[str], list[str]]:
    """The inputs and the outputs."""
    if bench.draft and bench.draft.kind == "feeder":
        return [SCREW_SPEED], [FEED_RATE]
    inputs, outputs = ([each.name for each in bench.signals_of(key)] for key in ("inputs", "outputs"))
    return inputs, outputs


def _instruments(bench: Bench) -> None:
    (inputs, outputs), form = _loop_signals(bench), FORMS[_form(bench)]
    with ui.expansion("Spans of the signals", value=bool(form.scaled)).props("dense"), box("stack wide"):
        for name in (*inputs, *outputs):
            numbers_field(bench, "range", name, [f"{name} from", f"{name} up to"], least=2)
    fields = form.fields(PISettings(1.0, 10.0, td_s=1.0), "")[:3]
    labels = [f"{each.name} ({each.unit.strip(', ')})" if each.unit else each.name for each in fields]
    with (
        ui.expansion("The plant's present settings", value=bool(bench.keys.get("existing"))).props("dense"),
        box("stack wide"),
    ):
        for name in outputs:
            text(f"The loop of {name}", "soft").set_visibility(len(outputs) > 1)
            numbers_field(bench, "existing", name, labels, least=2)


def _settings(bench: Bench) -> None:
    def is_current() -> bool:
        """A click can come before the page has gone pale."""
        return bench.tuning.is_fresh and bench.tuning.value is tuned and not bench.is_typing

    if (tuned := bench.tuning.value) is None:
        return
    typed, lines = tuned.typed, []
    origin = ", from simulated data" * bool(tuned.rows[0]["simulated"])
    for warning in tuned.warnings:
        sentence(warning, "banner caution")
    if tuned.form_refusal:
        sentence(tuned.form_refusal, "banner rejected")
        return
    for (input_name, output), fields in typed.loops.items():
        title = f"{typed.title}: {input_name} → {output}{origin}"
        cells = [
            (each.name, each.value if isinstance(each.value, str) else number(each.value), each.unit)
            for each in fields
        ]
        text(title, tag="h3")
        table((), cells, "values settings")
        lines += [title, *("\t".join(row).rstrip() for row in cells)]
    notes = [typed.law, *typed.advice, *controller_notes(tuned.rows)]
    copy_button(
        "Copy the settings",
        "\n".join([*lines, *notes, *(f"Caution: {each}" for each in tuned.warnings)]),
        is_main=True,
        is_current=is_current,
    )
    sentence(" ".join(notes), "soft")


def _comparison(tuned: Tuned | None) -> None:
    if tuned is None:
        return
    columns = [
        (label, row) for label, rows in (("These", tuned.rows), ("Present", tuned.present)) for row in rows
    ]
    headings = [f"{label} settings" + f": {row['output']}" * (len(tuned.rows) > 1) for label, row in columns]
    facts = fact_lines([row for _, row in columns], _COMPARED)
    lines = [[label, *map(" ".join, cells)] for label, cells in facts]
    table(("", *headings), lines, "comparison")


class Responses:
    """The time axes stay while the slider moves, or every setting would look alike."""

    def __init__(self, bench: Bench) -> None:
        self._bench, self._grid = bench, box("pairs")
        self._charts: list[Chart] = []
        self._subject: object = None
        self._shown_s: list[float] = []
        on_change(bench, self._grid, lambda: bench.tuning.value, self._update)

    def _update(self) -> None:
        bench = self._bench
        steps = bench.tuning.value.steps if bench.tuning.value else ()
        subject = (bench.fitting.value, bench.wish.loop, [each.title for each in steps])
        if subject != self._subject:
            self._subject, self._shown_s = subject, [0.0] * len(steps)
            self._lay_out(steps)
        self._shown_s = [max(shown, each.needed_s) for shown, each in zip(self._shown_s, steps, strict=True)]
        for chart, each, shown in zip(self._charts, steps, self._shown_s, strict=True):
            chart.show(each.panels, whole=(-0.04 * shown, shown))

    def _lay_out(self, steps: Sequence[StepView]) -> None:
        self._charts = []
        with self._grid.clear():
            for each in steps:
                with box():
                    text(each.title, tag="h3")
                    self._charts.append(
                        Chart(max(int(_PLOT_PX / sum(panel.height for panel in each.panels)), 60))
                    )
