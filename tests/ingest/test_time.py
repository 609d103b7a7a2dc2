from datetime import UTC, datetime, timedelta

import pytest

from plantfit import PlantfitError


@pytest.fixture
def read_times(read):
    def read_times(stamps, name="time", **keys):
        return read([f"{name};y", *(f"{stamp};{row}" for row, stamp in enumerate(stamps))], **keys)

    return read_times


@pytest.mark.parametrize(
    "pattern",
    [
        "2025-10-13 10:00:0{}",
        "2025/10/13 10:00:0{},000",
        "13.10.2025 10.00.0{}",
        "10/13/25 10:00:0{} AM",
        "20251013 10000{}",
        "2025101310000{}",
        "Mon Oct 13 10:00:0{} 2025",
        "13 okt 2025 10:00:0{}",
        "13 ott 2025 10:00:0{}",
        "13 de outubro de 2025, 10:00:0{}",
        "lundi 13 octobre 2025 10:00:0{}",
    ],
)
def test_ways_to_write_a_date(read_times, pattern):
    log = read_times([pattern.format(second) for second in (0, 2, 3)])
    assert log.time_s.tolist() == [0, 2, 3]
    assert log.started_at == datetime(2025, 10, 13, 10)


def test_an_offset_is_kept(read_times):
    log = read_times(["2025-10-13 10:00:00 +0530", "2025-10-13 10:00:01 +0530"])
    assert log.started_at == datetime(2025, 10, 13, 4, 30, tzinfo=UTC)


def test_a_spreadsheet_leaves_the_time_out_at_midnight(read_times):
    assert read_times(["13/10/2025 23:59", "14/10/2025", "14/10/2025 00:01"]).time_s.tolist() == [0, 60, 120]


def test_one_ambiguous_day_gives_the_intervals_but_no_date(read_times):
    stamps = ["01/02/2025 10:00:00", "01/02/2025 10:00:05"]
    log = read_times(stamps)
    assert (log.time_s.tolist(), log.started_at) == ([0, 5], None)
    assert "`date_order`" in log.doubts[0]
    assert read_times(stamps, date_order="mdy").started_at == datetime(2025, 1, 2, 10)


def test_days_that_are_ambiguous_in_their_intervals_are_refused(read_times):
    with pytest.raises(PlantfitError, match="`date_order`"):
        read_times(["01/02/2025 10:00:00", "09/11/2025 10:00:00"])


def test_two_figures_need_a_sign_of_their_unit(read_times):
    assert read_times(["23:58", "23:59", "00:00"]).time_s.tolist() == [0, 60, 120]
    assert read_times(["59:58.5", "59:59.5", "00:00.5"]).time_s.tolist() == [0, 1, 2]
    with pytest.raises(PlantfitError, match="`time_unit`"):
        read_times(["00:00", "00:01", "00:02"])


def local_minutes(start, minutes):
    return [f"{start + timedelta(minutes=minute):%Y-%m-%d %H:%M:%S}" for minute in minutes]


@pytest.mark.parametrize(
    "stamps",
    [
        local_minutes(datetime(2025, 3, 30, 1, 50), [0, 5, 70, 75]),
        local_minutes(datetime(2025, 10, 26, 2, 50), [0, 5, -50, -45]),
    ],
)
def test_a_change_of_daylight_saving_needs_the_zone(read_times, stamps):
    with pytest.raises(PlantfitError, match=r"line 4.*`timezone`"):
        read_times(stamps)
    assert read_times(stamps, timezone="Europe/Berlin").time_s.tolist() == [0, 300, 600, 900]


def test_a_clock_that_restarts_goes_on_and_is_reported(read_times):
    log = read_times([*range(0, 40, 2), *range(0, 30, 2)])
    assert log.time_s.tolist() == [*range(0, 70, 2)]
    assert log.signals[0].values.tolist() == [*range(35)]
    assert "line 22" in log.doubts[0]


def test_overlapping_exports_are_merged_and_not_taken_for_a_restart(read):
    log = read(["time,y", *(f"{row},{row**2}" for row in [*range(30), *range(15, 40)])])
    assert log.signals[0].values.tolist() == [row**2 for row in range(40)]
    assert not log.doubts


def test_a_ring_buffer_is_put_in_order(read_times):
    log = read_times(local_minutes(datetime(2025, 1, 1), [*range(20, 40), *range(20)]))
    assert log.signals[0].values.tolist() == [*range(20, 40), *range(20)]


@pytest.mark.parametrize("wrong", [0, 99999])
def test_one_wrong_stamp_is_dropped(read_times, wrong):
    log = read_times([*range(100, 120), wrong, *range(121, 140)])
    assert log.time_s.tolist() == [*range(20), *range(21, 40)]
    assert log.bad_rows[0].lines == (22,)


def test_rows_that_come_faster_than_their_stamps_are_spread(read_times):
    log = read_times([f"10:00:{row // 4:02}" for row in range(2, 39)])
    assert log.time_s.tolist() == [row / 4 for row in range(37)]
    assert log.doubts


def test_a_finer_column_is_used_where_the_stamps_repeat(read):
    seconds = [0, 7, 31, 62, 65, 119, 121]
    log = read(["date,elapsed (s),y", *(f"2025-01-01 10:{each // 60:02},{each},1" for each in seconds)])
    assert log.time_s.tolist() == seconds


@pytest.mark.parametrize("step", [0.01, 0.02, 0.5, 1])
def test_seconds_of_the_day_are_not_taken_for_day_numbers(read_times, step):
    log = read_times([round(45000 + step * row, 2) for row in range(20)])
    assert log.sample_time_s == pytest.approx(step)


def test_a_temperature_is_not_taken_for_the_time(read):
    with pytest.raises(PlantfitError, match="`time`"):
        read(["T (°C),u", "20,1", "21,1", "22,1"])


@pytest.mark.parametrize("name", ["time (min)", "time_min"])
def test_a_unit_that_conflicts_with_the_description_is_an_error(read_times, name):
    with pytest.raises(PlantfitError, match=r"in min, but `time_unit` says s"):
        read_times([0, 1, 2], name, time_unit="s")


def test_without_a_time_column_a_bad_row_keeps_its_turn_and_a_blank_line_does_not(read):
    log = read(["u,y", "0,1", "", "0,2", "0,3,3", "0,4", "0,5"], sample_time_s=2)
    assert log.time_s.tolist() == [0, 2, 6, 8]
