"""format-1 is a store as the first release wrote it, from simulated logs. Never write to it."""

import shutil
from pathlib import Path

import pytest

import plantfit
from tests.support import fit_and_publish, write_step_log


@pytest.fixture
def store(tmp_path):
    return plantfit.Store(shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "out" / "store"))


def test_a_version_1_store_opens_whole(store):
    counts = {
        table: len(store.history(table))
        for table in ("process", "feeder", "controllers", "decisions", "drift")
    }
    assert counts == {"process": 3, "feeder": 2, "controllers": 3, "decisions": 1, "drift": 1}
    # The first of the gains 2, 3 and 0 is pinned.
    assert store.current("process")["gain"].item() == pytest.approx(2, rel=0.01)
    assert store.current("feeder")["alpha"].tolist() == pytest.approx([0.39, 0.73], rel=0.02)
    assert store.current("controllers")["controller"].tolist() == ["nmpc", "imc-pi"]


def test_a_version_1_store_can_be_tuned_from_and_added_to(store, tmp_path):
    (row,) = plantfit.tune("imc-pi", store.current("process"), tau_c_s=7.5).rows()
    assert row["kc"] == pytest.approx(1, rel=0.03)
    write_step_log(tmp_path / "logs", asset="kiln")
    fit_and_publish(tmp_path / "logs", tmp_path / "out")
    assert store.current("process")["asset"].tolist() == ["kiln", "oven"]
