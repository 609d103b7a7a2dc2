"""JSON, zip, MATLAB and TDMS files, and the limits of containers."""

import io
import json
import re
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from plantfit import PlantfitError
from plantfit.ingest import limits
from plantfit.ingest.sources.descriptions import description_path
from plantfit.ingest.sources.discovery import find_logs

TIME, LEVEL = np.arange(20) / 2, np.arange(20.0) % 7
CSV = "time,y\n" + "".join(f"{time},{level}\n" for time, level in zip(TIME, LEVEL, strict=True))
RECORDS = [{"time": time, "y": level} for time, level in zip(TIME, LEVEL, strict=True)]
START = np.datetime64("2025-10-13T10:00:00")


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def matlab(**variables):
    savemat(buffer := io.BytesIO(), variables, do_compression=True)
    return buffer.getvalue()


def tdms(*segments):
    with TdmsWriter(buffer := io.BytesIO()) as writer:
        for channels in segments:
            writer.write_segment([ChannelObject("rig", *each) for each in channels])
    return buffer.getvalue()


def json_lines(records):
    return "".join(f"{json.dumps(record)}\n" for record in records).encode()


CONTAINERS = {
    "zip": zipped({"a/run.csv": CSV, "README.txt": "Hello", "__MACOSX/a/._run.csv": "x"}),
    "json lines": json_lines(RECORDS),
    "json lines that end in CR": json_lines(RECORDS).replace(b"\n", b"\r"),
    "json list": json.dumps(RECORDS).encode(),
    "json list, indented": json.dumps(RECORDS, indent=2).encode(),
    "json list, wrapped": json.dumps({"tags": ["y"], "data": RECORDS}, indent=2).encode(),
    "matlab": matlab(t=TIME, y=LEVEL, gains=[1, 2, 3], note="text"),
    "matlab structure": matlab(run={"time": TIME, "y": LEVEL}),
    "matlab with Ts": matlab(Ts=0.5, y=LEVEL, z=LEVEL),
    "tdms": tdms([("y", LEVEL, {"wf_increment": 0.5})]),
    "tdms with a time": tdms([("Time", TIME, {"wf_increment": 1.0}), ("y", LEVEL, {"wf_increment": 1.0})]),
}
each_container = pytest.mark.parametrize("content", CONTAINERS.values(), ids=CONTAINERS)


@each_container
def test_a_container_gives_its_log(read, content):
    log = read(content)
    assert (log.time_s.tolist(), log.signals[0].values.tolist()) == (TIME.tolist(), LEVEL.tolist())


@each_container
@pytest.mark.parametrize(("limit", "message"), [("MOST_ROWS", "rows, and"), ("MOST_CELLS", "cells, and")])
def test_the_limits_hold_in_a_container(read, monkeypatch, content, limit, message):
    monkeypatch.setattr(limits, limit, 10)
    with pytest.raises(PlantfitError, match=message):
        read(content)


@pytest.mark.parametrize(
    "content", [zipped({"a.csv": "0,0\n" * 9999}), matlab(t=np.zeros(9999))], ids=["zip", "mat"]
)
def test_the_size_limit_holds_after_unpacking(read, monkeypatch, content):
    monkeypatch.setattr(limits, "MOST_BYTES", 2000)
    with pytest.raises(PlantfitError, match="GB of data"):
        read(content)


def test_json_lines_may_be_nested_sparse_and_cut_short(read):
    records = [
        {"at": "2025-10-13T10:00:00+02:00", "tank": {"level": 1.234}},
        {"at": "2025-10-13T10:00:01+02:00", "valve": 5, "tank": {"level": "Bad"}},
        {"at": "2025-10-13T10:00:02+02:00", "tank": {"level": 1}, "valve": None},
    ]
    log = read(json_lines(records) + b'{"at": "2025-10-13T10:00:03+02:00", "valve": 6')
    assert log.started_at == datetime(2025, 10, 13, 8, tzinfo=UTC)
    np.testing.assert_array_equal(
        log.to_frame()[["tank.level", "valve"]].T, [[1.234, np.nan, 1], [np.nan, 5, np.nan]]
    )
    assert log.bad_rows[0].lines == (4,)


def test_a_matlab_variable_with_a_damaged_flag_is_refused(read):
    savemat(buffer := io.BytesIO(), {"t": TIME, "y": LEVEL})
    content = bytearray(buffer.getvalue())
    content[145] = 8  # It now claims an imaginary part.
    with pytest.raises(PlantfitError, match="damaged"):
        read(bytes(content))


def test_matlab_day_numbers(read):
    log = read(matlab(time=730486 + np.arange(20) / 1440, y=LEVEL))
    assert (log.started_at, log.sample_time_s) == (datetime(2000, 1, 1), 60)


def test_tdms_channels_keep_their_own_start_and_increment(read):
    fast = {"wf_increment": 1.0, "wf_start_time": START}
    slow = {"wf_increment": 2.0, "wf_start_time": START + 1, "wf_start_offset": 0.5, "unit_string": "bar"}
    log = read(tdms([("u", LEVEL[:4], fast), ("y", LEVEL[:2], slow)]))
    assert log.to_frame()["y"].dropna().to_dict() == {1.5: 0, 3.5: 1}
    assert (log.started_at, log.signals[1].unit) == (datetime(2025, 10, 13, 10, tzinfo=UTC), "bar")


@pytest.mark.parametrize("later", [{"wf_start_time": START + 10}, {"wf_start_offset": 10.0}])
def test_a_tdms_segment_has_its_own_start_and_increment(read, later):
    first = {"wf_increment": 1.0, "wf_start_time": START, "wf_start_offset": 0.0}
    log = read(
        tdms(
            [("y", LEVEL[:2], first)],
            [("y", LEVEL[:2], first)],
            [("y", LEVEL[:2], later | {"wf_increment": 4.0})],
        )
    )
    assert log.time_s.tolist() == [0, 1, 2, 3, 10, 14]
    assert log.started_at == datetime(2025, 10, 13, 10, tzinfo=UTC)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped({"a.csv": CSV, "b.csv": CSV}), "2 logs: 'a.csv', 'b.csv'"),
        (zipped({"a.png": "", "b.png": ""}), "holds no log"),
        (CONTAINERS["zip"][:-30], "cut short"),
        (CONTAINERS["matlab"][:-30], "cut short"),
        (b"MATLAB 7.3 MAT-file".ljust(126) + b"IM", "-v7"),
        (matlab(a={"t": TIME, "y": LEVEL}, b={"t": 2 * TIME, "y": LEVEL}), "several logs"),
        (b"\xfd7zXZ\0\0\4", "xz"),
        (CONTAINERS["json list, indented"][:-30], "no whole list"),
        (json.dumps({"a": RECORDS, "b": RECORDS}, indent=1), "no whole list"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_refusal_names_its_cause(read, content, cause):
    with pytest.raises(PlantfitError, match=cause):
        read(content)


@pytest.mark.parametrize("dimension", [b"", b'<dimension ref="A1:B2"/>'])
def test_a_far_cell_is_refused_whatever_the_sheet_says_of_its_size(read, dimension):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as parts:
        files = {name: re.sub(rb"<dimension[^>]*>", dimension, parts.read(name)) for name in parts.namelist()}
    with pytest.raises(PlantfitError, match="cells, and the limit"):
        read(zipped(files))


def test_containers_are_found_and_described(tmp_path):
    names = ["run.csv.zip", "run.jsonl", "run.mat", "run.tdms", "run.zip"]
    for name in [*names, "run.tdms_index"]:
        (tmp_path / name).touch()
    assert [path.name for path in find_logs([tmp_path])] == names
    assert {description_path(Path(name)).name for name in names} == {"run.toml"}
    assert description_path(Path("run.2.zip")).name == "run.2.toml"
