"""What a feeder's shifts and tests leave current, and what is tuned from that."""

from dataclasses import replace

import pandas as pd
import pytest

import plantfit
from benchmarks.production_lines import BY_HAND, MID_RUN
from plantfit.design import FeederPlant
from plantfit.schemas.errors import DesignError
from tests.support import fit_and_publish, fit_and_store, write_line_log

pytestmark = pytest.mark.usefixtures("no_figures")


def with_tuning(logs, out):
    return fit_and_publish(logs, out)[1]


@pytest.fixture
def add(tmp_path):
    def add(day, line, run=fit_and_store, **keys):
        write_line_log(
            tmp_path / "logs", f"day-{day}", line, seed=day, recorded_at=f"2026-01-{day}T08:00:00", **keys
        )
        return [row["parameter"] for row in run(tmp_path / "logs", tmp_path / "out").drift]

    return add


def test_with_no_dynamics_on_record_design_says_which_test_to_run(add, store, cli, tmp_path):
    add(10, MID_RUN, with_tuning)
    assert store.current("controllers").empty
    status, _, errors = cli("tune", "imc-pi", "--asset", "F1", "--out", tmp_path / "out")
    assert status == 2 and "step of 20 %" in errors
    assert "step of 20 %" in next((tmp_path / "out" / "reports" / "tuning").iterdir()).read_text()


def test_design_takes_the_newest_feed_factor_and_the_newest_dynamics_that_were_seen(add, store):
    add(10, replace(BY_HAND, schedule=((20.0, 30.0),)), with_tuning)
    add(11, replace(BY_HAND, tau_s=10.0))
    assert add(12, replace(MID_RUN, ff_1kg_g_per_rev=1.96)) == []
    # The controller now runs the screw a quarter faster, for the same rate.
    assert add(13, replace(MID_RUN, ff_1kg_g_per_rev=1.6, schedule=((0.0, 7.8),)), with_tuning) == [
        "feed_factor_g_per_rev"
    ]

    rows, tests = store.current("feeder"), store.history("feeder")["fit_id"][:2]
    assert len(rows) == 2 and pd.isna(rows["tau_s"][1])
    plant = FeederPlant.from_rows(rows)
    assert [model.tau_s for model in plant.curve.models] == pytest.approx([4, 10], abs=1)
    assert plant.curve.models[1].feed_factor.at_1kg == pytest.approx(1.6e-3, rel=0.01)
    assert set(store.current("controllers")["fit_ids"][0]) == {*tests, rows["fit_id"][1]}
    assert pd.read_parquet(store.path / "current" / "feeder.parquet")["earlier_fit_id"][1] == tests[1]

    store.withdraw(tests[1], "the screw was empty")
    assert store.current("controllers")["fit_ids"].tolist() == [[tests[0]]]
    design = plantfit.tune("imc-pi", store.current("feeder"))
    assert design.rows()[0]["verdict"] == "caution"
    store.withdraw(tests[0], "the screw was empty")
    with pytest.raises(DesignError, match="No fit on record has seen"):
        plantfit.tune("imc-pi", store.current("feeder"))


def test_drift_compares_dynamics_only_between_fits_that_saw_them(add):
    add(10, BY_HAND)
    assert add(11, replace(MID_RUN, tau_s=12.0)) == []
    assert add(12, replace(BY_HAND, tau_s=12.0)) == ["tau_s"]


def test_a_stated_filter_is_part_of_the_loop_that_is_tuned(add, store):
    add(10, replace(BY_HAND, weight_filter_s=10.0), weight_filter_s=10)
    (model,) = FeederPlant.from_rows(store.current("feeder")).curve.models
    # The half rule, on lags of 10 and 4 s and a dead time of 2 s.
    assert (model.tau_s, model.theta_s) == pytest.approx((12, 4), abs=0.5)


def test_a_shift_with_a_step_test_in_it_stays_at_its_operating_point(add, store):
    test = replace(
        MID_RUN, duration_s=3000.0, schedule=((0.0, 8.0), (1200.0, 10.4), (2000.0, 8.0)), fill_kg=9.0
    )
    add(10, replace(test, schedule=((20.0, 8.0),), unlogged_s=0.0))
    assert "tau_s" in add(11, replace(test, tau_s=14.0))
    assert store.current("feeder")["tau_s"].tolist() == pytest.approx([14], rel=0.2)


def test_a_replaced_shift_does_not_come_back_as_the_rate_creeps(add, store):
    for day, rate in ((10, 8.0), (11, 8.3), (12, 8.6)):
        add(day, replace(MID_RUN, schedule=((0.0, rate),), wander=0.01))
    assert store.current("feeder")["feed_rate_kg_h"].tolist() == pytest.approx([8.6], rel=0.01)
