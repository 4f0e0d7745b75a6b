import subprocess
import sys

from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

_WARM_UP = """
from radiofix import Tracker, load_config
site = {"site": {"bounds": [[0, 0], [9, 9]]}, "sensors": {"a": {"position": [0, 0]}}}
for setting in ("filter.motion=fixed", "filter.move=mcmc", "anonymous.enabled=true"):
    Tracker(load_config(site, [setting])).warm_up()
"""


def pytest_sessionstart(session):
    """Before parallel tests start, so that none of them waits for the compiler under a time limit."""
    if getattr(session.config.option, "numprocesses", None) and not hasattr(session.config, "workerinput"):
        subprocess.run([sys.executable, "-c", _WARM_UP], check=True)
