"""The JSON routes of the real daemon."""

import json
import socket
import time
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import pytest

from support.broker import Client, wait_until
from support.daemon import Daemon, feed_until, room, sighting

PASSWORD = "never-on-a-page"
LOGIN = {"username": "radiofix", "password": PASSWORD}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    (folder / "secret.png").write_text(PASSWORD)
    tables = room(mqtt=LOGIN, tracking={"exclude": ["aa:*"]}, filter={"particles": 50})
    tables["sensors"]["spare"] = {"position": [5, 8, 2.5], "gain": -3.0}
    tables["site"]["plan"] = "secret.png"
    with Daemon(folder, tables) as daemon:
        yield daemon


@pytest.fixture
def client(daemon):
    with Client(daemon.broker_port, "radiofix/targets/cart/position", **LOGIN) as client:
        yield client


def get(daemon, path):
    status, text = daemon.get(path)
    assert status == 200
    return json.loads(text)


def test_targets_are_the_estimates_that_were_published(daemon, client):
    client.publish("radiofix/readings", sighting("cart", 3, 4))
    published = client.wait("radiofix/targets/cart/position").json
    wait_until(lambda: published in get(daemon, "/api/targets")["targets"], "the same estimate")
    assert get(daemon, "/api/targets")["time"] == pytest.approx(time.time(), abs=60)


def test_sensors_have_their_state_and_strangers_their_lines(daemon, client):
    stranger = {"sensor": "Spare 2", "target": "x", "rssi": -60}
    client.publish(
        "radiofix/readings", [*sighting("box", 3, 4), *sighting("AA:00:00:00:00:01", 1, 1), stranger]
    )
    answer = wait_until(lambda: (now := get(daemon, "/api/sensors"))["unknown_sensors"] and now)
    sensors = {each["sensor"]: each for each in answer["sensors"]}
    assert sensors["sw"]["state"] == "ok"
    assert sensors["sw"]["rate"] > 0
    assert sensors["sw"]["last_heard"] == pytest.approx(answer["time"], abs=60)
    spare = {"state": "unheard", "last_heard": None, "position": [5, 8, 2.5], "gain": -3.0, "rate": 0}
    assert spare.items() <= sensors["spare"].items()
    [unknown], [untracked] = answer["unknown_sensors"], answer["untracked"]
    assert (unknown["nearest"], unknown["lines"]) == ("spare", '[sensors."Spare 2"]')
    assert untracked["lines"] == '[targets.aa0000000001]\nname = "AA:00:00:00:00:01"'


@pytest.mark.parametrize("path", ["/", "/static/app/main.js", "/api/targets", "/map/site", "/map/coverage"])
def test_answers_carry_a_strict_policy_and_no_secret(daemon, path):
    with build_opener(ProxyHandler({})).open(daemon.url + path) as response:
        policy = response.headers["Content-Security-Policy"]
        assert PASSWORD.encode() not in response.read()
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy


@pytest.mark.parametrize(
    "path", ["/map/plan/0", "/map/plan/7", "/map/mask/0", "/static/app/..%2f..%2froutes.py"]
)
def test_only_pictures_and_the_pages_own_files_are_served(daemon, path):
    status, text = daemon.get(path)
    assert status == 404
    assert PASSWORD not in text


def test_a_target_that_does_not_exist_has_no_detail(daemon):
    assert get(daemon, "/map/detail?target=%00nobody") is None


def test_a_browser_that_asks_and_never_reads_does_not_stop_tracking(daemon, client):
    client.publish("radiofix/readings", [each for n in range(300) for each in sighting(f"t{n}", 3, 4)])
    wait_until(lambda: len(get(daemon, "/api/targets")["targets"]) >= 300)
    with socket.socket() as abandoned:
        abandoned.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        abandoned.connect(("127.0.0.1", urlsplit(daemon.url).port))
        abandoned.sendall(b"GET /map/frame HTTP/1.1\r\nHost: localhost\r\n\r\n" * 300)
        feed_until(
            lambda: len(client.heard) >= 4,
            lambda: client.publish("radiofix/readings", sighting("cart", 3, 4)),
        )
        assert len(get(daemon, "/map/frame")["targets"]) > 300
