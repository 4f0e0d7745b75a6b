"""What calibration knows about a site, and what is assumed where it knows nothing.

    rssi = power + gain + map(x, y) - 10 * exponent * log10(distance) - floor_loss * floors + noise
    site angle = heading + heading_offset + sense * azimuth + noise

`power` belongs to the target and is estimated by its filter. Distance is in three dimensions.
"""

import msgspec

from radiofix.config import Config


class RadioMap(msgspec.Struct, frozen=True):
    """dB to add to one sensor's path loss, on a grid. Zero outside it, and faded to zero at its edge."""

    corner: tuple[float, float]
    """Site position of `offsets[0][0]`."""
    cell: float
    offsets: list[list[float]]
    """Indexed [y][x]."""
    floor: str | None = None


class SensorFit(msgspec.Struct, frozen=True):
    """Each `_sd` is the standard deviation of the value before it: how well that is known."""

    gain: float = 0.0
    gain_sd: float = 4.0
    rssi_noise: float = 5.5
    """Standard deviation of single readings about the model, over many places."""
    heading_offset: float = 0.0
    heading_sd: float = 3.0
    bearing_spread: float = 10.0
    """Robust standard deviation (1.4826 times the median deviation) of single bearings."""
    maps: tuple[RadioMap, ...] = ()


class Calibration(msgspec.Struct, frozen=True):
    exponent: float = 2.2
    exponent_sd: float = 0.6
    sensors: dict[str, SensorFit] = {}


def in_force(config: Config, calibration: Calibration | None) -> Calibration:
    """One fit for each configured sensor, in order: the user's values, else the learned, else the prior."""
    known = calibration or Calibration()
    sensors = {}
    for name, sensor in config.sensors.items():
        fit = known.sensors.get(name, SensorFit())
        if sensor.gain is not None:
            fit = msgspec.structs.replace(fit, gain=sensor.gain, gain_sd=0.0)
        if sensor.heading_offset is not None:
            fit = msgspec.structs.replace(fit, heading_offset=sensor.heading_offset, heading_sd=0.0)
        sensors[name] = msgspec.structs.replace(
            fit,
            rssi_noise=sensor.rssi_noise or fit.rssi_noise,
            bearing_spread=sensor.bearing_spread or fit.bearing_spread,
        )
    if config.site.exponent is not None:
        return Calibration(config.site.exponent, 0.0, sensors)
    return Calibration(known.exponent, known.exponent_sd, sensors)
