"""A real Home Assistant in a child process, used through the HTTP API that its own pages use."""

import json
import os
import shutil
import socket
import subprocess
import urllib.parse
import urllib.request
from pathlib import Path

from support.broker import wait_until

URL = "http://127.0.0.1:8123"
BOOT = 600.0  # seconds, for a loaded machine
# No default_config, which searches the network.
_CONFIGURATION = """
homeassistant:
  time_zone: UTC
logger:
  default: warning
simulated_proxies:
"""


class HomeAssistant:
    def __init__(self, command, folder, bluez):
        # A namespace does not hide this machine's D-Bus, and with it the real adapters.
        self._environment = os.environ | bluez.env
        self.folder, self._command = folder, command
        self._token = self._process = None
        shutil.copytree(Path(__file__).with_name("simulated_proxies"), self.integration("simulated_proxies"))
        (folder / "configuration.yaml").write_text(_CONFIGURATION)

    def integration(self, name):
        return self.folder / "custom_components" / name

    @property
    def log(self):
        return (self.folder / "output.log").read_text()

    def start(self):
        # It listens on every address and calls out by default, so it must have nowhere to go.
        assert [name for _, name in socket.if_nameindex()] == ["lo"], "this is no private network namespace"
        with (self.folder / "output.log").open("a") as log:
            command = [*self._command, "--config", self.folder, "--skip-pip", "--log-no-color"]
            self._process = subprocess.Popen(command, stdout=log, stderr=log, env=self._environment)
        if self._token is None:
            self._wait(lambda: self.api("onboarding"))
            self._create_user()
        self._wait(lambda: self.api("config")["state"] == "RUNNING")

    def stop(self):
        if self._process is not None:
            self._process.terminate()
            self._process.wait(BOOT)

    def api(self, path, data=None, method=None):
        headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        body = None if data is None else json.dumps(data).encode()
        return _fetch(urllib.request.Request(f"{URL}/api/{path}", body, headers, method=method))

    def state(self, entity):
        return next((each["state"] for each in self.api("states") if each["entity_id"] == entity), None)

    def open_form(self, integration, **more):
        return self.api("config/config_entries/flow", {"handler": integration, **more})

    def submit(self, form, values):
        return self.api(f"config/config_entries/flow/{form['flow_id']}", values)

    def _create_user(self):
        user = {"name": "Check", "username": "check", "password": "check", "language": "en"}
        code = self.api("onboarding/users", user | {"client_id": URL})["auth_code"]
        grant = urllib.parse.urlencode({"grant_type": "authorization_code", "code": code, "client_id": URL})
        self._token = _fetch(urllib.request.Request(f"{URL}/auth/token", grant.encode()))["access_token"]

    def _wait(self, condition):
        def holds():
            assert self._process.poll() is None, "Home Assistant has ended"
            try:
                return condition()
            except OSError:
                return False

        wait_until(holds, "Home Assistant to start", BOOT)


def _fetch(request):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=BOOT) as answer:
        return json.load(answer)
