import itertools
import json
import re
import subprocess
import time
import urllib.parse
import urllib.request
from contextlib import ExitStack

import pytest
import yaml

from support import needs
from support.broker import Client, free_port, wait_until
from support.daemon import COLD_START, RADIOFIX

FOLDER = needs.ROOT / "monitoring"
DASHBOARD = json.loads((FOLDER / "dashboard.json").read_text())
RULES = yaml.safe_load((FOLDER / "alerts.yml").read_text())["groups"][0]["rules"]


@pytest.mark.parametrize("arguments", ["check config prometheus.yml", "test rules alerts.test.yml"])
def test_promtool_accepts_the_example_and_the_alerts_behave(arguments):
    command = [needs.program("promtool"), *arguments.split()]
    done = subprocess.run(command, cwd=FOLDER, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_each_alert_is_seen_to_fire_and_to_stay_quiet_and_is_in_the_manual():
    cases = yaml.safe_load((FOLDER / "alerts.test.yml").read_text())["tests"]
    seen = {(check["alertname"], "exp_alerts" in check) for c in cases for check in c["alert_rule_test"]}
    names = [rule["alert"] for rule in RULES]
    assert seen == set(itertools.product(names, [True, False]))
    assert (
        re.findall(
            r"^\| `(Radiofix\w+)`", (needs.ROOT / "docs/guides/monitoring.md").read_text(), re.MULTILINE
        )
        == names
    )


def test_no_two_panels_overlap():
    cells = [
        cell
        for at in (panel["gridPos"] for panel in DASHBOARD["panels"])
        for cell in itertools.product(range(at["x"], at["x"] + at["w"]), range(at["y"], at["y"] + at["h"]))
    ]
    assert len(cells) == len(set(cells))


class Prometheus:
    def __init__(self, port, instance):
        self._port = port
        self._variables = {"$instance": instance, "$sensor": ".*", "$__rate_interval": "5s", "$__range": "1m"}

    def ask(self, path, **parameters):
        for name, value in self._variables.items():
            parameters = {key: str(text).replace(name, value) for key, text in parameters.items()}
        url = f"http://127.0.0.1:{self._port}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as response:
            return json.load(response)["data"]

    def series(self, query):
        """Those that have had a number lately."""
        now = time.time()
        found = self.ask("query_range", query=query, start=now - 5, end=now, step=0.5)["result"]
        return [each["metric"] for each in found if any(value != "NaN" for _, value in each["values"])]


@pytest.fixture
def scraped_demo(tmp_path):
    """A Prometheus with the shipped configuration, only faster, and the port of the demo's broker."""
    program, port, broker, instance = needs.program("prometheus"), free_port(), free_port(), free_port()
    settings = yaml.safe_load((FOLDER / "prometheus.yml").read_text())
    settings["global"] = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
    settings["rule_files"] = [str(FOLDER / name) for name in settings["rule_files"]]
    settings["scrape_configs"][0]["static_configs"] = [{"targets": [f"127.0.0.1:{instance}"]}]
    (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(settings))
    listeners = [f"--set=http.listen=127.0.0.1:{instance}", f"--set=mqtt.listen=127.0.0.1:{broker}"]
    # Debian's build would otherwise use the system's configuration and data.
    own = [
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=data",
        f"--web.listen-address=127.0.0.1:{port}",
    ]
    with ExitStack() as stack, (tmp_path / "log").open("w") as log:
        for command in [RADIOFIX, "demo", *listeners], [program, *own]:
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stdout=log, stderr=log))
            stack.callback(process.terminate)
        signs = "Live map", "Server is ready"
        wait_until(lambda: all(s in (tmp_path / "log").read_text() for s in signs), "both", COLD_START)
        yield Prometheus(port, f"127.0.0.1:{instance}"), broker


def test_every_query_of_the_dashboard_and_the_alerts_finds_its_data_in_the_demo(scraped_demo):
    prometheus, broker = scraped_demo
    with Client(broker) as client:
        # One drop before a scrape and more after it, for the panel that shows only reasons that occur.
        def drops_show():
            client.publish("radiofix/readings", "not a reading")
            return prometheus.series("increase(radiofix_dropped_readings_total[1m]) > 0")

        wait_until(drops_show, "the first scrapes")

    for panel in DASHBOARD["panels"]:
        for target in panel.get("targets", ()):
            series = wait_until(lambda query=target["expr"]: prometheus.series(query), target["expr"])
            labels = re.findall(r"{{(\w+)}}", target["legendFormat"])
            legends = {tuple(each[label] for label in labels) for each in series}
            assert len(legends) == len(series), panel["title"]

    for variable in DASHBOARD["templating"]["list"][1:]:
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        assert prometheus.ask(f"label/{label}/values", **{"match[]": selector}), variable["name"]

    # The rules' own tests make up their series, and would not notice a metric being renamed.
    for selector in {s for rule in RULES for s in re.findall(r"(?:radiofix_\w+|up)(?:{.*?})?", rule["expr"])}:
        assert prometheus.series(selector), selector
    rules = prometheus.ask("rules")["groups"][0]["rules"]
    assert [(rule["health"], rule["state"] == "firing") for rule in rules] == [("ok", False)] * len(RULES)
