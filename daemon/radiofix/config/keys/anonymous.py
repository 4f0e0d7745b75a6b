"""Keys for tracking targets that have no identity."""

from typing import Annotated

from msgspec import Meta

from radiofix.config.keys.section import Positive, Section


class Anonymous(Section, frozen=True):
    enabled: bool = False
    detection_probability: Annotated[float, Meta(gt=0, le=1)] = 0.9
    """That a scan holds the bearing of a target in the sensor's view."""
    clutter_per_scan: Annotated[float, Meta(ge=0, le=256)] = 1.0
    """Mean number of false bearings. More is learned, where a sensor reports more."""
    detection_range: Positive | None = None
    """Metres beyond which a sensor detects nothing. Unlimited unless set."""
    max_tracks: Annotated[int, Meta(ge=1, le=256)] = 32
    max_paths: Annotated[int, Meta(ge=8, le=1024)] = 96
    """Of the paths that are not tracks yet; the weakest are pruned."""
    max_bearings: Annotated[int, Meta(ge=1, le=256)] = 32
    """In one scan; further ones are dropped."""
