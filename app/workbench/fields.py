"""A field for any description key. Its kind follows from the key's type in the schema."""

import contextlib
import math
import tomllib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, get_args, get_origin

import tomlkit
from nicegui import ui
from nicegui.elements.mixins.value_element import ValueElement
from pydantic.fields import FieldInfo

from plantfit.ingest.cells.headers import matching
from plantfit.schemas.description import COLUMN_KEYS, KINDS, ReadingKeys, one_or_many
from plantfit.schemas.log import Heading
from plantfit.schemas.text import legible
from plantfit.workbench.bench import Bench
from plantfit.workbench.live import entered_on_leaving, on_change
from plantfit.workbench.parts import box, text

_LOOK = "dense outlined stack-label"
_INHERITED = "This comes from a plantfit.toml or the shared keys, so it can be changed here, but not removed."
_OTHER_COLUMNS = ("time", "tag", "value")
_SPELLED = {
    True: "yes",
    False: "no",
    ",": "comma",
    ";": "semicolon",
    "\t": "tab",
    "|": "bar",
    " ": "space",
    ".": "point",
}


def fields_for(bench: Bench) -> dict[str, FieldInfo]:
    """The keys that apply to this kind of log."""
    return KINDS.get((bench.draft and bench.draft.kind) or "", ReadingKeys).model_fields


def choices_of(field: FieldInfo) -> dict[Any, str]:
    """The values that a key can have, each with its name, if they are few."""
    kinds = list(_kinds_in(field.annotation))
    values = [each for kind in kinds if get_origin(kind) is Literal for each in get_args(kind)]
    return {each: _SPELLED.get(each, each) for each in values or [True, False] * (bool in kinds)}


def key_field(bench: Bench, key: str, label: str | None = None) -> None:
    field, label = fields_for(bench)[key], label or key
    if key == "input_before":
        for signal in bench.signals_of("inputs", "setpoints"):
            numbers_field(bench, key, signal.name, [f"{signal.name} before the first row"])
        return
    if choices := choices_of(field):
        element = _select(bench, key, label, choices, lambda: bench.keys.get(key, field.default))
        element.props["clearable"] = field.default is None
    elif key in (*COLUMN_KEYS, *_OTHER_COLUMNS, "disturbances") and bench.reading.value:
        element = _column_select(bench, key, label, is_list=get_origin(field.annotation) is list)
    else:
        element = _typed(bench, key, label, is_text=field.annotation in (str, str | None))
    with element:
        ui.tooltip(field.description or "").props("delay=900")


def numbers_field(bench: Bench, key: str, name: str, labels: Sequence[str], least: int = 1) -> None:
    """One signal's entry in a key's table. It counts once its first `least` numbers are filled in."""

    def table() -> dict[str, Any]:
        given = bench.keys.get(key) or {}
        return dict(given) if isinstance(given, dict) else {"": given}

    def own_name() -> str:
        """As the description spells it. A lone loop's settings need none."""
        return next((each for each in table() if not each or matching(each, [Heading(name, None, 0)])), name)

    def stated() -> list[Any]:
        return one_or_many(table().get(own_name(), []))

    def typed() -> tuple[list[Any], str | None]:
        """The numbers, or none and what is wrong."""
        texts = [(each.value or "").strip() for each in inputs]
        values = [_parsed(each) for each in texts if each]
        if not all(type(each) in (int, float) and math.isfinite(each) for each in values):
            return [], "Not used: give numbers, with a point for decimals."
        if values and not all(texts[:least]):
            return [], "Not used until it is complete."
        if key == "range" and values and values[0] >= values[1]:
            return [], "Not used: give the lower end first."
        return values, None

    def commit() -> None:
        (values, why), entries = typed(), table()
        entries[own_name()] = values[0] if values and len(labels) == 1 else values
        entries = {each or name: value for each, value in entries.items() if value != []}
        if values != stated():
            bench.change(**{key: entries or None})
        fault.set_text(why or "")
        if values != stated():
            fault.set_text(_INHERITED)

    def update() -> None:
        # What is half typed stays in the fields.
        if repr(typed()[0]) != repr(stated()) and not bench.typing & {*inputs}:
            for each, value in zip(inputs, [*stated(), *[""] * len(inputs)], strict=False):
                each.set_value(str(value))

    with box() as row:
        with box("fields"):
            inputs = [_input(bench, label, commit) for label in labels]
        fault = text("", "fault")
    bench.watch(row, update)


def _select(
    bench: Bench,
    key: str,
    label: str,
    options: dict[Any, str],
    given: Callable[[], Any],
    *,
    is_list: bool = False,
) -> ValueElement[Any]:
    def stated() -> Any:
        value = given()
        return value if is_list or (isinstance(value, str | bool) and value in options) else None

    def commit() -> None:
        if select.value != stated():
            bench.change(**{key: None if select.value == [] else select.value})
            select.set_value(stated())

    select = ui.select(
        options, label=label, multiple=is_list, clearable=not is_list, with_input=len(options) > 15
    )
    select.props(f"{_LOOK} options-dense").on_value_change(commit)
    if is_list:
        select.on_value_change(lambda: select.run_method("hidePopup")).props("use-chips")
    on_change(bench, select, stated, lambda: select.set_value(stated()))
    return select


def _column_select(bench: Bench, key: str, label: str, *, is_list: bool) -> ValueElement[Any]:
    assert bench.reading.value
    log = bench.reading.value.log
    columns = [*log.other_columns * (key in _OTHER_COLUMNS), *log.signals]

    def names() -> Any:
        given = one_or_many(bench.keys.get(key) or [])
        found = [each.name for name in given for each in matching(name, columns)[:1]]
        return found if is_list else next(iter(found), None)

    return _select(bench, key, label, {each.name: each.name for each in columns}, names, is_list=is_list)


def _typed(bench: Bench, key: str, label: str, *, is_text: bool) -> ValueElement[Any]:
    def stated() -> str:
        value = bench.keys.get(key, "")
        if isinstance(value, str):
            return value
        # Only within a list is a table written on one line.
        (holder := tomlkit.array()).append(value)
        return holder.as_string()[1:-1]

    def commit() -> None:
        if (typed := (entry.value or "").strip()) != stated():
            bench.change(**{key: (typed if is_text else _parsed(typed)) if typed else None})
            if stated() and not typed:
                ui.notify(_INHERITED)
                entry.set_value(stated())

    entry = _input(bench, label, commit)
    if key == "asset" and bench.draft:
        entry.props["placeholder"] = legible(bench.draft.path.stem)
    on_change(bench, entry, stated, lambda: entry.set_value(stated()))
    return entry


def _input(bench: Bench, label: str, commit: Callable[[], None]) -> ui.input:
    field = ui.input(label).props(_LOOK)
    entered_on_leaving(bench, field, commit)
    return field


def _parsed(typed: str) -> Any:
    """As TOML, or as a number such as `.5`.

    Other text goes on as it is, and the schema says what is wrong.
    """
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {typed}")["value"]
    with contextlib.suppress(ValueError):
        return float(typed)
    return typed


def _kinds_in(annotation: Any) -> Iterator[Any]:
    yield annotation
    if get_origin(annotation) not in (Literal, dict, list):
        for each in get_args(annotation):
            yield from _kinds_in(each)


def all_fields(bench: Bench, keys: Sequence[str]) -> None:
    with box("fields wrapped"):
        for key in keys:
            key_field(bench, key)
