"""Which controller to recommend, and what a faster or a calmer one would gain."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from plantfit.design.designs import Design
from plantfit.design.doubts import noisy_inputs
from plantfit.design.kinds import design_controller
from plantfit.schemas.errors import DesignError
from plantfit.schemas.scenario import PidKeys, Scenario

# A derivative or a predictor is more to get wrong, so it must leave at most this share of PI's error.
_WORTH_IT = 0.65
_TRADED_MS, _TRADED_MS_OF_SEVERAL = (1.2, 1.4, 1.6, 1.8, 2.0), (1.3, 1.6, 2.0)
_NAMES = {"pid": "A derivative", "smith-pi": "A Smith predictor"}


@dataclass(frozen=True)
class Recommendation:
    """`designs` has all that were compared by label, the recommended one first.

    If the flow does not publish that one, `arguments` are those of `plantfit tune` that give it.
    """

    designs: Mapping[str, Design]
    reason: str
    arguments: str | None = None


def recommend(designs: Sequence[Design]) -> Recommendation:
    """From designs for one plant. Beside a `pi`, a `pid` is tried too."""
    found = {design.kind: design for design in designs}
    if (plain := found.get("pi")) is None:
        return Recommendation(found, "No `pi` could be tuned for this model.")
    if len(plain.input_noise) == 1 and (noisy := noisy_inputs(plain)):
        bound = float(f"{min(noisy.values()):.2g}")
        asked = (plain.asked or Scenario()).model_copy(update={"pid": PidKeys(noise_limit=bound)})
        calm = {"calmer pi": variant_of(replace(plain, asked=asked), "pi")}
        reason = "The fastest PI would shake the input with noise. These are the best settings that do not."
        return Recommendation(calm | found, reason, f"pi --noise-limit {bound:g}")

    reason = "Of all PI settings this robust, these leave the least error after a load."
    with contextlib.suppress(DesignError):
        pid = variant_of(plain, "pid")
        if any(loop["td_s"] for loop in pid.tuned.loops):
            found = {"pi": plain, "pid": pid} | found
        else:
            reason += " A derivative would gain nothing, or would pass on too much noise."
    shares = {kind: load_share(found[kind], plain) for kind in _NAMES if kind in found}
    gains = {kind: f"{_NAMES[kind]} cuts that error by {1 - each:.0%}" for kind, each in shares.items()}
    best = min(shares, key=shares.__getitem__, default=None)
    if best is None or shares[best] > _WORTH_IT:
        too_little = (
            f"{text}, which is too little for what it adds."
            if shares[kind] < 0.995
            else f"{_NAMES[kind]} does no better."
            for kind, text in gains.items()
        )
        return Recommendation(found, " ".join([reason, *too_little]))
    if plain.request.model.origin.cautions or set(found[best].warnings) - set(plain.warnings):
        return Recommendation(
            found, f"{reason} {gains[best]}, but it leans more on a model that has warnings."
        )
    reason = f"The best PI that is as robust leaves {1 / shares[best]:.1f} times the error after a load."
    return Recommendation({best: found[best]} | found, reason, best if best == "pid" else None)


def variant_of(design: Design, kind: str, ms: float | None = None) -> Design:
    """Another controller, or another Ms, for the same model and scenario."""
    request = design.request
    asked = replace(
        request, scenario=design.asked or request.scenario, tau_c_s=None, rule="imc", detune="rga"
    )
    return replace(design_controller(kind, replace(asked, ms=ms or request.ms)), remarks=design.remarks)


def load_share(design: Design, reference: Design) -> float:
    """Its IAE after a load as a share of another's, in the mean of the loops."""
    return float(np.mean([design.load_iaes[name] / iae for name, iae in reference.load_iaes.items()]))


def trade_off(design: Design) -> dict[str, list[Design]]:
    """`pi`, and for a single loop `pid`, over the usual range of Ms."""
    found: dict[str, list[Design]] = {}
    tight = replace(
        design, asked=(design.asked or design.request.scenario).model_copy(update={"pid": PidKeys()})
    )
    is_single = len(design.request.model.outputs) == 1
    for kind in ("pi", "pid") if is_single else ("pi",):
        with contextlib.suppress(DesignError):
            found[kind] = [
                variant_of(tight, kind, ms) for ms in (_TRADED_MS if is_single else _TRADED_MS_OF_SEVERAL)
            ]
    return found
