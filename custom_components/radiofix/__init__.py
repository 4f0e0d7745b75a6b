"""Forwards what each of Home Assistant's Bluetooth scanners hears to radiofix, as native readings."""

import asyncio
import logging
import time
from typing import NoReturn

from homeassistant.components import bluetooth, mqtt
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_PREFIX
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import ConfigEntryNotReady, HomeAssistantError
from homeassistant.helpers.json import json_bytes

from .pacing import arrays, pause_after
from .sweep import Sweeper

log = logging.getLogger(__name__)


async def async_setup_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    if not await mqtt.async_wait_for_mqtt_client(hass):
        raise ConfigEntryNotReady("the MQTT integration is not ready")
    topic = f"{entry.data[CONF_PREFIX]}/readings/homeassistant"
    entry.async_create_background_task(hass, _forward(hass, topic), "radiofix")
    return True


async def async_unload_entry(hass: HomeAssistant, entry: ConfigEntry) -> bool:
    return True  # Home Assistant cancels the entry's task


async def _forward(hass: HomeAssistant, topic: str) -> NoReturn:
    sweeper, lost = Sweeper(bluetooth.MONOTONIC_TIME()), 0
    while True:
        scanners = bluetooth.async_current_scanners(hass)
        readings = sweeper.sweep(scanners, bluetooth.MONOTONIC_TIME(), time.time())
        for array in arrays(readings):
            try:
                await mqtt.async_publish(hass, topic, json_bytes(array))
            except HomeAssistantError as error:
                # Nothing is kept for later: an old reading says nothing of where someone is now.
                if not lost:
                    log.warning("Readings are dropped until MQTT works again: %s", error)
                lost += len(array)
            else:
                if lost:
                    log.warning("MQTT works again; %d readings were dropped", lost)
                lost = 0
        await asyncio.sleep(pause_after(len(readings)))
