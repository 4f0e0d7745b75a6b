import ctypes.util
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support import needs
from support.broker import Client, wait_until
from support.daemon import RADIOFIX, Daemon, SerialPort, feed_until, room, sighting

UNIT = (needs.ROOT / "systemd/radiofix.service").read_text()
PROGRAM, CONFIG = "/opt/radiofix/bin/radiofix", "/etc/radiofix/radiofix.toml"

# What systemd does for SystemCallFilter= and SystemCallErrorNumber=EPERM. Children inherit it.
CONFINE = """
import ctypes, errno, os, sys
library = ctypes.CDLL("libseccomp.so.2")
library.seccomp_init.restype = ctypes.c_void_p
rules = ctypes.c_void_p(library.seccomp_init(0x50000 | errno.EPERM))
for call in sys.argv[1].split():
    library.seccomp_rule_add(rules, 0x7FFF0000, library.seccomp_syscall_resolve_name(call.encode()), 0)
assert library.seccomp_load(rules) == 0
os.execv(sys.argv[2], sys.argv[2:])
"""


def values(key):
    return re.findall(rf"^{key}=(.*)$", UNIT, re.MULTILINE)


def analyze(*arguments):
    command = [needs.program("systemd-analyze"), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def allowed_calls():
    listing = analyze("syscall-filter").stdout
    groups = {
        name: re.findall(r"^ +([@\w-]+)$", members, re.MULTILINE)
        for name, members in re.findall(r"^(@\S+)\n((?: +.*\n)+)", listing, re.MULTILINE)
    }

    def expand(names):
        return {call for name in names for call in (expand(groups[name]) if name in groups else [name])}

    allowed = set()
    for line in values("SystemCallFilter"):
        calls = expand(line.removeprefix("~").split())
        allowed = allowed - calls if line.startswith("~") else allowed | calls
    return allowed


def installed(folder, text=UNIT):
    path = folder / "radiofix.service"
    path.write_text(text.replace(PROGRAM, RADIOFIX))
    return path


def test_systemd_accepts_the_unit_and_would_notice_a_misspelled_key(tmp_path):
    done = analyze("verify", "--recursive-errors=no", installed(tmp_path))
    assert (done.returncode, done.stderr) == (0, "")
    misspelled = installed(tmp_path, UNIT.replace("ProtectHome", "ProtectHouse"))
    assert analyze("verify", "--recursive-errors=no", misspelled).returncode != 0


def test_the_unit_needs_no_program_that_a_minimal_system_lacks():
    assert {line.split()[0] for line in values(r"Exec\w+")} == {PROGRAM, "/bin/sh"}


def test_the_exposure_is_at_most_2_5(tmp_path):
    report = analyze("security", "--offline=true", installed(tmp_path)).stdout
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 2.5


def test_the_hardening_leaves_serial_ports_and_the_compiler_usable():
    assert values("SupplementaryGroups") == ["dialout"]
    assert {"char-ttyUSB rw", "char-ttyACM rw", "char-ttyAMA rw"} <= set(values("DeviceAllow"))
    for key in "PrivateDevices", "PrivateUsers", "PrivateNetwork", "MemoryDenyWriteExecute", "ProcSubset":
        assert not values(key), key
    assert values("Environment") == [f"NUMBA_CACHE_DIR=%C/{values('CacheDirectory')[0]}"]


def test_the_units_commands_track_reload_and_stop_under_its_system_call_filter(tmp_path):
    calls = allowed_calls()
    assert "mmap" in calls
    assert not {"mount", "setuid"} & calls
    if not ctypes.util.find_library("seccomp"):
        pytest.skip("this systemd was built without seccomp")
    confined = [sys.executable, "-c", CONFINE, " ".join(calls)]
    assert values("ExecStart") == [f"{PROGRAM} run -c {CONFIG}"]  # as `Daemon` starts it
    for name in re.findall(r"^#LoadCredential=(.*):", UNIT, re.MULTILINE):
        (tmp_path / name).write_text(f"the {name}\n")
    environment = {"CREDENTIALS_DIRECTORY": str(tmp_path), "WATCHDOG_USEC": "1000000"}

    with SerialPort(tmp_path / "tty") as port:
        tables = room(
            inputs=[{"serial": port.path}],
            mqtt={"username": "radiofix", "password_credential": "mqtt-password"},
            http={"token_credential": "http-token"},
        )
        with (
            Daemon(tmp_path, tables, command=[*confined, RADIOFIX], env=environment) as daemon,
            Client(
                daemon.broker_port, "radiofix/targets/#", username="radiofix", password="the mqtt-password"
            ) as client,
        ):
            assert "Seccomp:\t2" in Path(f"/proc/{daemon.process.pid}/status").read_text()
            feed_until(lambda: client.heard, lambda: port.write(sighting("cart", 3, 4)))
            wait_until(lambda: "WATCHDOG=1" in daemon.notices())
            assert daemon.get("/", {"Authorization": "Bearer the http-token"})[0] == 200
            assert daemon.problems() == []
            assert "iotcore" not in daemon.log or not shutil.which("mosquitto")

            assert systemctl_reload(daemon, confined)
            daemon.wait_metric("reloads_total", result="applied")
            daemon.config_file.write_text("[site")
            assert not systemctl_reload(daemon, confined)
            assert daemon.stop() == 0


def systemctl_reload(daemon, confined):
    """Like systemd, it stops at the first command that fails."""
    local = {PROGRAM: RADIOFIX, CONFIG: daemon.config_file}
    lines = [line.replace("${MAINPID}", str(daemon.process.pid)) for line in values("ExecReload")]
    commands = ([local.get(word, word) for word in shlex.split(line)] for line in lines)
    return all(subprocess.run([*confined, *command], check=False).returncode == 0 for command in commands)
