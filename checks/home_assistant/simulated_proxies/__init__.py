"""Scanners that join Home Assistant as an ESPHome proxy does, and hear what a service call tells them."""

from homeassistant.components import bluetooth
from homeassistant.helpers import config_validation as cv

DOMAIN = "simulated_proxies"
CONFIG_SCHEMA = cv.empty_config_schema(DOMAIN)


class Proxy(bluetooth.BaseHaRemoteScanner):
    def hear(self, address, rssi, packet):
        self._async_on_raw_advertisement(address, rssi, bytes.fromhex(packet), {}, bluetooth.MONOTONIC_TIME())


async def async_setup(hass, _config):
    proxies = {}

    async def add(call):
        source = call.data["source"]
        proxy = proxies[source] = Proxy(source, call.data["name"], None, False)
        proxy.async_setup()
        bluetooth.async_register_scanner(hass, proxy)

    async def hear(call):
        for source, *advertisement in call.data["heard"]:
            proxies[source].hear(*advertisement)

    hass.services.async_register(DOMAIN, "add", add)
    hass.services.async_register(DOMAIN, "hear", hear)
    return True
