"""Keys for other programs' conventions."""

from radiofix.config.section import Section


class HomeAssistant(Section, frozen=True):
    enabled: bool = False


class OwnTracks(Section, frozen=True):
    enabled: bool = False
