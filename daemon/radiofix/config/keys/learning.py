"""Keys for calibration in the background."""

from radiofix.config.keys.section import Section


class Learning(Section, frozen=True):
    enabled: bool = True
