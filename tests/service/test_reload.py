import pytest

from support.broker import Client, Mosquitto, retained, wait_until
from support.daemon import HALVES, Daemon, feed_until, room, sighting


def test_a_reload_keeps_the_tracks_and_a_bad_file_changes_nothing(tmp_path, broker, port):
    tables = room(mqtt={"url": broker.url}, inputs=[{"topic": "old/#"}])
    with Daemon(tmp_path, tables) as daemon, Client(broker.port, "radiofix/#") as client:
        client.publish("old", sighting("cart", 8, 2) + sighting("phone", 3, 4))
        client.wait("radiofix/targets/phone/position")

        tables |= {
            "zones": HALVES,
            "targets": {"cart": {"name": "Cart"}},
            "tracking": {"exclude": ["phone"]},
            "inputs": [{"topic": "new/#"}, {"serial": port.path}],
        }
        daemon.reload(tables)
        client.wait("radiofix/targets/phone/position", lambda heard: heard.json["state"] == "away")
        client.publish("old", sighting("ghost", 3, 4))
        # One signal strength could not place it: only the kept track can.
        weak = {key: value for key, value in sighting("cart", 8, 2)[3].items() if key != "azimuth"}
        port.write(weak)
        kept = client.wait("radiofix/targets/cart/position", lambda heard: "name" in heard.json).json
        assert (kept["x"], kept["y"]) == pytest.approx((8, 2), abs=1.5)
        assert kept["zone"] == "east"

        broken = [
            (tables | {"filtre": {"interval": 1}}, "filtre"),
            (tables | {"site": tables["site"] | {"calibration": "absent.calibration"}}, "absent.calibration"),
            (tables | {"http": {"listen": "127.0.0.2:0"}}, "http.listen needs a restart"),
            (tables | {"http": {"token_env": "NO_SUCH_VARIABLE"}}, "http.token_env"),
        ]
        for bad, named in broken:
            daemon.reload(bad)
            assert named in daemon.log.rpartition("Reload refused")[2]
        daemon.config_file.unlink()
        daemon.reload()
        assert daemon.metric("reloads_total", result="refused") == len(broken) + 1
        assert daemon.problems() == ["the configuration file was refused; the log says why"]

        client.publish("new", sighting("van", 2, 2))
        assert client.wait("radiofix/targets/van/position").json["zone"] == "west"
        assert client.on("radiofix/targets/ghost/#") == []
        daemon.reload(tables)
        assert daemon.problems() == []
        assert [heard.payload for heard in client.on("radiofix/status")] == [b"online"]

        with Mosquitto(tmp_path) as other, Client(other.port, "moved/#") as there:
            daemon.reload(tables | {"mqtt": {"url": other.url, "prefix": "moved"}})
            assert there.wait("moved/targets/cart/position").json["name"] == "Cart"
            feed_until(
                lambda: there.on("moved/targets/bike/position"),
                lambda: there.publish("moved/readings", sighting("bike", 2, 2)),
            )
            wait_until(lambda: retained(broker.port) == {"radiofix/status": b"offline"})
