"""From the pose that a reading carries to site coordinates."""

import pytest

from radiofix import Reading, load_config
from radiofix.config.write import to_toml
from radiofix.poses.placing import Placer
from support.command import call
from support.daemon import room

NORTH = {"sensor_latitude": 60.001, "sensor_longitude": 10.0}  # 111.4 m from the origin
ORIGIN = "site.origin=[60, 10]"


def placed(overrides, **fields):
    """The reading if it is kept, and the reasons that were counted."""
    reading, refusals = Reading("sw", "fox", **{"azimuth": 5} | fields), []
    kept = Placer(load_config(room(), overrides), refusals.append).place(reading)
    return reading if kept else None, [refusal.reason for refusal in refusals]


@pytest.mark.parametrize(("rotation", "pose"), [(0, (0, 111.4, 60)), (90, (-111.4, 0, 150))])
def test_a_pose_on_the_globe_follows_the_origin_and_the_rotation(rotation, pose):
    stale = {"sensor_x": 7, "sensor_y": 7, "sensor_heading": 7}  # as recorded under another origin
    reading, _ = placed([ORIGIN, f"site.rotation={rotation}"], **NORTH, **stale, sensor_compass_heading=30)
    assert (reading.sensor_x, reading.sensor_y, reading.sensor_heading) == pytest.approx(pose, abs=0.05)


def test_only_a_place_that_is_on_the_globe_alone_needs_an_origin():
    assert placed([], **NORTH) == (None, ["no_origin"])
    assert placed([], **NORTH, sensor_x=7, sensor_y=8)[0].sensor_y == 8
    assert placed([], sensor_compass_heading=180)[0].sensor_heading == 270


@pytest.mark.parametrize("place", [(0, 0), (10, 60), (-60, -170), (600, 10)])
def test_a_place_on_another_part_of_the_globe_is_refused(place):
    assert placed([ORIGIN], sensor_latitude=place[0], sensor_longitude=place[1]) == (None, ["out_of_range"])


@pytest.mark.parametrize("command", [["replay"], ["calibrate"], ["tune", "--truth", "truth.csv"]])
def test_each_command_counts_the_poses_that_it_cannot_place(tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(to_toml(room()))
    (tmp_path / "truth.csv").write_text("time,target,x,y\n0,fox,1,1\n9,fox,1,1\n")
    rows = "".join(f"{time},sw,fox,-70,60,10\n" for time in range(3))
    (tmp_path / "drive.csv").write_text(f"time,sensor,target,rssi,sensor_latitude,sensor_longitude\n{rows}")
    status, _, err = call(capsys, *command, "-c", "site.toml", "drive.csv")
    assert status == 2
    assert "Dropped 3 as no_origin:\n  drive.csv: sensor 'sw' gives its latitude" in err
