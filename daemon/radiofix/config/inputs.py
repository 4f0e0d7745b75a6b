"""Keys of one `[[inputs]]` table."""

from radiofix.config.section import Count, Section


class Input(Section, frozen=True):
    format: str = "native"
    serial: str | None = None
    topic: str | None = None
    url: str | None = None
    baud: Count = 115200
    sensor: str | None = None
    """The receiver, for a format that does not name it."""
