"""What `plantfit tune` prints."""

from collections.abc import Sequence
from typing import Any

from plantfit.commands.console import print_json, print_table, say
from plantfit.design.designs import Design
from plantfit.reports.controller_facts import controller_notes, controller_subject, fact_lines
from plantfit.reports.formatting import number
from plantfit.reports.typed_settings import typed_settings
from plantfit.schemas.tables import whole_json_rows


def print_designs(designs: Sequence[Design], rows: Sequence[dict[str, Any]], *, as_json: bool) -> None:
    if not as_json:
        for design in designs:
            _print_design(design)
        return
    document = {"controllers": whole_json_rows("controllers", rows)}
    if forms := [form for design in designs if design.request.form for form in _forms(design)]:
        document["forms"] = forms
    if existing := [row for design in designs if design.existing for row in design.existing.rows()]:
        document["existing"] = whole_json_rows("controllers", existing)
    print_json(document)


def _forms(design: Design) -> list[dict[str, Any]]:
    if (typed := typed_settings(design)) is None:
        return []
    return [
        {
            "form": typed.form,
            "input": pair[0],
            "output": pair[1],
            "fields": {field.name: field.value for field in fields},
            "units": {field.name: field.unit for field in fields if field.unit},
        }
        for pair, fields in typed.loops.items()
    ]


def _print_design(design: Design) -> None:
    rows, existing = design.rows(), design.existing.rows() if design.existing else []
    first = rows[0]
    asset = f" for {first['asset']}" if first["asset"] else ""
    origin = " (simulated data)" if first["simulated"] else ""
    say(f"{first['controller']}{asset}{origin}: {first['verdict']}")
    headings = [*map(controller_subject, rows), *(f"existing: {controller_subject(row)}" for row in existing)]
    lines = [
        [label, *(" ".join(cell).strip() for cell in cells)]
        for label, cells in fact_lines([*rows, *existing])
    ]
    print_table(["", *headings], lines)
    if typed := typed_settings(design):
        for (input_name, output), fields in typed.loops.items() if design.request.form else ():
            cells = [
                (each.name, each.value if isinstance(each.value, str) else number(each.value), each.unit)
                for each in fields
            ]
            print_table(("field", "value", ""), cells, f"{typed.title}: {input_name} → {output}")
        say("\n".join([typed.law, *typed.advice]))
    for note in controller_notes(rows):
        say(note)
    for output, each in design.request.model.instruments.existing.items() if existing else ():
        say(f"The existing settings for {output} were read in the form {each.form!r}.")
    for message in first["warning_messages"]:
        say(f"- {message}")
    for message in existing[0]["warning_messages"] if existing else ():
        if message not in first["warning_messages"]:
            say(f"- existing: {message}")
