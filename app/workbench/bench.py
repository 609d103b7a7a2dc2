"""What one page shows: the open log, and what follows from its description."""

import contextlib
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

from nicegui import background_tasks, ui

from plantfit.ingest.cells.headers import matching
from plantfit.ingest.sources.descriptions import description_path
from plantfit.schemas.description import COLUMN_KEYS, ReadingKeys, one_or_many
from plantfit.schemas.errors import DescriptionError, DesignError, PlantfitError, cause_of
from plantfit.schemas.log import Signal
from plantfit.workbench.draft import Draft
from plantfit.workbench.sheet import Sheet
from plantfit.workbench.work.fitting import Fitted, fit_draft, load_libraries
from plantfit.workbench.work.opening import Opened, open_log
from plantfit.workbench.work.tuning import Tuned, Wish, tune_fit
from plantfit.workbench.worker import StoppedError, Worker
from plantfit.workbench.workspace import Workspace

Value = TypeVar("Value")

# Outdated work that has run this long is ended. A new worker takes about as long to start.
_WORTH_ENDING_S = 3.0


@dataclass(frozen=True)
class Problem:
    text: str
    choices: Mapping[str, Sequence[str]] = field(default_factory=dict)
    is_worth_retrying: bool = True


@dataclass(eq=False)
class Stage(Generic[Value]):
    """A result, and the `basis` that it was made from. `wanted` gives today's, or None if none is due."""

    doing: str
    wanted: Callable[[], object]
    work: Callable[[], Awaitable[Value]]
    basis: object = None
    value: Value | None = None
    problem: Problem | None = None

    @property
    def is_fresh(self) -> bool:
        return self.basis is not None and self.basis == self.wanted()

    @property
    def is_ready(self) -> bool:
        return self.is_fresh and self.value is not None

    def forget(self) -> None:
        self.basis = self.value = self.problem = None


class Bench:
    """Edits change the draft or the wish. Each stage that they outdate is then redone, in order."""

    def __init__(self, workspace: Workspace, sheets: dict[Path, Sheet]) -> None:
        self.workspace, self.worker, self._sheets = workspace, Worker(), sheets
        self.sheet: Sheet | None = None
        # The fields whose text has been changed, and not yet entered.
        self.typing: set[ui.element] = set()
        self.refusal: str | None = None
        self.reading: Stage[Opened] = Stage("Reading", self._reading_basis, self._read)
        self.fitting: Stage[Fitted] = Stage("Fitting", self._fitting_basis, self._fit)
        self.tuning: Stage[Tuned] = Stage("Tuning", self._tuning_basis, self._tune)
        self.running: Stage[Any] | None = None
        self.running_since = 0.0
        self._running_basis: object = None
        self._watchers: list[tuple[ui.element, Callable[[], object]]] = []

    @property
    def draft(self) -> Draft | None:
        return self.sheet.draft if self.sheet else None

    @property
    def wish(self) -> Wish:
        return self.sheet.wish if self.sheet else Wish()

    @property
    def is_typing(self) -> bool:
        return any(not each.is_deleted for each in self.typing)

    @property
    def keys(self) -> Mapping[str, Any]:
        return self.draft.keys if self.draft else {}

    @property
    def signals(self) -> Sequence[Signal]:
        return self.reading.value.log.signals if self.reading.value else ()

    @property
    def left_out(self) -> list[list[Any]]:
        """The stretches of `leave_out`. A lone one needs no outer list."""
        given = self.keys.get("leave_out")
        if not isinstance(given, list) or not given:
            return []
        return given if all(isinstance(each, list) for each in given) else [given]

    def signals_of(self, *keys: str) -> list[Signal]:
        columns = [name for key in keys for name in one_or_many(self.keys.get(key) or [])]
        return [signal for column in columns for signal in matching(column, self.signals)[:1]]

    def watch(self, owner: ui.element, update: Callable[[], object]) -> None:
        """Call `update` now and after each change, for as long as its `owner` is on the page."""
        self._watchers.append((owner, update))
        update()

    def open(self, name: str) -> None:
        """Unsaved edits of that log come back."""
        self.sheet, self.refusal = None, None
        for stage in self._stages:
            stage.forget()
        try:
            if (log := self.workspace.logs().get(name)) is None:
                raise PlantfitError(f"There is no log {name!r} in the folder.")
            self.workspace.require_inside(description_path(log))
            sheet = self._sheets[log] = self._sheets.get(log) or Sheet(Draft(log))
            if sheet.draft.is_saved:
                sheet.start_over()
            self.sheet = sheet
        except (PlantfitError, OSError) as error:
            self.refusal = cause_of(error)
        self.go_on()

    def change(self, **keys: Any) -> None:
        if self.sheet and not self.sheet.draft.fault:
            self.sheet.change(keys)
        self.go_on()

    def wish_for(self, **parts: Any) -> None:
        if self.sheet:
            self.sheet.wish = replace(self.sheet.wish, **parts)
        self.go_on()

    def confirm(self) -> None:
        assert self.sheet
        self.sheet.is_confirmed = True
        self.retry()

    def retry(self) -> None:
        for stage in self._stages:
            stage.basis = None if stage.problem else stage.basis
        self.go_on()

    def warm_up(self) -> None:
        async def load() -> None:
            with contextlib.suppress(StoppedError, PlantfitError):
                await self.worker.call(load_libraries)

        background_tasks.create(load())

    def discard_edits(self) -> None:
        assert self.sheet
        self.sheet.start_over()
        self.go_on()

    def go_on(self) -> None:
        """After each edit, and often, as another page may have made one."""
        if self.running is None:
            if self._next_due():
                background_tasks.create(self._catch_up())
        elif (
            self._running_basis != self.running.wanted()
            and time.monotonic() > self.running_since + _WORTH_ENDING_S
        ):
            self.worker.stop()
        self.show()

    def close(self) -> None:
        self.sheet, self._watchers = None, []
        self.worker.stop()

    def show(self) -> None:
        self._watchers = [each for each in self._watchers if not each[0].is_deleted]
        for owner, update in list(self._watchers):
            if not owner.is_deleted:
                update()

    @property
    def _stages(self) -> tuple[Stage[Any], ...]:
        return self.reading, self.fitting, self.tuning

    async def _catch_up(self) -> None:
        while self.running is None and (stage := self._next_due()):
            basis = stage.wanted()
            self.running, self.running_since, self._running_basis = stage, time.monotonic(), basis
            self.show()
            value, problem = await _attempt(stage)
            self.running = None
            if basis == stage.wanted():
                stage.basis, stage.value, stage.problem = basis, value, problem
                if stage is self.reading and value and self.sheet:
                    self.sheet.propose(value.found["proposed"])
                    stage.basis = stage.wanted()
                if stage is self.fitting and value and self.wish.loop >= len(value.loops):
                    self.wish_for(loop=0)
            self.show()

    def _next_due(self) -> Stage[Any] | None:
        return next((each for each in self._stages if each.wanted() is not None and not each.is_fresh), None)

    def _reading_basis(self) -> object:
        if self.draft is None or self.draft.fault:
            return None
        # The named columns help to find the sheet and the code page.
        return self.draft, [repr(self.keys.get(key)) for key in (*ReadingKeys.model_fields, *COLUMN_KEYS)]

    def _fitting_basis(self) -> object:
        is_due = self.sheet and self.sheet.is_confirmed and self.reading.is_ready
        return (self.draft, self.draft.entry, repr(self.keys)) if self.draft and is_due else None

    def _tuning_basis(self) -> object:
        return (self.fitting.value, self.wish) if self.fitting.is_ready else None

    async def _read(self) -> Opened:
        assert self.draft
        return await self.worker.call(open_log, self.draft.log, self.draft.text)

    async def _fit(self) -> Fitted:
        assert self.draft
        return await self.worker.call(
            fit_draft, self.workspace, self.draft.log, self.draft.text, self.draft.entry
        )

    async def _tune(self) -> Tuned:
        assert self.fitting.value
        return await self.worker.call(tune_fit, self.fitting.value.frame, self.wish)


async def _attempt(stage: Stage[Value]) -> tuple[Value | None, Problem | None]:
    try:
        return await stage.work(), None
    except StoppedError:
        return None, Problem(f"{stage.doing} was cancelled.")
    except Exception as error:
        return None, Problem(
            cause_of(error),
            getattr(error, "choices", {}),
            not isinstance(error, DescriptionError | DesignError),
        )
