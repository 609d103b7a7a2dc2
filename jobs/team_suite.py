"""Run a team's own Great Expectations suite on a log, under the log's own column names."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from plantfit.ingest.cells.headers import find_column, folded, split_unit
from plantfit.schemas.description import one_or_many
from plantfit.schemas.errors import DescriptionError
from plantfit.schemas.log import Log
from plantfit.schemas.validation import Check, evaluate

_COLUMN_KEYS = ("column", "column_A", "column_B", "column_list")
_NOT_SHOWN = (*_COLUMN_KEYS, "batch_id", "result_format", "catch_exceptions")


def run_team_suite(log: Log, path: Path) -> list[Check]:
    """`log` is as it was read, with all its columns.

    A check of the severity `warning` or `info` only shows.
    """
    checks = []
    for expectation in _load(path):
        arguments = expectation["kwargs"]
        names = list(_named_in(arguments))
        try:
            ((passed, lines),) = evaluate("team", _frame(log, names, path), [expectation]).values()
        except DescriptionError:
            raise
        except Exception as error:
            cause = " ".join(str(error).split())[:300]
            raise DescriptionError(f"{path}: {expectation['type']} cannot be run: {cause}") from None
        shown = ", ".join(f"{key} {value}" for key, value in arguments.items() if key not in _NOT_SHOWN)
        call = f"{expectation['type']} ({shown})" if shown else expectation["type"]
        rule = expectation.get("description") or f"must meet {call}"
        subject = " and ".join(map(repr, names)) or "The log"
        is_required = str(expectation.get("severity", "critical")).lower() == "critical"
        checks.append(Check(subject, f"{rule}, by {path.name}", passed, lines, is_required))
    return checks


def _load(path: Path) -> list[dict[str, Any]]:
    try:
        expectations = json.loads(path.read_bytes())["expectations"]
        return [
            {**each, "type": each.get("type") or each["expectation_type"], "kwargs": dict(each["kwargs"])}
            for each in expectations
        ]
    except OSError as error:
        raise DescriptionError(f"{path}: the `suite` cannot be read: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError, AttributeError):
        raise DescriptionError(
            f"{path}: this is no suite. It is JSON, with `expectations` that each have a `type` and `kwargs`."
        ) from None


def _named_in(arguments: dict[str, Any]) -> Iterator[str]:
    for key in _COLUMN_KEYS:
        yield from map(str, one_or_many(arguments.get(key, [])))


def _frame(log: Log, names: list[str], path: Path) -> pd.DataFrame:
    """The time is in seconds from the first row.

    A signal that is sampled less often is judged on its own rows.
    """
    columns = dict.fromkeys(log.time_columns[:1], log.time_s) | {
        signal.name: signal.values for signal in log.signals
    }
    rows = np.ones(len(log), dtype=bool)
    for name in names:
        if folded(split_unit(name)[0]) in map(folded, log.time_columns):
            columns[name] = log.time_s
        else:
            signal = find_column(name, log.signals, f"{path}, for {log.source}")
            columns[name] = signal.values
            rows &= True if signal.sampled is None else signal.sampled
    return pd.DataFrame(columns, index=log.lines)[rows]
