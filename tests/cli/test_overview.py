"""What is said of a recording's times and values."""

from pathlib import Path

import pytest

from radiofix.cli.shared.overview import Overview
from radiofix_drivers.recordings.tables import read_tables
from radiofix_drivers.transports.files import RecordingError, read_truth

NOW = 1767312000
DAY_NUMBER = NOW / 86400 + 25569


@pytest.fixture
def overview(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(times, column="rssi", value=-70):
        rows = [f"{time},{sensor},cat,{value}\n" for time in times for sensor in "abc"]
        Path("walk.csv").write_text(f"time,sensor,target,{column}\n" + "".join(rows))
        seen = Overview(Path("walk.csv"))
        assert sum(map(len, seen.watching(read_tables("walk.csv", pytest.fail)))) == len(rows)
        seen.report()
        return capsys.readouterr().err

    return run


def steps(start, step):
    return [start + index * step for index in range(21)]


def test_the_span_and_the_rate_are_given(overview):
    assert overview(steps(NOW, 0.5)) == (
        "walk.csv: 63 readings over 10 s from 2026-01-02 00:00:00 UTC, 6.3 a second; "
        "at first, a sensor reports a target every 0.5 s.\n"
    )


@pytest.mark.parametrize("times", [steps(0, 0.1), steps(DAY_NUMBER, 0.02), steps(NOW, 3600), [NOW]])
def test_seconds_from_any_zero_are_believed(overview, times):
    assert "warning" not in overview(times)


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (steps(9000, 250), "name that column time_ms"),
        (steps(14.5, 1 / 3600), "not minutes, hours or days"),
        (steps(NOW, 0), "all readings have the same time"),
        ([3, *steps(NOW, 1)], "different clocks"),
        (steps(5 * NOW, 1), "it ends in 2250"),
    ],
)
def test_times_that_are_hard_to_believe_get_a_warning(overview, times, words):
    assert words in overview(times).partition("warning: walk.csv: ")[2]


@pytest.mark.parametrize(("column", "value", "words"), [("rssi", 12, "in dBm"), ("azimuth", -2.4, "radians")])
def test_values_in_another_unit_get_a_warning(overview, column, value, words):
    assert words in overview(steps(NOW, 1), column, value)


@pytest.mark.parametrize(
    ("start", "seconds"), [(DAY_NUMBER, 1), (DAY_NUMBER, 120), (0.54, 1), (2461042.5, 5)]
)
def test_day_numbers_are_refused_with_their_cause(overview, start, seconds):
    with pytest.raises(RecordingError, match="count days as a spreadsheet does"):
        overview(steps(start, seconds / 86400))


def test_day_numbers_are_refused_in_ground_truth_too(tmp_path):
    rows = [f"{time},cat,1,2\n" for time in steps(DAY_NUMBER, 1 / 86400)]
    (tmp_path / "truth.csv").write_text("time,target,x,y\n" + "".join(rows))
    with pytest.raises(RecordingError, match=r"\(time - 25569\) \* 86400"):
        read_truth(tmp_path / "truth.csv", pytest.fail)
