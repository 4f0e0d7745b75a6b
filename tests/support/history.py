"""Estimates made by hand, and histories made of them."""

import contextlib
import json
import urllib.parse
from unittest.mock import patch

from radiofix import Estimate
from radiofix.service.history import changes
from radiofix.service.history.backlog import Backlog
from radiofix.service.history.database import connect
from radiofix.service.stepping.saved_calibration import state_file
from support.broker import Client
from support.daemon import feed_until, sighting


def estimate(target, time, x=1.0, y=2.0, state="tracking", **fields):
    return Estimate(target, time, x, y, 0.0, 0.0, ((0.2, 0.0), (0.0, 0.2)), 1.0, 100, state, **fields)


def keep(database, estimates):
    backlog = Backlog()
    backlog.note(estimates)
    backlog.finish_all()
    changes.write(database, backlog.take())


def save(path, estimates):
    with contextlib.closing(connect(path)) as database:
        keep(database, estimates)


def state_of(daemon):
    with patch.dict("os.environ", STATE_DIRECTORY=str(daemon.state_folder)):
        return state_file(daemon.config_file)


def ask(daemon, path, **query):
    status, text = daemon.get(f"{path}?{urllib.parse.urlencode(query)}")
    assert status == 200, text
    return json.loads(text)


def targets(daemon, **query):
    return {each["target"]: each for each in ask(daemon, "/api/targets", **query)["targets"]}


def hear(daemon, target, x, zone):
    """Until the daemon has the target in that zone."""
    with Client(daemon.broker_port) as client:
        feed_until(
            lambda: targets(daemon).get(target, {}).get("zone") == zone,
            lambda: client.publish("radiofix/readings", sighting(target, x, 4)),
        )


def let_all_go(daemon, clock):
    """Again and again, since a reading may still be on its way."""
    feed_until(lambda: not targets(daemon), lambda: clock.pass_time(300), "all to go")
