"""The hard measured logs and the feeder logs, against the answers that their READMEs give."""

import math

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
    assert row["verdict"] == "good"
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


FILTER, FAST = {"weight_filter_s": 10}, {"tau_s": 1.5, "theta_s": 0.5}
# Each simulated feeder log: the keys that it needs, its true feed factor, and truths other than the usual.
FEEDERS = {
    "midrun-good-zero-lag": ({}, 2.084, {}),
    "midrun-huge-delay": ({}, 2.106, {}),
    "midrun-rejected": ({}, 2.084, {}),
    "midrun-cohesive": ({}, 1.031, FAST),
    "midrun-lubricant-rejected": ({}, 0.815, FAST),
    "speed-steps-wrong-lag": ({}, None, {}),
    "speed-steps-rejected": ({}, None, {}),
    "refill-top-up-net": ({}, 2.169, {}),
    "refill-read-as-tare": ({"tare_kg": 12}, 2.161, {}),
    "refill-filtered-weight": ({}, 2.122, {}),
    "refill-densification": ({}, 2.013, {}),
    "deadband-held": ({}, 2.101, {}),
    "deadband-held-refills": ({}, 2.122, {}),
    "no-rsd-noisy-speed": ({}, None, {}),
    "rsd-coarse-scale": ({}, None, {}),
    "rathole-unnamed": ({}, None, {}),
    "priming-called-bridging": ({}, None, {}),
    "gross-weight": ({"tare_kg": 12}, None, {}),
    "drive-offset": ({"drive_offset_pct": 8}, 2.092, {}),
    "filtered-weight": (FILTER, None, {}),
    "hopper-and-catch": ({"weight": "net_weight_g", "scale": "hopper", "catch": "catch_g"}, 2.126, {}),
    "flow-tags-only": ({"rate": "mass_flow_kg_h"}, 2.104, {}),
    "six-feeders": ({}, 1.110, FAST),
}


@pytest.mark.parametrize("name", FEEDERS)
def test_a_feeder_log_gives_its_truth_or_says_that_it_cannot(name):
    keys, feed_factor, others = FEEDERS[name]
    for row in plantfit.fit_log(MEASURED / "feeders" / f"{name}.csv", **keys).to_frame().to_dict("records"):
        assert row["verdict"] != "rejected"
        assert not {"bridging", "tare_jump"} & {*row["warnings"]}
        assert ("rathole" in row["warnings"]) == name.startswith("rathole")
        assert feed_factor is None or row["feed_factor_g_per_rev"] == pytest.approx(feed_factor, rel=0.005)
        assert math.isnan(row["tau_s"]) == name.startswith(("midrun", "rsd-coarse"))
        for parameter, truth in {"beta": 0.06, "tau_s": 4, "theta_s": 2, **others}.items():
            assert math.isnan(row[parameter]) or row[f"{parameter}_low"] <= truth <= row[f"{parameter}_high"]


def test_the_slow_auger_is_doubted_and_its_interval_holds_the_rigs_count():
    (row,) = plantfit.fit_log(MEASURED / "feeders" / "measured-auger-slow.csv").rows()
    assert row["verdict"] == "caution"
    assert row["feed_factor_g_per_rev_low"] < 0.143 < row["feed_factor_g_per_rev_high"]
    assert not row["theta_s"] > 2
