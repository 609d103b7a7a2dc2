"""Turn users' arrays, Series and DataFrames into checked, named signals."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from plantfit.schemas.arrays import Floats, Indices
from plantfit.schemas.errors import LogError

Signals: TypeAlias = ArrayLike | pd.DataFrame | Mapping[str, ArrayLike]


def seconds_of(time: ArrayLike) -> Floats:
    """Numbers are seconds already. Dates count from the first."""
    if np.ndim(time) != 1 or not np.size(time):
        raise LogError("The time must be a one-dimensional series, and not empty.")
    index: pd.Index[Any] = pd.Index(time)  # type: ignore[arg-type]
    if isinstance(index, pd.DatetimeIndex):
        index = index - index[0]
    seconds = _numbers(index.total_seconds() if isinstance(index, pd.TimedeltaIndex) else index, "The time")
    if np.isnan(seconds).any():
        raise LogError(f"The time is missing at position {int(np.isnan(seconds).argmax())}. Drop such rows.")
    if (backwards := np.diff(seconds) < 0).any():
        raise LogError(f"The time runs backwards at position {int(backwards.argmax()) + 1}. Sort the rows.")
    return seconds


def last_of_each_time(seconds: Floats) -> Indices:
    """The rows to keep where time stamps repeat."""
    return np.flatnonzero(np.diff(seconds, append=np.inf) > 0)


def named_signals(signals: Signals, stem: str, length: int) -> dict[str, Floats]:
    """Columns by name. Unnamed ones are called `stem`, or `stem` and a number from 1."""
    columns: dict[str, Any]
    if isinstance(signals, pd.DataFrame | Mapping):
        columns = {str(name): values for name, values in signals.items()}
    elif isinstance(signals, pd.Series):
        columns = {stem if signals.name is None else str(signals.name): signals}
    else:
        matrix = _numbers(signals, repr(stem))
        if matrix.ndim == 2 and len(matrix) != length:
            matrix = matrix.T
        rows = matrix.T if matrix.ndim == 2 else [matrix]
        columns = {stem + (str(number) if len(rows) > 1 else ""): row for number, row in enumerate(rows, 1)}
    named = {name: _numbers(values, repr(name)) for name, values in columns.items()}
    if not named:
        raise LogError(f"No signal was given for {stem!r}.")
    for name, values in named.items():
        if values.shape != (length,):
            raise LogError(f"{name!r} has the shape {values.shape}, but there are {length} times.")
    return named


def _numbers(values: object, subject: str) -> Floats:
    try:
        if isinstance(values, pd.Series):
            values = values.to_numpy(dtype=float, na_value=np.nan)
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise LogError(f"{subject} must hold numbers: {error}") from None
    return np.where(np.isfinite(numbers), numbers, np.nan)
