"""Turn step-test and loss-in-weight logs into process models and controller settings."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from plantfit.api import fit_feeder, fit_log, fit_process, read_log
    from plantfit.identify.feeder.result import FeederFit
    from plantfit.identify.fit_set import FitSet
    from plantfit.identify.models.feeder import FeederModel
    from plantfit.identify.models.speed_curve import SpeedCurve
    from plantfit.identify.models.transfer_function import TransferFunction
    from plantfit.identify.process.result import ProcessFit
    from plantfit.schemas.errors import PlantfitError
    from plantfit.schemas.log import Log
    from plantfit.store.store import Store
    from plantfit.tuning import read_scenario, tune

    __version__: str

# Names load on first use, so that `plantfit --help` imports no numerical library.
_HOMES = {
    "FeederFit": "identify.feeder.result",
    "FeederModel": "identify.models.feeder",
    "FitSet": "identify.fit_set",
    "Log": "schemas.log",
    "PlantfitError": "schemas.errors",
    "ProcessFit": "identify.process.result",
    "SpeedCurve": "identify.models.speed_curve",
    "Store": "store.store",
    "TransferFunction": "identify.models.transfer_function",
    "__version__": "schemas.version",
    "fit_feeder": "api",
    "fit_log": "api",
    "fit_process": "api",
    "read_log": "api",
    "read_scenario": "tuning",
    "tune": "tuning",
}

__all__ = [
    "FeederFit",
    "FeederModel",
    "FitSet",
    "Log",
    "PlantfitError",
    "ProcessFit",
    "SpeedCurve",
    "Store",
    "TransferFunction",
    "fit_feeder",
    "fit_log",
    "fit_process",
    "read_log",
    "read_scenario",
    "tune",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'plantfit' has no attribute {name!r}")
    return getattr(import_module(f"plantfit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
