import numpy as np
import pytest

import plantfit
from plantfit.schemas.errors import LogError


def read(tmp_path, text, **keys):
    path = tmp_path / "log.csv"
    path.write_bytes(text.encode())
    return plantfit.read_log(path, **keys)


@pytest.mark.parametrize("delimiter", [",", "\t", ";", " ", "   ", ", "])
@pytest.mark.parametrize("header", [True, False])
def test_delimiters_with_and_without_a_header(tmp_path, delimiter, header):
    rows = [("t", "u", "y")] * header + [("100", "0", "1.5"), ("101", "1", "-2e1"), ("103.5", "1", "3")]
    log = read(tmp_path, "\r\n".join(delimiter.join(row) for row in rows), time=1)
    assert log.time_s.tolist() == [0, 1, 3.5]
    assert log.signals[-1].values.tolist() == [1.5, -20, 3]


def test_bad_rows_are_dropped_and_listed_by_line(tmp_path):
    log = read(tmp_path, "time,y\n0,1\n1,2\n1,3\n?,4\n2,oops\n3,6\n4,7\n5,8\n")
    assert log.time_s.tolist() == [0, 1, 2, 3, 4, 5]
    np.testing.assert_equal(log.signals[0].values, [1, 3, np.nan, 6, 7, 8])
    assert sorted(line for bad in log.bad_rows for line in bad.lines) == [3, 5, 6]


def test_the_time_unit_comes_from_the_header(tmp_path):
    log = read(tmp_path, "Time (min),Level [%]\n0,1\n0.5,2\n")
    assert log.time_s.tolist() == [0, 30]
    assert (log.signals[0].name, log.signals[0].unit) == ("Level", "%")


def test_an_empty_file_is_named(tmp_path):
    with pytest.raises(LogError, match=r"log\.csv"):
        read(tmp_path, "")
