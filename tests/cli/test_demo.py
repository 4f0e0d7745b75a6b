import json
import re
import signal
import socket
import subprocess
from contextlib import ExitStack, suppress
from urllib.request import urlopen

import pytest

from radiofix import load_config
from radiofix.cli.commands.demo.command import ScenarioName
from radiofix.evaluation.weaknesses import weaknesses
from radiofix.simulation.scenarios import SCENARIOS
from radiofix.site.coverage import coverage
from radiofix.site.layout import site_layout
from support.command import RADIOFIX, call, on_terminal

FREE_PORTS = ["--set", "mqtt.listen=127.0.0.1:0", "--set", "http.listen=127.0.0.1:0"]


def test_the_demo_tracks_through_the_daemon_on_other_ports_when_the_usual_ones_are_taken():
    with ExitStack() as stack:
        for port in (1883, 9478):
            with suppress(OSError):  # then it is taken already
                stack.enter_context(socket.create_server(("127.0.0.1", port)))
        command = [*RADIOFIX, "demo", "--duration", "120"]
        demo = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        stack.callback(demo.kill)
        shown = ""
        for line in demo.stdout:
            shown += line
            if re.match(r"\s*([5-9]|\d\d+) s .* error ", line):
                break
        assert "compiled" in shown
        assert int(re.search(r"mosquitto_sub .* -p (\d+)", shown)[1]) not in (0, 1883)
        address = re.search(r"Live map +(\S+)", shown)[1]
        assert ":9478" not in address
        with urlopen(f"{address}api/targets") as page:
            assert "Technician" in json.dumps(json.load(page))
        with urlopen(re.search(r"Metrics +(\S+)", shown)[1]) as page:
            assert b"radiofix_readings_total" in page.read()
        demo.send_signal(signal.SIGINT)
        assert float(re.search(r"Median error (\S+) m", demo.stdout.read())[1]) < 2
        assert demo.wait() == 0


@pytest.mark.parametrize(("name", "expected"), [("house", ["Dog", "ground"]), ("hunt", ["Beacon"])])
def test_a_terminal_gets_a_table_until_the_duration_is_over(name, expected):
    status, shown = on_terminal("demo", "--scenario", name, "--duration", "2", *FREE_PORTS)
    assert status == 0
    for words in ("True error", *expected):
        assert words in shown


@pytest.mark.parametrize("name", ScenarioName)
def test_each_scenario_has_a_sound_layout_and_keeps_its_tags_inside(name):
    scenario = SCENARIOS[name]()
    config = load_config(scenario.tables)
    assert list(weaknesses(config, site_layout(config), coverage(config))) == []
    (left, bottom), (right, top) = config.site.bounds
    assert all(left <= p.x <= right and bottom <= p.y <= top for p in scenario.simulate(config).truth(200, 2))


@pytest.mark.parametrize("arguments", [["--duration", "0"], ["--duration", "nan"], ["--scenario", "moon"]])
def test_a_bad_option_exits_2(capsys, arguments):
    outcome = call(capsys, "demo", *arguments)
    assert (outcome.status, arguments[0] in outcome.err) == (2, True)
