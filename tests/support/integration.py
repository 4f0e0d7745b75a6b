"""The Home Assistant integration's modules, and a scanner for them to read."""

import importlib
import sys
from types import ModuleType, SimpleNamespace

from support.needs import ROOT

FOLDER = ROOT / "custom_components" / "radiofix"


def module(name):
    """Without the package's `__init__`, which imports Home Assistant."""
    sys.modules.setdefault("integration", ModuleType("integration")).__path__ = [str(FOLDER)]
    return importlib.import_module(f"integration.{name}")


class Scanner:
    """It keeps the last advertisement of each address, as Home Assistant's do."""

    def __init__(self, source, timed=True):
        self.source, self._timed = source, timed
        self.discovered_devices_and_advertisement_data, self._times = {}, {}

    def hear(self, address, rssi, time, manufacturer=None, service=None):
        packet = SimpleNamespace(rssi=rssi, manufacturer_data=manufacturer or {}, service_data=service or {})
        self.discovered_devices_and_advertisement_data[address] = None, packet
        self._times[address] = time

    def serialize_discovered_devices(self):
        return SimpleNamespace(
            discovered_device_timestamps=self._times if self._timed else {},
            discovered_device_advertisement_datas=self.discovered_devices_and_advertisement_data,
        )
