"""Follow docs/guides/home.md with a real Home Assistant, whose proxies and phone are simulated.

    checks/home_assistant/run HASS...

HASS is the command that starts Home Assistant. See docs/how-it-works/verification.md.
"""

import math
import random
import re
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from instance import HomeAssistant

from support import devices
from support.bluez import OWN_ADDRESS, BlueZ
from support.broker import Client, Mosquitto, wait_until
from support.daemon import COLD_START, RADIOFIX
from support.needs import ROOT

KEY, LOGIN = "ec0234a357c8ad05341010a60a397d9b", {"username": "radiofix", "password": "for the check"}
PAGE = (ROOT / "docs/guides/home.md").read_text()
HOME = re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1]
PROXIES = {
    table["aliases"][0]: (name, table["position"]) for name, table in tomllib.loads(HOME)["sensors"].items()
}
WALK = {"Kitchen": (2.0, 1.5), "Living room": (8.5, 5.0), "Study": (2.0, 6.5)}
PHONE = "02011a0aff4c0010050b1c000000"
BEACONS = {
    "iBeacon:0f1e2d3c-4b5a-6978-8796-a5b4c3d2e1f0-7-1": "1aff"
    + devices.ibeacon_data("0f1e2d3c4b5a69788796a5b4c3d2e1f0", 7, 1),
    "eddy:00112233445566778899-a0b1c2d3e4f5": "1716aafe"
    + devices.eddystone_data("00112233445566778899", "a0b1c2d3e4f5"),
}
TOPIC = "radiofix/readings/homeassistant"


def passed(text):
    print(f"ok  {text}", flush=True)


def hear(hass, heard):
    hass.api("services/simulated_proxies/hear", {"heard": heard})


def forwarded(client):
    return [reading for message in client.on(TOPIC) for reading in message.json]


def add_proxies(hass):
    for source, (name, _) in PROXIES.items():
        hass.api("services/simulated_proxies/add", {"source": source, "name": f"{name}-proxy"})


def connect_to_broker(hass, broker):
    settings = {"broker": "127.0.0.1", "port": broker.port, **LOGIN}
    settings["other_settings"] = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
    assert hass.submit(hass.open_form("mqtt"), settings)["type"] == "create_entry"


def add_integration(hass):
    form = hass.open_form("radiofix")
    listed = form["description_placeholders"]["scanners"]
    assert all(f"{source}  {name}-proxy" in listed for source, (name, _) in PROXIES.items()), listed
    assert hass.submit(form, {"prefix": "a/#"})["errors"] == {"prefix": "bad_prefix"}
    entry = hass.submit(form, {})["result"]
    assert entry["state"] == "loaded", entry
    passed("the form lists the proxies, refuses a bad prefix, and loads the integration")
    return entry["entry_id"]


def start_radiofix(folder, broker, stack):
    """The page's own files and commands. Only the broker's address differs."""
    (folder / "anna.irk").write_text(KEY + "\n")
    (folder / "mqtt-password").write_text(LOGIN["password"] + "\n")
    (folder / "home.toml").write_text(HOME.replace("mqtt://homeassistant.local:1883", broker.url))
    [check, run] = (
        [RADIOFIX, *line.split()]
        for line in re.findall(r"^radiofix ((?:check|run) -c .*)", PAGE, re.MULTILINE)
    )
    subprocess.run(check, cwd=folder, check=True)
    log = folder / "radiofix.log"
    environment = {"STATE_DIRECTORY": str(folder / "state"), "HOME": str(Path.home())}
    daemon = subprocess.Popen(run, cwd=folder, stderr=stack.enter_context(log.open("w")), env=environment)
    stack.enter_context(daemon)
    stack.callback(daemon.terminate)
    wait_until(lambda: "Ready" in log.read_text(), log.read_text, COLD_START)


def carry_phone(hass, room, address):
    """Three advertisements a second, with 4 dB of noise, of which each proxy misses a third."""
    rng, began = random.Random(room), time.monotonic()

    def has_arrived():
        heard = [
            (
                source,
                address,
                round(-58 - 25 * math.log10(math.dist(at, (*WALK[room], 1.1))) + rng.gauss(0, 4)),
                PHONE,
            )
            for source, (_, at) in PROXIES.items()
            if rng.random() > 1 / 3
        ]
        hear(hass, heard)
        time.sleep(0.3)
        return hass.state("sensor.anna_room") == room

    wait_until(has_arrived, room)
    assert hass.state("device_tracker.anna") == "home"
    passed(f"sensor.anna_room is {room} after {time.monotonic() - began:.1f} s, at the address {address}")


def check_each_advertisement_once(hass, client):
    source, before = next(iter(PROXIES)), time.time()
    packets = [*BEACONS.values(), PHONE]
    addresses = [f"C0:00:00:00:00:0{number}" for number in range(len(packets))]
    hear(hass, [(source, address, -70, packet) for address, packet in zip(addresses, packets, strict=True)])
    after = time.time()
    time.sleep(4)
    ours = [each for each in forwarded(client) if each.get("address", each["target"]) in addresses]
    assert sorted(each["target"] for each in ours) == sorted([*BEACONS, addresses[-1]]), ours
    assert all(before - 0.05 <= each["time"] <= after + 0.05 for each in ours), ours
    passed("an advertisement is forwarded once, with its own time, and a beacon with its identity")


def check_own_adapter(bluez, client):
    def levels():
        return [each["rssi"] for each in forwarded(client) if each["sensor"] == OWN_ADDRESS]

    wait_until(lambda: bluez.discovering, "Home Assistant to scan with its adapter")
    for count in (1, 2):
        bluez.advertise("C0:00:00:00:00:07", -66, {0xFFFF: b"tag"})
        time.sleep(2)
        assert levels() == [-66] * count, levels()
    passed("Home Assistant's own adapter is forwarded too")


def check_even_thinning(hass, client):
    addresses = [devices.colons(f"c100{number:08x}") for number in range(400)]
    began, offered = time.monotonic(), 0
    client.heard.clear()
    while time.monotonic() - began < 15:
        hear(hass, [(source, address, -80, PHONE) for source in PROXIES for address in addresses])
        offered += len(PROXIES) * len(addresses)
        time.sleep(0.2)
    counts = Counter(
        (each["sensor"], each["target"]) for each in forwarded(client) if each["target"] in addresses
    )
    seconds, links = time.monotonic() - began, len(PROXIES) * len(addresses)
    assert len(counts) == links
    assert max(counts.values()) - min(counts.values()) <= 1
    assert counts.total() <= 1000 * seconds + links
    passed(
        f"of {offered / seconds:.0f} advertisements a second, {counts.total() / seconds:.0f} are sent, evenly"
    )


def check_removal(hass, client, entry):
    def is_forwarded(topic):
        client.heard.clear()
        hear(hass, [(next(iter(PROXIES)), "C0:00:00:00:00:09", -70, PHONE)])
        time.sleep(2)
        return bool(client.on(topic))

    hass.submit(hass.open_form("radiofix", entry_id=entry), {"prefix": "other"})
    wait_until(lambda: is_forwarded("other/readings/homeassistant"), "the new prefix")
    assert not is_forwarded(TOPIC)
    hass.api(f"config/config_entries/entry/{entry}", method="DELETE")
    assert not is_forwarded("+/readings/#")
    passed("the prefix can be changed, and removing the integration ends the forwarding")


def follow_the_page(hass, bluez, folder, stack):
    broker = stack.enter_context(Mosquitto(folder, users={LOGIN["username"]: LOGIN["password"]}))
    client = stack.enter_context(Client(broker.port, "+/readings/#", **LOGIN))
    stack.callback(hass.stop)
    hass.start()
    passed(f"Home Assistant {hass.api('config')['version']} runs")
    connect_to_broker(hass, broker)

    shutil.copytree(ROOT / "custom_components" / "radiofix", hass.integration("radiofix"))
    hass.stop()
    hass.start()
    add_proxies(hass)
    entry = add_integration(hass)
    start_radiofix(folder, broker, stack)
    addresses = (devices.colons(devices.rotating_address(KEY, number)) for number in range(9))
    for room in WALK:
        carry_phone(hass, room, next(addresses))
    check_each_advertisement_once(hass, client)
    check_own_adapter(bluez, client)
    check_even_thinning(hass, client)

    broker.stop()
    wait_until(
        lambda: (
            hear(hass, [(next(iter(PROXIES)), "C0:00:00:00:00:08", -70, PHONE)])
            or "until MQTT works" in hass.log
        )
    )
    broker.start()
    carry_phone(hass, "Kitchen", next(addresses))
    passed("it outlasts the broker's restart")

    hass.stop()
    client.heard.clear()
    hass.start()
    add_proxies(hass)
    time.sleep(3)
    assert forwarded(client) == []
    carry_phone(hass, "Living room", next(addresses))
    passed("it outlasts Home Assistant's restart, and sends none of the advertisements that were stored")
    check_removal(hass, client, entry)
    assert not re.search(r"ERROR.*custom_components|custom_components/radiofix", hass.log), hass.log


def main():
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    folder = Path(tempfile.mkdtemp(prefix="radiofix-check-"))
    print(f"The logs are in {folder}", flush=True)
    with ExitStack() as stack:
        bluez = stack.enter_context(BlueZ(folder))
        bluez.start()
        follow_the_page(HomeAssistant(sys.argv[1:], folder / "config", bluez), bluez, folder, stack)
    print("All passed.")


main()
