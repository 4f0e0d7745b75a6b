"""Trust less the sensors that keep disagreeing with the others, and take their standing error off."""

import math

from radiofix.kernel.compiler import compiled, f32, internal
from radiofix.kernel.evidence import noise_variances
from radiofix.kernel.records import BEARING, KINDS, RSS, Indices, Link, Model, Records, Sensor

_MIN_LINKS = 4  # fewer sensors can always be made to agree
_MIN_TRUST = 0.02
_MAX_SHARE = 0.15  # of the memory, for one reading: a tag heard once a minute must not rewrite it
_PRIOR_SHARE = 0.1  # of the memory, for the assumption that a sensor is right
_SCATTER_WEIGHT = 0.3  # noise counts for less than an offset does, since it averages out


@compiled
def judge_sensors(
    models: Records, sensors: Records, tracks: Records, links: Records, due: Indices, now: float
) -> None:
    """Fold this step's residuals into each sensor's health."""
    model = models[0]
    for slot in due:
        track = tracks[slot]
        roaming = max(1 - track.rest / model.settle_time, 0.0)
        for place in range(track.links if track.links >= _MIN_LINKS else 0):
            link = links[slot, place]
            if link.span > 0:
                _witness(model, sensors[link.sensor], link, roaming, now)
                _judge(model, sensors[link.sensor], link)


@internal
def _witness(model: Model, sensor: Sensor, link: Link, roaming: float, now: float) -> None:
    kind = link.kind
    if sensor.judged != now:
        fade = f32(math.exp(-min(abs(now - sensor.judged) / model.health_time, _MAX_SHARE)))
        for each in range(KINDS):
            sensor.witnessed[each] *= fade
        sensor.judged = now
    seconds = min(link.span, _MAX_SHARE * model.health_time)
    sensor.witnessed[kind] += seconds
    share = seconds / (sensor.witnessed[kind] + _PRIOR_SHARE * model.health_time)
    sensor.residual[kind] += share * (link.residual - sensor.residual[kind])
    sensor.scatter[kind] += share * (link.residual**2 - sensor.scatter[kind])
    # A still tag's residual is the shadowing of one spot. Correcting it would only confirm a wrong place.
    sensor.roaming_residual[kind] += share * roaming * (link.residual - sensor.roaming_residual[kind])


@internal
def _judge(model: Model, sensor: Sensor, link: Link) -> None:
    kind = link.kind
    steady, fast = noise_variances(model, sensor, link)
    limit = (
        model.health_rss
        if kind == RSS
        else model.health_bearing
        if kind == BEARING
        else model.health_elevation
    )
    offset = sensor.residual[kind] ** 2 / (steady + 0.1 * fast)
    excess = max(offset, _SCATTER_WEIGHT * sensor.scatter[kind] / (steady + fast)) / limit**2
    trust = max(1 / (1 + excess**3), _MIN_TRUST)
    # As much of the residual is the sensor's own as its gain or heading is unknown, or it is distrusted.
    own = min(model.bias_share * (sensor.gain_sd if kind == RSS else sensor.heading_sd) ** 2 / steady, 1.0)
    expected = own * sensor.roaming_residual[kind]
    sensor.trust[kind] = trust
    sensor.correction[kind] = expected + model.heal * (1 - trust) * (sensor.residual[kind] - expected)
