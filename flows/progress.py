"""Tell whoever started the flow how far it is. A flow's parameters go to the server, so a callback cannot."""

from collections.abc import Callable
from contextvars import ContextVar

# Called with the stage, the items done and the items in all.
Listener = Callable[[str, int, int], None]

listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def announce(stage: str, done: int, total: int) -> None:
    if show := listener.get():
        show(stage, done, total)
