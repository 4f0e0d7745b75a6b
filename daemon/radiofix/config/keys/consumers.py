"""Keys for other programs' conventions."""

from typing import Annotated

from msgspec import Meta

from radiofix.config.keys.section import NonNegative, Section


class HomeAssistant(Section, frozen=True):
    enabled: bool = False
    discovery_prefix: str = "homeassistant"
    """As set in Home Assistant's MQTT options."""
    interval: NonNegative = 5.0
    """Least seconds between two positions of a target. A change of room is sent at once."""

    def __post_init__(self) -> None:
        prefix = self.discovery_prefix
        if not _fits_a_topic(prefix, "+#") or prefix.startswith("$") or prefix.endswith("/"):
            raise ValueError(
                f"discovery_prefix is {prefix!r}: use 1 to 256 printable characters, "
                "without + or #, a leading $ or a trailing /"
            )


class OwnTracks(Section, frozen=True):
    enabled: bool = False
    user: str = "radiofix"
    """Locations go to `owntracks/<user>/<target>`."""
    interval: Annotated[float, Meta(ge=1)] = 5.0
    """Least seconds between two locations of a target."""

    def __post_init__(self) -> None:
        if not _fits_a_topic(self.user, "+#/"):
            raise ValueError(f"user is {self.user!r}: use 1 to 256 printable characters, without +, # or /")


def _fits_a_topic(text: str, forbidden: str) -> bool:
    return 0 < len(text) <= 256 and text.isprintable() and not set(forbidden) & set(text)
