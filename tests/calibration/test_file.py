import os
from pathlib import Path

import pytest

from radiofix import load_config
from radiofix.site.calibration_file import (
    DamagedCalibrationError,
    NewerCalibrationError,
    read_calibration,
    write_calibration,
)
from radiofix.site.fit import Calibration, Pose, RadioMap, SensorFit, in_force

VERSION_1 = Path(__file__).with_name("version_1.calibration")  # every later release must open it as it is
MAP = RadioMap((-1.0, 0.5), 2.0, [[0.0, 1.5], [-2.5, 0.0]], "ground")
DOOR = SensorFit(
    gain=-3.5,
    gain_sd=0.9,
    rssi_noise=4.8,
    heading_offset=2.5,
    heading_sd=0.8,
    bearing_spread=7.5,
    maps=(MAP,),
    pose=Pose((0.0, 3.0, 2.3), 90.0, clockwise=True),
)
CONTENT = Calibration(1.9, 0.1, sensors={"door": DOOR}, surveyed=True, basis="0123456789abcdef")
SITE = {
    "site": {"bounds": [[0, 0], [10, 6]]},
    "sensors": {"door": {"position": [0, 3, 2.3], "heading": 90, "clockwise": True}},
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_opens_whole(tmp_path, encoding):
    (tmp_path / "saved").write_text(VERSION_1.read_text(), encoding)
    assert read_calibration(tmp_path / "saved") == CONTENT


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    write_calibration(tmp_path / "site", CONTENT)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        write_calibration(tmp_path / "site", Calibration())
    assert read_calibration(tmp_path / "site") == CONTENT
    assert [file.name for file in tmp_path.iterdir()] == ["site"]


@pytest.mark.parametrize(
    ("old", "new", "error", "cause"),
    [
        ('"version":1', '"version":2', NewerCalibrationError, "version 2"),
        ('"rssi_noise":4.8', '"rssi_noise":-1', DamagedCalibrationError, "rssi_noise"),
        ("[-2.5,0.0]", "[-2.5,0.0,1.0]", DamagedCalibrationError, "differ in length"),
        ('cdef"}}', "", DamagedCalibrationError, "truncated"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, old, new, error, cause):
    (tmp_path / "site").write_text(VERSION_1.read_text().strip().replace(old, new))
    with pytest.raises(error, match=cause):
        read_calibration(tmp_path / "site")


def test_the_users_values_win_over_the_file():
    own = [
        "site.exponent=3",
        "sensors.door.gain=1",
        "sensors.door.heading_offset=0",
        "sensors.door.rssi_noise=2",
    ]
    calibration = in_force(load_config(SITE, own), CONTENT)
    fit = calibration.sensors["door"]
    assert (calibration.exponent, fit.gain, fit.heading_offset, fit.rssi_noise) == (3, 1, 0, 2)
    assert fit.bearing_spread == 7.5


@pytest.mark.parametrize("change", ["position=[5,3,2.3]", "heading=95", "clockwise=false"])
def test_the_fit_of_a_sensor_that_was_moved_lapses(change):
    assert in_force(load_config(SITE, [f"sensors.door.{change}"]), CONTENT).sensors["door"] == SensorFit()
