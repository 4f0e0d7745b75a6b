import pytest
from hypothesis import HealthCheck, settings

import radiofix
from radiofix.kernel.filters.moves.choice import MOVES
from support.broker import Mosquitto
from support.daemon import SerialPort

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


@pytest.fixture
def port(tmp_path):
    with SerialPort(tmp_path / "tty") as plugged_in:
        yield plugged_in


def pytest_sessionstart(session):
    """Load the kernel before parallel tests start, so that none waits for the compiler under a time limit."""
    if getattr(session.config.option, "numprocesses", None) or hasattr(session.config, "workerinput"):
        site = {
            "site": {"bounds": [[0, 0], [9, 9]]},
            "sensors": {f"s{n}": {"position": [n, 0]} for n in range(3)},
        }
        moves = [f"filter.move={move}" for move in MOVES]
        for setting in (
            "targets.a.sources=2",
            *moves,
            "filter.resampling=kld-gradient",
            "anonymous.enabled=true",
        ):
            radiofix.Tracker(radiofix.load_config(site, [setting])).warm_up()
