"""Simulated logs in the layouts of historians. Each must fit as its clean twin does."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import plantfit
from tests.support import first_order_step

TIME = np.arange(0, 300, 2)
INPUT = 1.0 * (TIME >= 20)
OUTPUT = np.round(
    5 + first_order_step(TIME, 2, 30, 7.5, at=20) + np.random.default_rng(0).normal(0, 0.02, 150), 4
)
START = datetime(2025, 3, 14, 8)
ON_CHANGE = [("u", 0, 0.0), ("u", 20, 1.0)]
READINGS = sorted(
    ON_CHANGE + [("y", *each) for each in zip(TIME.tolist(), OUTPUT.tolist(), strict=True)],
    key=lambda each: each[1],
)


def stamp(seconds, pattern):
    return (START + timedelta(seconds=seconds)).strftime(pattern)


def pi():
    rows = [f"\\\\plant\\{tag},{stamp(at, '%d-%b-%y %H:%M:%S')},{value},False" for tag, at, value in READINGS]
    others = [f"\\\\plant\\mode,{stamp(at + 0.5, '%d-%b-%y %H:%M:%S.%f')},Auto,False" for at in range(9)]
    return [
        "Tag,Timestamp,Value,Questionable",
        *rows,
        f"\\\\plant\\y,{stamp(301, '%d-%b-%y %H:%M:%S')},99,True",
        *others,
    ]


def wincc():
    rows = [
        f'"{tag}";"{stamp(at, "%d.%m.%Y %H:%M:%S")}";'
        + f"{value};1;{(45730 + (28800 + at) / 86400) * 1e6:.4f}".replace(".", ",")
        for tag, at, value in READINGS
    ]
    ending = [f'"$RT_OFF$";"{stamp(299, "%d.%m.%Y %H:%M:%S")}";0;2;45730336793,9815', '"$RT_COUNT$";154;;;;']
    return ['"VarName";"TimeString";"VarValue";"Validity";"Time_ms"', *rows, *ending]


def factorytalk():
    rows = [f"{stamp(at, '%m/%d/%Y,%H:%M:%S')},250,{tag},{value:12.6f}, , " for tag, at, value in READINGS]
    return [
        ";Date,Time,Millitm,Tagname,Value,Status,Marker",
        *rows,
        f"{stamp(301, '%m/%d/%Y,%H:%M:%S')},250,y,0,E,E",
    ]


def sparse_wide():
    return [
        "time,u,y",
        *(f"{at},{value}," if tag == "u" else f"{at},,{value}" for tag, at, value in READINGS),
    ]


def side_by_side():
    left = [f"{stamp(at, '%F %T')},{value}" for _, at, value in ON_CHANGE] + [","] * 148
    right = [f"{stamp(at, '%F %T')},{value}" for at, value in zip(TIME.tolist(), OUTPUT, strict=True)]
    return ["u Time,u,y Time,y", *map(",".join, zip(left, right, strict=True))]


def unnamed_long():
    both = [
        (tag, at, value)
        for at, *pair in zip(TIME, INPUT, OUTPUT, strict=True)
        for tag, value in zip("uy", pair, strict=True)
    ]
    return ["Zeit,Messstelle,Messwert", *(f"{at},{tag},{value}" for tag, at, value in both)]


@pytest.mark.parametrize("layout", [pi, wincc, factorytalk, sparse_wide, side_by_side, unnamed_long])
def test_a_historian_export_fits_as_its_clean_twin(tmp_path, layout):
    (tmp_path / "log.csv").write_text("\n".join(layout()) + "\n")
    (row,) = plantfit.fit_log(tmp_path / "log.csv", inputs="u", outputs="y", model="fopdt").rows()
    (twin,) = plantfit.fit_process(TIME, INPUT, OUTPUT).rows()
    for name in ("gain", "tau_s", "theta_s", "gain_low", "n_samples"):
        assert row[name] == pytest.approx(twin[name], rel=1e-6)
    assert row["warnings"] == twin["warnings"]


def test_an_output_is_never_filled_in(read):
    log = read(["tag,time,value", "u,0,1", "y,0.5,7", "u,1,2", "u,2,3", "y,2.5,8"])
    np.testing.assert_equal(log.to_frame()["y"].to_numpy(), [np.nan, 7, np.nan, np.nan, 8])
    assert not log.bad_rows


def test_signals_that_sound_like_a_time_or_a_flag_stay_signals(read):
    log = read(
        ["time,Q_in,residence time,y", *(f"{row},{150 + 50 * (row > 2)},{40 + row},7" for row in range(6))]
    )
    assert log.to_frame().iloc[-1].to_dict() == {"Q_in": 200, "residence time": 45, "y": 7}


def test_numeric_time_columns_side_by_side(read):
    frame = read(["Time,u,Time,y", "0,1,0.5,7", "1,2,1.5,8", "2,3,2.5,9"]).to_frame()
    assert frame["y"].dropna().to_dict() == {0.5: 7, 1.5: 8, 2.5: 9}


def test_each_tag_has_its_own_unit(read):
    log = read(["tag,time,value,unit", "w,0,1,lb", "n,0,2,rpm", "w,1,1,lb", "n,1,2,rpm"])
    assert [signal.unit for signal in log.signals] == ["lb", "rpm"]
    log = read(["tag,time,value", "w,0,1 lb", "n,0,2 rpm", "w,1,1 lb", "n,1,3 rpm", "n,2,3 rpm"])
    assert [(signal.unit, signal.values[0]) for signal in log.signals] == [("lb", 1), ("rpm", 2)]


def test_two_machines_in_one_table_are_not_mixed(read):
    log = read(["time,line,w,n", *(f"{row},{line},{row + ord(line)},5" for row in range(9) for line in "AB")])
    assert log.to_frame()["B w"].tolist() == [row + ord("B") for row in range(9)]


def test_machines_that_only_a_number_tells_apart_need_the_key(read):
    lines = ["time,line,w", *(f"{row},{line},{row + 100 * line}" for row in range(9) for line in (1, 2))]
    with pytest.raises(plantfit.PlantfitError, match="`tag`"):
        read(lines)
    assert read(lines, tag="line").to_frame()["2"].tolist() == [row + 200 for row in range(9)]


@pytest.mark.parametrize(
    ("good", "bad", "keys"),
    [("Good", "Bad: Comm Failure", {}), ("192", "24", {}), ("0", "1", {}), ("A", "B", {"good_quality": "A"})],
)
def test_rows_of_bad_quality_are_missing_and_counted(read, good, bad, keys):
    log = read(
        ["tag,time,value,quality", *(f"y,{row},5,{bad if row == 2 else good}" for row in range(5))], **keys
    )
    np.testing.assert_equal(log.signals[0].values, [5, 5, np.nan, 5, 5])
    assert [(each.reason, each.lines) for each in log.bad_rows] == [("bad quality", (4,))]
