import statistics
import time

import msgpack

from support.broker import Client, wait_until
from support.daemon import Daemon, MovableClock, feed_until, patched, room, sighting

READINGS = "radiofix/readings"


def one_offs(start, count):
    return msgpack.packb(
        [{"sensor": "sw", "target": f"{number:012x}", "rssi": -70} for number in range(start, start + count)]
    )


def test_100_000_one_off_ids_cost_few_filters_push_nobody_out_and_leave_no_memory_behind(tmp_path, broker):
    clock = MovableClock(tmp_path)
    targets = {"keys": {}, "regular*": {"timeout": 3600}}
    tables = room(mqtt={"url": broker.url}, targets=targets, limits={"targets": 1002})
    with (
        Daemon(tmp_path, tables, command=clock.command) as daemon,
        Client(broker.port, "radiofix/targets/regular/#", "radiofix/targets/keys/#") as client,
    ):
        feed_until(
            lambda: len(client.heard) >= 8, lambda: client.publish(READINGS, sighting("regular", 3, 4))
        )
        accepted, before = daemon.metric("readings_total"), daemon.memory()

        for start in range(0, 100_000, 10_000):
            client.publish(READINGS, one_offs(start, 10_000))
            wait_until(lambda: not daemon.metric("queued_readings"))
            assert daemon.metric("targets") <= 1002
        daemon.wait_metric("readings_total", accepted + 50_000)
        client.publish(READINGS, sighting("keys", 3, 4))
        client.wait("radiofix/targets/keys/position")
        assert daemon.metric("dropped_readings_total", reason="one_off_id") > 0

        clock.pass_time(600)
        wait_until(lambda: daemon.metric("targets") == 1, "the one-off ids to expire")
        assert {heard.json["state"] for heard in client.on("radiofix/targets/regular/#")} == {"tracking"}
        wait_until(lambda: daemon.memory() < 1.1 * before, lambda: f"{daemon.memory()} to fall to {before}")

        daemon.reload(tables | {"limits": {"targets": 1}})
        feed_until(
            lambda: daemon.metric("dropped_readings_total", reason="target_limit"),
            lambda: client.publish(READINGS, sighting("one-too-many", 3, 4) + sighting("keys", 3, 4)),
        )
        assert daemon.metric("targets") == 2
        assert daemon.metric("target_present", target="keys") == 1


def test_under_tenfold_overload_estimates_stay_fresh_and_it_recovers(tmp_path, broker):
    # A tracker that takes 5,000 readings a second is overloaded by a flood that costs the test little.
    command = patched("""
import time
from radiofix.tracking.tracker import Tracker
step = Tracker.step
Tracker.step = lambda me, now, new: time.sleep(len(new) / 5000) or step(me, now, new)""")
    with (
        Daemon(tmp_path, room(mqtt={"url": broker.url}), command=command) as daemon,
        Client(broker.port, "radiofix/targets/#") as client,
    ):
        for count in (1, 2):  # the usual load, from which the daemon knows what a reading costs
            client.publish(READINGS, msgpack.packb(sighting("cart", 3, 4) * 250))
            daemon.wait_metric("readings_total", 1000 * count)

        flood, sent, began = msgpack.packb(sighting("cart", 3, 4) * 625), {}, time.time()
        for index in range(80):
            time.sleep(max(began + index / 20 - time.time(), 0))
            client.publish(READINGS, flood)
            client.publish(READINGS, sighting(f"probe-{index}", 3, 4))
            sent[f"probe-{index}"] = time.time()
        assert daemon.metric("dropped_readings_total", reason="overload") > 0
        assert daemon.problems() == ["overloaded: the oldest readings are being shed"]

        client.wait("radiofix/targets/probe-79/position")
        probes = [heard for heard in client.heard if heard.json["target"] in sent]
        assert len(probes) < len(sent) / 2
        # Without shedding, the last would be 36 s old.
        assert statistics.median(heard.time - sent[heard.json["target"]] for heard in probes) < 2

        wait_until(lambda: not daemon.problems())
        shed = daemon.metric("dropped_readings_total")
        client.publish(READINGS, sighting("after", 3, 4) * 200)
        client.wait("radiofix/targets/after/position")
        assert daemon.metric("dropped_readings_total") == shed
        assert daemon.log.count("(overload)") == 1
