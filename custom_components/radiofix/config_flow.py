"""The one form: the topics' prefix, below a list of the scanners and their addresses."""

import re
from typing import Any

import voluptuous as vol
from homeassistant.components import bluetooth
from homeassistant.config_entries import ConfigFlow, ConfigFlowResult
from homeassistant.const import CONF_PREFIX

_PREFIX = re.compile(r"(?!\$)[^+#]{1,256}(?<!/)")  # the rule of radiofix's own mqtt.prefix


class RadiofixFlow(ConfigFlow, domain="radiofix"):
    async def async_step_user(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        if not self.hass.config_entries.async_entries("mqtt"):
            return self.async_abort(reason="no_mqtt")
        if user_input and _is_valid(user_input[CONF_PREFIX]):
            return self.async_create_entry(title="radiofix", data=user_input)
        return self._form("user", "radiofix", user_input)

    async def async_step_reconfigure(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        entry = self._get_reconfigure_entry()
        if user_input and _is_valid(user_input[CONF_PREFIX]):
            return self.async_update_reload_and_abort(entry, data=user_input)
        return self._form("reconfigure", entry.data[CONF_PREFIX], user_input)

    def _form(self, step: str, prefix: str, refused: dict[str, Any] | None) -> ConfigFlowResult:
        scanners = sorted(bluetooth.async_current_scanners(self.hass), key=lambda scanner: scanner.adapter)
        # Indented, it is shown as code, whatever a name holds.
        lines = [f"    {each.source}  {' '.join(each.adapter.split())}" for each in scanners]
        return self.async_show_form(
            step_id=step,
            data_schema=vol.Schema({vol.Required(CONF_PREFIX, default=prefix): str}),
            errors={CONF_PREFIX: "bad_prefix"} if refused else None,
            description_placeholders={"scanners": "\n".join(lines) or "There are none yet."},
        )


def _is_valid(prefix: str) -> bool:
    return prefix.isprintable() and _PREFIX.fullmatch(prefix) is not None
