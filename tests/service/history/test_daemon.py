"""The history of the real daemon, through its API and the command."""

import csv
import io
import json
import resource
import time

import pytest

from radiofix.service.history import queries
from radiofix.service.history.database import history_file
from support.broker import Client, wait_until
from support.command import call
from support.daemon import HALVES, Daemon, MovableClock, feed_until, room, sighting
from support.history import ask, estimate, hear, let_all_go, save, state_of, targets

MAC = "aabbcc001122"
TABLES = room(zones=HALVES, targets={MAC: {"name": "Cart"}}, history={"days": 7})


def zones(daemon, target):
    return [visit["zone"] for visit in ask(daemon, "/api/history", target=target)["visits"]]


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "state"))
    return lambda *arguments: call(capsys, "history", "-c", tmp_path / "site.toml", *arguments)


def rows(outcome):
    assert outcome.status == 0, outcome.err
    return list(csv.DictReader(io.StringIO(outcome.out)))


def test_a_reload_switches_it_on_and_a_walk_is_kept_exported_and_deleted(tmp_path, command):
    clock = MovableClock(tmp_path)
    with Daemon(tmp_path, room(zones=HALVES), command=clock.command) as daemon:
        status, text = daemon.get(f"/api/history?target={MAC}")
        assert (status, "[history]" in text) == (404, True)
        daemon.reload(TABLES)
        hear(daemon, MAC, 2, "west")
        clock.pass_time(30)
        hear(daemon, MAC, 8, "east")
        hear(daemon, "other", 8, "east")
        wait_until(lambda: zones(daemon, "AA:BB:CC:00:11:22") == ["west", "east"], "both visits")

        let_all_go(daemon, clock)
        last = wait_until(lambda: targets(daemon, away=1).get(MAC))
        wait_until(lambda: ask(daemon, "/api/history", target="Cart")["points"][-1]["x"] == last["x"])
        points = ask(daemon, "/api/history", target="Cart")["points"]
        exported = [(float(row["x"]), row["zone"]) for row in rows(command("Cart"))]
        assert exported == [(point["x"], point["zone"] or "") for point in points]

        assert command("Cart", "--delete").status == 0
        wait_until(lambda: MAC not in targets(daemon, away=1), "the daemon to forget it")
        assert (zones(daemon, MAC), zones(daemon, "other")) == ([], ["east"])
        assert daemon.stop() == 0
    stored = b"".join(path.read_bytes() for path in daemon.state_folder.glob("*.[hs]*"))
    assert (MAC.encode() in stored, b"Cart" in stored, b"other" in stored) == (False, False, True)


def test_a_damaged_file_a_full_disk_and_a_clock_that_is_set_back_cost_no_new_data(tmp_path):
    clock = MovableClock(tmp_path)
    daemon = Daemon(tmp_path, TABLES, command=clock.command)
    path = history_file(state_of(daemon))
    path.parent.mkdir()
    path.write_bytes(b"not a database, though long enough to be one" * 100)
    with daemon:
        daemon.wait_log("set aside")
        daemon.wait_metric("history_bytes")
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        hear(daemon, "van", 2, "west")
        wait_until(lambda: "cannot save the history" in " ".join(daemon.problems()), daemon.problems)
        clock.pass_time(30)
        hear(daemon, "van", 8, "east")
        assert daemon.metric("errors_total", part="history") > 0

        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        feed_until(lambda: not daemon.problems(), lambda: clock.pass_time(5), daemon.problems)
        wait_until(lambda: zones(daemon, "van") == ["west", "east"], "what waited")

        hear(daemon, "bike", 2, "west")
        clock.set_by(-3600)
        daemon.wait_metric("clock_steps_total")
        with Client(daemon.broker_port) as client:
            feed_until(
                lambda: len(ask(daemon, "/api/history", target="bike", to=clock.now() + 7200)["visits"]) == 2,
                lambda: client.publish("radiofix/readings", sighting("bike", 2, 4)),
            )


def test_questions_take_any_usual_time_and_bad_ones_are_told_why(tmp_path):
    daemon = Daemon(tmp_path, TABLES | {"history": {"days": 3}})
    midnight = time.time() // 86400 * 86400 - 86400
    day = time.strftime("%Y-%m-%d", time.gmtime(midnight))
    hours = [estimate("van", midnight + 3600 * hour, x=hour) for hour in (-100, -1, 0, 1, 2, 3)]
    save(history_file(state_of(daemon)), hours)
    with daemon:

        def found(query):
            return [
                point["x"]
                for point in json.loads(daemon.get(f"/api/history?target=van&{query}")[1])["points"]
            ]

        assert found("from=0&to=") == [-1, 0, 1, 2, 3]
        assert found(f"from={day}&to={day}T03:00:00+02:00") == [0, 1]
        assert found(f"from={1000 * (midnight + 1):.0f}&to={day}T02:00Z") == [1, 2]
        assert found(f"to={midnight}") == [-1, 0]
        assert ask(daemon, "/api/history", target="'; DROP TABLE points; --\0")["points"] == []
        for query, cause in {
            "from=1": "target is missing",
            "target=van&from=noon": "from is 'noon'",
            "target=van&to=nan": "to is 'nan'",
            "target=van&to=1e300": "to is '1e300'",
            "target=van&to=2026-02-31": "to is '2026-02-31'",
            "target=van&from=20&to=10": "from is later",
        }.items():
            status, text = daemon.get(f"/api/history?{query}")
            assert (status, cause in json.loads(text)["error"]) == (400, True)


def test_the_command_needs_no_daemon_and_keeps_text_from_being_a_formula(tmp_path, command, monkeypatch):
    monkeypatch.setattr(queries, "PAGE", 3)
    daemon = Daemon(tmp_path, TABLES)
    assert "[history]" in command().err
    fields = {"name": "@home", "floor": 'a "b", c'}
    walk = [estimate("=1+1", 1767225600.0 + 2 * n, x=-n, zone=f"+{n // 5}", **fields) for n in range(8)]
    save(history_file(state_of(daemon)), walk)

    assert [(row["target"], row["name"], row["visits"]) for row in rows(command())] == [
        ("'=1+1", "'@home", "2")
    ]
    points = rows(command("=1+1", "--from", "2026-01-01T01:00:02+01:00"))
    assert [row["x"] for row in points] == [f"-{n}.0" for n in range(1, 8)]
    first = [points[0][column] for column in ("time", "target", "zone", "floor")]
    assert first == ["2026-01-01T00:00:02.000Z", "'=1+1", "'+0", 'a "b", c']
    visits = rows(command("=1+1", "--visits"))
    assert [(row["zone"], row["seconds"]) for row in visits] == [("'+0", "10.0"), ("'+1", "4.0")]

    for arguments, cause in {
        ("van",): "no history of 'van'",
        ("van", "--delete"): "nothing is stored",
        ("--delete",): "name a target",
        ("=1+1", "--delete", "--to", "5"): "leave out",
        ("=1+1", "--to", "noon"): "--to is 'noon'",
    }.items():
        outcome = command(*arguments)
        assert (outcome.status, outcome.out, cause in outcome.err) == (2, "", True)
    assert "8 points, 2 visits" in command("=1+1", "--delete").err
    assert rows(command()) == []
