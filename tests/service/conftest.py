import pytest

from support.broker import Mosquitto
from support.daemon import SerialPort


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


@pytest.fixture
def port(tmp_path):
    with SerialPort(tmp_path / "tty") as plugged_in:
        yield plugged_in
