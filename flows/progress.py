"""Tell whoever started the flow how far it is. A flow's parameters go to the server, so a callback cannot."""

from collections.abc import Callable
from contextvars import ContextVar

listener: ContextVar[Callable[[int, int], None] | None] = ContextVar("listener", default=None)


def announce(done: int, total: int) -> None:
    if show := listener.get():
        show(done, total)
