"""A stand-in for BlueZ, on a D-Bus of its own. It answers what a scan asks, as BlueZ's manual describes."""

import asyncio
import subprocess
import threading

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from support import needs
from support.broker import PATIENCE

ADAPTER, DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
OBJECTS, PROPERTIES = "org.freedesktop.DBus.ObjectManager", "org.freedesktop.DBus.Properties"
HCI0 = "/org/bluez/hci0"
OWN_ADDRESS = "02:00:00:00:00:B0"
_ADAPTER = {
    ADAPTER: {
        "Address": Variant("s", OWN_ADDRESS),
        "Name": Variant("s", "stand-in"),
        "Powered": Variant("b", True),
        "Roles": Variant("as", ["central"]),
    }
}
_BUS = """<busconfig>
  <listen>unix:dir={folder}</listen>
  <policy context="default">
    <allow own="*"/> <allow send_destination="*"/> <allow receive_sender="*"/>
  </policy>
</busconfig>"""


class BlueZ:
    """`with BlueZ(folder) as bluez:` starts the bus alone, and `start` BlueZ on it. Clients need `env`."""

    def __init__(self, folder):
        self.powered, self.discovering, self.filters = True, False, {}
        self._devices, self._bus = set(), None
        self._program, self._settings = needs.program("dbus-daemon"), folder / "bus.conf"
        self._settings.write_text(_BUS.format(folder=folder))

    def __enter__(self):
        command = [self._program, f"--config-file={self._settings}", "--nofork", "--print-address"]
        self._process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self._address = self._process.stdout.readline().strip()
        assert self._address, "dbus-daemon refused its configuration"
        self.env = {"DBUS_SYSTEM_BUS_ADDRESS": self._address}
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
        self._process.kill()
        self._process.communicate()

    def start(self):
        async def connect():
            self._bus = await MessageBus(self._address).connect()
            self._bus.add_message_handler(self._answer)
            await self._bus.request_name("org.bluez")

        self._run(connect())
        self._signal("/", OBJECTS, "InterfacesAdded", "oa{sa{sv}}", HCI0, _ADAPTER)

    def stop(self):
        """As in a crash: without a word to its clients."""

        async def disconnect():
            self._bus.disconnect()
            await self._bus.wait_for_disconnect()

        if self._bus is not None:
            self._run(disconnect())
        self._bus, self._devices, self.discovering = None, set(), False

    def advertise(self, address, rssi, manufacturer=None, service=None):
        """Nothing is heard without a scan. An `rssi` of None is a device that is only remembered."""
        if not self.discovering:
            return
        path = f"{HCI0}/dev_{address.replace(':', '_')}"
        values = {} if rssi is None else {"RSSI": Variant("n", rssi)}
        for name, kind, data in (
            ("ManufacturerData", "a{qv}", manufacturer),
            ("ServiceData", "a{sv}", service),
        ):
            if data:
                values[name] = Variant(kind, {key: Variant("ay", value) for key, value in data.items()})
        if path in self._devices:
            self._signal(path, PROPERTIES, "PropertiesChanged", "sa{sv}as", DEVICE, values, [])
        else:
            self._devices.add(path)
            values |= {"Address": Variant("s", address), "Adapter": Variant("o", HCI0)}
            values["Alias"] = Variant("s", address.replace(":", "-"))
            self._signal("/", OBJECTS, "InterfacesAdded", "oa{sa{sv}}", path, {DEVICE: values})

    def _answer(self, call):
        if call.message_type != MessageType.METHOD_CALL:
            return None
        if call.member == "GetManagedObjects":
            return Message.new_method_return(call, "a{oa{sa{sv}}}", [{HCI0: _ADAPTER}])
        if (call.path, call.interface) != (HCI0, ADAPTER):
            return None
        if not self.powered:
            return Message.new_error(call, "org.bluez.Error.NotReady", "Resource Not Ready")
        if call.member == "SetDiscoveryFilter":
            self.filters = {key: variant.value for key, variant in call.body[0].items()}
        elif call.member == "StopDiscovery" and not self.discovering:
            return Message.new_error(call, "org.bluez.Error.Failed", "No discovery started")
        else:
            self.discovering = call.member == "StartDiscovery"
        return Message.new_method_return(call)

    def _signal(self, path, interface, member, signature, *body):
        async def send():
            await self._bus.send(Message.new_signal(path, interface, member, signature, list(body)))

        self._run(send())

    def _run(self, coroutine):
        asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(PATIENCE)
