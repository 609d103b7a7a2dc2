"""What may have happened in a log besides the model. A new cause is one file, and one entry in `CAUSES`."""

from plantfit.identify.process.causes.changing_gain import ChangingGain
from plantfit.identify.process.causes.cycle import Cycle
from plantfit.identify.process.causes.drift import Drift
from plantfit.identify.process.causes.earlier_move import EarlierMove
from plantfit.identify.process.causes.load_step import LoadStep
from plantfit.identify.process.causes.ramped_input import RampedInput
from plantfit.identify.process.causes.same_row import SameRow
from plantfit.identify.process.causes.unsettled_start import UnsettledStart
from plantfit.identify.process.causes.valve import Valve
from plantfit.identify.process.explanation import Cause

CAUSES: tuple[type[Cause], ...] = (
    Drift,
    UnsettledStart,
    EarlierMove,
    LoadStep,
    Cycle,
    Valve,
    ChangingGain,
    RampedInput,
    SameRow,
)

__all__ = ["CAUSES", "Drift", "EarlierMove", "SameRow", "UnsettledStart", "Valve"]
