"""`plantfit pin`, `release`, `withdraw` and `rebuild`."""

from pathlib import Path
from typing import Annotated

import typer

from plantfit.commands.console import DEFAULT_OUT, Out, say

FitId = Annotated[
    str, typer.Argument(metavar="FIT_ID", help="From `plantfit show`. Without its -N, all pairs.")
]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why. It is kept in the history.")]


def pin(fit_id: FitId, reason: Reason, out: Out = DEFAULT_OUT) -> None:
    """Keep a fit current, whatever is fitted later."""
    _decide("pin", "Pinned", fit_id, reason, out)


def release(fit_id: FitId, reason: Reason, out: Out = DEFAULT_OUT) -> None:
    """End a pin or a withdrawal."""
    _decide("release", "Released", fit_id, reason, out)


def withdraw(fit_id: FitId, reason: Reason, out: Out = DEFAULT_OUT) -> None:
    """Stop using a bad fit. It stays in the history."""
    _decide("withdraw", "Withdrew", fit_id, reason, out)


def rebuild(out: Out = DEFAULT_OUT) -> None:
    """Bring current/, the controllers and the overview pages up to date from the history."""
    from plantfit.flows.output_folder import OutputFolder
    from plantfit.flows.upkeep import bring_up_to_date

    folder = OutputFolder(out)
    folder.store.rebuild()
    bring_up_to_date(folder)
    say(f"Reports: {folder.index}")


def _decide(action: str, done: str, fit_id: str, reason: str, out: Path) -> None:
    from plantfit.flows.output_folder import OutputFolder

    say(f"{done} {', '.join(getattr(OutputFolder(out).store, action)(fit_id, reason))}.")
    rebuild(out)
