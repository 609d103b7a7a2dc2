from datetime import UTC, datetime

import duckdb
import pandas as pd
import pytest

from plantfit import Store
from plantfit.schemas.errors import StoreError


def row(fit_id, day, gain=1.0, verdict="good", asset="oven"):
    return {
        "fit_id": fit_id,
        "asset": asset,
        "input": "u",
        "output": "y",
        "gain": gain,
        "verdict": verdict,
        "warnings": ["drift"],
        "fitted_at": datetime(2026, 1, day, tzinfo=UTC),
    }


@pytest.fixture
def store(tmp_path):
    store = Store(tmp_path / "store")
    store.publish({"process": [row("a", 1), row("k", 1, asset="kiln")]})
    store.publish({"process": [row("b", 2, gain=2.0)]})
    store.publish({"process": [row("c", 3, gain=99.0, verdict="rejected")]})
    return store


def test_the_newest_fit_that_is_not_rejected_is_current(store):
    assert store.current("process")["fit_id"].tolist() == ["k", "b"]
    assert store.history("process", "oven")["fit_id"].tolist() == ["a", "b", "c"]


def test_a_row_is_never_stored_twice(store):
    store.publish({"process": [row("b", 2, gain=2.0)]})
    assert len(store.history("process")) == 4


def test_pandas_and_duckdb_read_the_store(store):
    assert sorted(pd.read_parquet(store.path / "process")["fit_id"]) == ["a", "b", "c", "k"]
    assert pd.read_parquet(store.path / "feeder").empty
    query = "select gain, warnings from read_parquet(?) where asset = 'oven' order by fitted_at"
    assert duckdb.execute(query, [str(store.path / "current" / "process.parquet")]).fetchall() == [
        (2.0, ["drift"])
    ]
    assert len(duckdb.execute(query, [str(store.path / "process" / "*.parquet")]).fetchall()) == 3


def test_a_missing_store_or_table_is_named(store, tmp_path):
    with pytest.raises(StoreError, match="no store here"):
        Store(tmp_path / "nowhere").current("process")
    with pytest.raises(StoreError, match="no table 'processes'"):
        store.current("processes")
