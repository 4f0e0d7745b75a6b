"""Keys for tracking targets that have no identity."""

from radiofix.config.section import NonNegative, Probability, Section


class Anonymous(Section, frozen=True):
    enabled: bool = False
    detection_probability: Probability = 0.9
    clutter_per_scan: NonNegative = 1.0
