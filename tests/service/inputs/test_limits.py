import msgpack

from support.broker import Client, wait_until
from support.daemon import Daemon, MovableClock, feed_until, jamming, patched, room, sighting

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
        accepted, before = daemon.metric("readings_total"), daemon.private_memory()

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
        # The filters took 50 MB. What stays is the tables of ids, which have limits.
        wait_until(lambda: daemon.private_memory() < before + 30e6, lambda: daemon.private_memory() - before)

        daemon.reload(tables | {"limits": {"targets": 1}})
        feed_until(
            lambda: daemon.metric("dropped_readings_total", reason="target_limit"),
            lambda: client.publish(READINGS, sighting("one-too-many", 3, 4) + sighting("keys", 3, 4)),
        )
        assert daemon.metric("targets") == 2
        assert daemon.metric("target_present", target="keys") == 1


def test_under_overload_the_oldest_readings_are_shed_and_it_recovers(tmp_path, broker):
    # The tracker is held up for as long as the test wants, so that the machine's speed plays no part.
    jam, clock = tmp_path / "jam", MovableClock(tmp_path)
    command = patched(f"""{clock.code}{jamming(jam)}
from radiofix.service import parts
from radiofix.service.stepping import heartbeat
parts._SHEDDING_SHOWN = heartbeat.LONGEST_STEP = 600""")
    with (
        Daemon(tmp_path, room(mqtt={"url": broker.url}, limits={"queue": 2000}), command=command) as daemon,
        Client(broker.port, "radiofix/targets/#") as client,
    ):
        jam.touch()
        daemon.wait_log("jammed")
        for index in range(20):
            client.publish(READINGS, msgpack.packb(sighting(f"probe-{index}", 3, 4) * 250))
        with Client(broker.port, "radiofix/status") as status:
            client.publish("radiofix/status", "?")  # when this is put right, all before it has been read
            status.wait("#", lambda heard: heard.payload == b"online" and not heard.retained)
        jam.unlink()

        client.wait("radiofix/targets/probe-19/position")
        daemon.wait_metric("problem", cause="overload")
        assert "overloaded: the oldest readings are being shed" in daemon.problems()
        assert {heard.json["target"] for heard in client.heard} <= {"probe-18", "probe-19"}
        daemon.wait_metric("readings_total", 2000)
        shed = daemon.metric("dropped_readings_total", reason="overload")
        assert shed >= 18  # a message that was never decoded counts as one

        clock.pass_time(601)
        daemon.wait_healthy()
        client.publish(READINGS, sighting("after", 3, 4) * 200)
        client.wait("radiofix/targets/after/position")
        assert daemon.metric("dropped_readings_total") == shed
        assert daemon.log.count("(overload)") == 1
