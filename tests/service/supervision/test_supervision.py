import time

from support.broker import Client, retained, wait_until
from support.daemon import Daemon, MovableClock, jamming, patched, room, sighting


def test_the_watchdog_is_fed_only_while_steps_complete(tmp_path, broker):
    jam, clock = tmp_path / "jam", MovableClock(tmp_path)
    command = patched(clock.code + jamming(jam))
    tables = room(mqtt={"url": broker.url})
    with Daemon(tmp_path, tables, command=command, env={"WATCHDOG_USEC": "200000"}) as daemon:
        feeds = lambda: daemon.notices().count("WATCHDOG=1")  # noqa: E731
        wait_until(lambda: feeds() >= 3)
        jam.touch()
        daemon.wait_log("jammed")
        before = feeds()
        clock.pass_time(20)
        time.sleep(0.6)
        assert feeds() == before
        assert "no step has completed" in daemon.problems()[0]
        assert daemon.metric("healthy") == 0
        assert daemon.metric("connected") == 1

        jam.unlink()
        wait_until(lambda: feeds() > before and not daemon.problems())

        jam.touch()
        wait_until(lambda: daemon.log.count("jammed") == 2)
        assert daemon.stop() == 0


def test_a_failing_learner_is_survived_but_a_failing_step_ends_the_daemon_loudly(tmp_path, broker):
    command = patched("""
from radiofix.calibration.learner import Learner
from radiofix.tracking.tracker import Tracker
step = Tracker.step
Learner.observe = lambda *_: 1 / 0
Tracker.step = lambda me, now, new: {}["boom"] if "boom" in new["target"] else step(me, now, new)
""")
    with (
        Daemon(tmp_path, room(mqtt={"url": broker.url}), command=command) as daemon,
        Client(broker.port, "radiofix/targets/#") as client,
    ):
        for target in ("first", "second"):
            client.publish("radiofix/readings", sighting(target, 3, 4))
            client.wait(f"radiofix/targets/{target}/position")
        daemon.wait_metric("errors_total", 2, part="learning")
        assert "self-calibration failed" in daemon.problems()[0]
        assert daemon.log.count("ZeroDivisionError") == 1

        client.publish("radiofix/readings", sighting("boom", 3, 4))
        assert daemon.process.wait(60) == 1
        assert "KeyError: 'boom'" in daemon.log
        assert retained(broker.port) == {"radiofix/status": b"offline"}


def test_it_is_not_ready_before_the_kernel_is_and_can_be_stopped_meanwhile(tmp_path, broker):
    command = patched("""
import sys, time
from radiofix.tracking.tracker import Tracker
Tracker.warm_up = lambda _: (print("compiling", file=sys.stderr), time.sleep(600))""")
    daemon = Daemon(tmp_path, room(mqtt={"url": broker.url}), command=command)
    log = tmp_path / "daemon.log"
    log.touch()
    daemon.env["JOURNAL_STREAM"] = f"{log.stat().st_dev}:{log.stat().st_ino}"
    try:
        daemon.start().wait_log("compiling")
        assert daemon.stop() == 0
    finally:
        daemon.kill()
    assert "READY=1" not in daemon.notices()
    assert retained(broker.port) == {}
    assert daemon.log.endswith("\n<6>Stopped\n")  # the journal gets a priority, and no time
