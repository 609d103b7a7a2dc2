import numpy as np
import pytest

from plantfit import PlantfitError


def values(log):
    return {signal.name: np.nan_to_num(signal.values, nan=-1).tolist() for signal in log.signals}


@pytest.mark.parametrize("delimiter", [",", "\t", ";", "|", " ", "   ", ", ", ",\t"])
@pytest.mark.parametrize("header", [True, False])
def test_delimiters_with_and_without_a_header(read, delimiter, header):
    rows = [("t", "u", "y")] * header + [("100", "0", "1.5"), ("101", "1", "-2e1"), ("103.5", "1", "3")]
    log = read("\r\n".join(delimiter.join(row) for row in rows), time=1)
    assert log.time_s.tolist() == [0, 1, 3.5]
    assert log.signals[-1].values.tolist() == [1.5, -20, 3]


def test_bad_rows_are_dropped_and_listed_by_line(read):
    log = read("time,y\n0,1\n1,2\n1,3\n?,4\n2,oops\n\n3,6\n4,7,7\n5,8\n6,9\n")
    assert log.time_s.tolist() == [0, 1, 2, 3, 5, 6]
    assert values(log) == {"y": [1, 3, -1, 6, 8, 9]}
    assert sorted(line for bad in log.bad_rows for line in bad.lines) == [3, 5, 6, 9]


@pytest.mark.parametrize(
    "top",
    [
        ["Time (min),Level [mm]"],
        ["# Time (min),Level (mm)"],
        ["Time,Level", "min,mm"],
        ["Time,Level", "[min],[mm]"],
        ["Clock,Tank 1", "Time (min),Level (mm)"],
        ["sep=,", "Report,", "Start,2025-01-01 10:00", "Rows,3", ",", "Time (min),Level (mm)"],
        ['"Time\n(min)","Level\n(mm)"'],
    ],
)
def test_headers_give_names_and_units(read, top):
    log = read([*top, "0,1", "0.5,2", "1,4"])
    assert log.time_s.tolist() == [0, 30, 60]
    assert log.signals[0].unit == "mm"
    assert "Level" in (log.signals[0].name, *log.signals[0].aliases)


def test_spaces_within_fields_of_a_space_separated_file(read):
    log = read(
        ["Timestamp Mass (g) Speed", *(f"2025-01-01 10:00:0{row} AM  {row}.5 g 7" for row in range(3))]
    )
    assert log.time_s.tolist() == [0, 1, 2]
    assert values(log) == {"Mass": [0.5, 1.5, 2.5], "Speed": [7, 7, 7]}


@pytest.mark.parametrize(
    ("cells", "expected", "unit"),
    [
        (["1.234,5", "1.234", "999,25"], [1234.5, 1234, 999.25], None),
        (["1,234.5", "1,234", "999.25"], [1234.5, 1234, 999.25], None),
        (["1 234,5", "1\u00a0235,5", "−2,5"], [1234.5, 1235.5, -2.5], None),
        (["3,999", "3,998", "3,997"], [3.999, 3.998, 3.997], None),
        (["12.345 g", "S S   12.346 g", "0.0124 kg"], [12.345, 12.346, 12.4], "g"),
        (["N +  1.5 g", "N -  0.5 g", "Overload"], [1.5, -0.5, -1], "g"),
        (["1.5", "1.6 Bad", "about 2"], [1.5, -1, -1], None),
        (["1.5", "-9999", "3.4e38"], [1.5, -1, -1], None),
        (["Off", "On", "On"], [0, 1, 1], None),
    ],
)
def test_numbers_as_people_and_balances_write_them(read, cells, expected, unit):
    log = read(["time;x", *(f"{row};{cell}" for row, cell in enumerate(cells))])
    assert values(log)["x"] == pytest.approx(expected)
    assert log.signals[0].unit == unit


@pytest.mark.parametrize(
    ("lines", "decimal", "expected"),
    [
        (["time\tx", "0\t3,999", "1\t3,998"], ",", [3.999, 3.998]),
        (["time\tx", "0\t3,999", "1\t3,998"], ".", [3999, 3998]),
        (["time;x", "0;1.001", "1;998"], ",", [1001, 998]),
    ],
)
def test_an_ambiguous_separator_asks_for_the_key_that_settles_it(read, lines, decimal, expected):
    with pytest.raises(PlantfitError, match=r"line 2.*`decimal`"):
        read(lines)
    assert values(read(lines, decimal=decimal))["x"] == expected


def test_another_column_settles_grouped_thousands(read):
    assert read(["time;x", "999;1,5", "1.000;2,5", "1.001;3,5"]).time_s.tolist() == [0, 1, 2]


def test_decimal_commas_between_commas_are_refused(read):
    with pytest.raises(PlantfitError, match="names 2 columns, but the rows have 3"):
        read(["time,x", "0,1,5", "1,2,5", "2,3,5"])


@pytest.mark.parametrize(("last", "rows"), [("9,35.75", 10), ("9,3", 9), ("9,35.", 9), ("9", 9)])
def test_a_last_line_cut_short_is_dropped(read, last, rows):
    log = read("\n".join(["time,x", *(f"{row},35.25" for row in range(9)), last]))
    assert len(log) == rows
    assert len(log.bad_rows) == 10 - rows


def test_a_stray_quote_or_an_optional_remark_loses_no_row(read):
    log = read(["time,x,remark", "0,1", '1,2,"open', "2,3", "3,4,a,b", *(f"{row},5" for row in range(4, 20))])
    assert values(log)["x"] == [1, 2, 3, 4] + [5] * 16


def test_joined_exports_repeat_their_header_but_must_not_change_its_order(read):
    first = ["time,u,y", *(f"{row},1,2" for row in range(9))]
    assert len(read([*first, "time,u,y", "9,1,2"])) == 10
    with pytest.raises(PlantfitError, match="line 11 is a header in another order"):
        read([*first, "time,y,u", "9,2,1"])


@pytest.mark.parametrize(
    ("name", "encoding", "keys"),
    [
        ("Température", "cp1252", {}),
        ("Температура смеси", "cp1251", {}),
        ("Ciężar", "cp1250", {"encoding": "cp1250"}),
    ],
)
def test_legacy_code_pages(read, name, encoding, keys):
    assert read(f"time;{name}\n0;1\n1;2\n".encode(encoding), **keys).signals[0].name == name


@pytest.mark.parametrize("content", [b"", b"time,y\n", bytes(range(256)) * 4])
def test_a_file_with_no_table_is_named(read, content):
    with pytest.raises(PlantfitError, match=r"log\.csv"):
        read(content)
