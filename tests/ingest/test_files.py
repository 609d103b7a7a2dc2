import gzip
import io
from datetime import datetime, timedelta

import openpyxl
import pandas as pd
import pytest

import plantfit
from plantfit import PlantfitError
from plantfit.ingest import limits
from tests.support import MEASURED, needs_measured_logs


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def dated_rows(level):
    start = datetime(2025, 3, 4, 23, 59, 55)
    return [["When", "y"], *([start + timedelta(seconds=row / 2), level] for row in range(20))]


def test_the_sheet_with_the_log_is_found(read):
    log = read(workbook(cover=[["Batch", 7], ["Lot", 8]], trend=dated_rows(1.234)))
    assert log.time_s.tolist() == [row / 2 for row in range(20)]
    assert (log.started_at, log.signals[0].values[0]) == (datetime(2025, 3, 4, 23, 59, 55), 1.234)


def test_two_sheets_with_logs_need_a_name(read):
    content = workbook(first=dated_rows(1), second=dated_rows(2))
    with pytest.raises(PlantfitError, match=r"'first', 'second'.*`sheet`"):
        read(content)
    assert read(content, sheet="Second").signals[0].values[0] == 2


def test_parquet_with_a_zoned_index(read):
    index = pd.date_range("2025-10-26 00:59:58", periods=4, freq="s", tz="UTC").tz_convert("Europe/Berlin")
    log = read(pd.DataFrame({"y (mm)": [1, 2, 3, 4]}, index).to_parquet())
    assert log.time_s.tolist() == [0, 1, 2, 3]
    assert (log.started_at, log.signals[0].unit) == (index[0], "mm")


def test_labview_without_a_time_column_and_with_two_segments(read):
    segment = [
        "Channels\t1",
        "Samples\t2",
        "Y_Unit_Label\tg",
        "Delta_X\t0,250000",
        "***End_of_Header***",
        "X_Value\tmass\tComment",
    ]
    top = ["LabVIEW Measurement\t", "Decimal_Separator\t,", "X_Columns\tNo", "***End_of_Header***", ""]
    log = read([*top, *segment, "\t1,500\tstart", "\t1,600", "", *segment, "\t1,700", "\t1,800"])
    assert log.time_s.tolist() == [0, 0.25, 0.5, 0.75]
    assert [(each.name, each.unit, each.values.tolist()) for each in log.signals] == [
        ("mass", "g", [1.5, 1.6, 1.7, 1.8])
    ]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("limit", "message"), [("MOST_BYTES", "GB of data"), ("MOST_ROWS", "rows, and the limit")]
)
def test_a_log_beyond_a_limit_is_refused(read, monkeypatch, pack, limit, message):
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(PlantfitError, match=message):
        read(pack(b"time,y\n" + b"1,1\n" * 5000))


def test_a_sheet_with_one_far_cell_is_refused_before_it_is_filled(read):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(buffer := io.BytesIO())
    with pytest.raises(PlantfitError, match="cells, and the limit"):
        read(buffer.getvalue())


@needs_measured_logs
@pytest.mark.parametrize(
    ("name", "rows", "signal", "valid", "first", "seconds"),
    [
        ("basic/heater-multistep.csv", 851, "temperature", 851, 73.09766, 850),
        ("basic/heater-no-header.csv", 571, "column 3", 571, 299.53, 572.14),
        ("basic/kiln.tsv", 3217, "kiln_C", 3217, 213.78, 16084.32),
        ("basic/tclab-sine.csv", 901, "T1", 901, 22.2, 900.01),
        ("basic/tclab-step.csv", 901, "T1", 901, 22.84, 900.02),
        ("hard/auger-bridged.csv", 4450, "mass_g", 4450, 0.9778, 441.628),
        ("hard/auger-dose.csv", 356, "mass_g", 356, 1.9243, 34.905),
        ("hard/auger-on-off.csv", 2902, "mass", 2902, -0.0272, 623.5),
        ("hard/flow-loop.txt", 751, "2111FIC10201.PV", 751, 48.13484, 7500),
        ("hard/flow-loop-sticky-valve.txt", 751, "2411FIC20102.PV", 751, 102.1922, 7500),
        ("hard/flow-week-newest-first.csv", 10080, "FT_211", 10080 - 93, 76.05315, 10079 * 60),
        ("hard/labview.lvm", 9, "Pressão ABS.", 9, 1.833787, 9.723275),
        ("hard/tclab-2x2.txt", 599, "Temperature 1", 599, 20.83, 598.9),
    ],
)
def test_the_measured_logs(name, rows, signal, valid, first, seconds):
    values = plantfit.read_log(MEASURED / name).to_frame()[signal]
    assert (len(values), values.count()) == (rows, valid)
    assert values.iloc[0] == pytest.approx(first)
    assert values.index[-1] == pytest.approx(seconds, abs=0.05)
