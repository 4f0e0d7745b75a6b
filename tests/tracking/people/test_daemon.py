import json

from support.broker import Client, Mosquitto, wait_until
from support.daemon import HALVES, Daemon, MovableClock, feed_until, room, sighting

NAME, ID, TOPIC = "a/b <i>", "person:a/b <i>", "radiofix/targets/person:a%2Fb <i>"
DISCOVERY = "homeassistant/sensor/radiofix/person_3aa_2fb_20_3ci_3e/config"


def test_a_person_is_served_like_any_named_target_and_joined_devices_are_reported(tmp_path):
    clock = MovableClock(tmp_path)
    with Mosquitto(tmp_path) as broker, Client(broker.port, "#") as client:
        tables = room(
            site={"bounds": [[0, 0], [10, 8]], "origin": [57.0, -4.0]},
            zones=HALVES,
            tracking={"include": []},
            targets={"keys": {"aliases": ["wallet"]}},
            people={NAME: {"name": "Anna", "devices": ["phone", "watch"]}},
            mqtt={"url": broker.url},
            homeassistant={"enabled": True},
            owntracks={"enabled": True},
            history={"days": 1},
        )

        def state():
            heard = [each.json for each in client.on(f"{TOPIC}/homeassistant") if each.payload]
            return (heard[-1]["room"], heard[-1].get("device")) if heard else None

        def send(**places):
            clock.pass_time(2)
            readings = [each for target, place in places.items() for each in sighting(target, *place)]
            client.publish("radiofix/readings", readings)

        with Daemon(tmp_path, tables, command=clock.command) as daemon:
            assert client.wait(DISCOVERY).json["device"]["name"] == "Anna"
            feed_until(
                lambda: "'keys' and 'wallet' are two devices" in daemon.log and state() == ("west", "phone"),
                lambda: send(phone=(2, 2), watch=(2, 2), keys=(2, 2), wallet=(8, 6)),
            )
            feed_until(
                lambda: state() == ("east", "watch"),
                lambda: send(phone=(2, 2), watch=(8, 6), keys=(2, 2), wallet=(8, 6)),
            )
            assert client.wait("owntracks/radiofix/person:a%2Fb <i>").json["tid"] == "An"
            assert daemon.metric("target_present", target=ID) == 1

            feed_until(
                lambda: state() == ("not_home", None), lambda: send(phone=(2, 2)) or clock.pass_time(20)
            )
            wait_until(lambda: len(client.on(f"{TOPIC}/event")) == 4, "the events")
            events = [(each.json["event"], each.json["zone"]) for each in client.on(f"{TOPIC}/event")]
            assert events == [("enter", "west"), ("leave", "west"), ("enter", "east"), ("leave", "east")]

            def listed():
                targets = json.loads(daemon.get("/api/targets?away=true")[1])["targets"]
                return {each["target"]: (each["state"], each["zone"], each.get("name")) for each in targets}

            wait_until(lambda: listed()[ID] == ("away", "east", "Anna"), listed)
            assert listed()["phone"] == ("tracking", "west", None)
            visits = json.loads(daemon.get("/api/history?target=Anna")[1])["visits"]
            assert [visit["zone"] for visit in visits] == ["west", "east"]

            daemon.reload(tables | {"people": {}})
            client.wait(DISCOVERY, lambda heard: not heard.payload)
            assert daemon.log.count("are two devices") == 1
