"""The hard measured logs, against the answers that their README gives."""

import pytest

import plantfit
from tests.support import MEASURED, needs_measured_logs

pytestmark = needs_measured_logs


def rows(name):
    return plantfit.fit_log(MEASURED / "hard" / name).rows()


def test_the_short_2x2_gives_its_main_pair_and_no_confident_cross_gain():
    direct, *others = rows("tclab-2x2.txt")
    assert (direct["gain"], direct["tau_s"]) == pytest.approx((0.57, 190), rel=0.15)
    assert direct["theta_s"] == pytest.approx(12, abs=5)
    assert direct["verdict"] != "rejected"
    assert "good" not in (others[0]["verdict"], others[1]["verdict"])


def test_the_flow_loop_gives_its_gain_and_doubts_its_lag():
    (row,) = rows("flow-loop.txt")
    assert row["gain"] == pytest.approx(1.5, rel=0.1)
    assert row["verdict"] == "caution"
    assert {"lag_below_sample_time", "imprecise"} & {*row["warnings"]}


@pytest.mark.parametrize("name", ["flow-loop-sticky-valve.txt", "flow-week-newest-first.csv"])
def test_a_sticky_valve_and_routine_operation_are_not_good(name):
    assert rows(name)[0]["verdict"] != "good"


@pytest.mark.parametrize(
    ("name", "feed_factor", "within", "bridges"),
    [
        ("auger-dose.csv", 0.176, 0.05, False),
        ("auger-on-off.csv", 0.08, 0.1, False),
        ("auger-bridged.csv", 0.176, 0.2, True),
    ],
)
def test_the_auger_logs(name, feed_factor, within, bridges):
    (row,) = rows(name)
    assert row["feed_factor_g_per_rev"] == pytest.approx(feed_factor, rel=within)
    assert ("bridging" in row["warnings"]) == bridges


def test_the_labview_log_is_too_short_to_fit():
    with pytest.raises(plantfit.PlantfitError, match="9 rows are too few"):
        plantfit.fit_log(MEASURED / "hard" / "labview.lvm", inputs="Volume", outputs="Temperatura")
