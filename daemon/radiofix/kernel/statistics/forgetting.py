"""The adaptive forgetting factor of the links' means, which comes from the readings themselves.

Each link has a quick mean and a lasting one. While the two agree as well as the noise allows, the
target has not moved, and the lasting mean grows longer. Once they part, it is cut short.
"""

import math

from radiofix.kernel.arithmetic.functions import LN2, clamp, exp, log2
from radiofix.kernel.compilation.decorators import f32, f64, inlined, internal
from radiofix.kernel.model.detection import sensitivity
from radiofix.kernel.model.noise import noise_variances
from radiofix.kernel.records import ELEVATION, RANGE, RSS, Link, Records, Track, World
from radiofix.kernel.statistics.links import FORGOTTEN, NEVER
from radiofix.kernel.statistics.missed_detections import count_missed_detections

_LONGEST = 100.0  # ticks
_PERIODS = 3.0  # of a rarely heard tag, that count as a second
_FASTEST = 3.0  # the most forgetting, in ticks for each tick
_MAX_COUNT = 16384.0  # float32 sums stay accurate, and a fixed transmitter that is moved is found in the end
_STEP = 1.0  # seconds; readings that wait longer for their step have faded
_MAX_LEAD = 15.0  # dB


@internal
def update_means(world: World, track: Track, links: Records, now: float, elapsed: float) -> None:
    """Move the waiting readings, and the silences, into the links' means."""
    model = world.model
    aired = _keep_time(track, links, now, elapsed)
    crossing = model.spacing / (track.speed + 1e-6)
    shortest = model.rss_memory if track.lead == RSS else model.bearing_memory
    track.tick = shortest * max(1.0, min(_PERIODS * track.period, crossing / 2)) + 1e-6
    count_missed_detections(world, track, links, now, aired)
    _refresh(world, track, links)
    quick = math.exp(-min(elapsed / track.tick, 30.0))
    change = _follow_quickly(world, track, links, now, quick)
    kept = 1.0 if track.fixed else 1 - change * (1 - quick) if change < 1 else quick**change
    kept = kept if shortest > 0 else 0.0
    track.forgetting = kept * (track.forgetting if track.deferred else 1.0)
    age = heard = 1e-9
    for place in range(track.links):
        link = links[place]
        if link.kind == RANGE and link.used == now:
            age += now - link.time + 0.5 * min(elapsed, _STEP) * max(1 - 1 / link.new_count, 0)
            heard += 1
        link.count = min(link.count * kept, _MAX_COUNT) + link.new_count + 1e-20
        link.mean_a += (link.new_a - link.new_count * link.mean_a) / link.count
        link.mean_b += (link.new_b - link.new_count * link.mean_b) / link.count
        link.share += link.new_count * (f32(link.used == now) - link.share) / link.count
        link.new_a = link.new_b = link.new_count = f32(0)
    track.lag = min(kept * (track.lag + elapsed), track.tick)
    track.age = min(age / heard, _STEP) if heard > 0.5 else 0.0


@internal
def _refresh(world: World, track: Track, links: Records) -> None:
    """Give each link its sensor's place and its range noise, which a reload or the track may have changed."""
    for place in range(track.links):
        link = links[place]
        sensor = world.sensors[link.sensor]
        if not link.placed:
            link.x, link.y, link.z = sensor.x, sensor.y, sensor.z
        if link.kind == RANGE:
            track.range_noise = track.range_noise or world.model.range_noise
            link.scale = track.range_noise * sensor.range_share


@internal
def _keep_time(track: Track, links: Records, now: float, elapsed: float) -> float:
    """Learn how often the target is heard. Returns the airtime of this step."""
    shortest, lead = 1e9, RSS
    for place in range(track.links):
        link = links[place]
        if link.kind != ELEVATION and link.count + link.new_count > FORGOTTEN:
            lead = max(lead, link.kind)
        if link.new_count > 0 and now > link.used:
            shortest = min(shortest, now - link.used)
    if shortest < -NEVER / 2:
        track.period = _nudged(track.period, shortest)
    if lead != track.lead or track.scatter == 0:
        track.lead, track.scatter = lead, f32(1)
    aired = min(elapsed, track.period) if track.period > 0 else elapsed
    track.airtime += aired
    gaps = heard = 0.0
    for place in range(track.links):
        link = links[place]
        if link.new_count > 0:
            if link.used > NEVER and link.kind != ELEVATION:
                gaps, heard = gaps + min(track.airtime - link.aired, 10.0 * track.period), heard + 1
            if link.window > 0:
                _undo_lag(link, now - link.used)
            link.used, link.aired = now, track.airtime
    if heard:
        track.gap = max(track.gap + min(0.02 * heard, 0.2) * (gaps / heard - track.gap), track.period)
    return aired


@inlined
def _nudged(usual: float, gap: float) -> float:
    """A running geometric mean, which one long pause hardly moves."""
    return gap if usual == 0 else usual * exp(f32(0.1 * LN2) * log2(f32(min(max(gap / usual, 0.1), 3.0))))


@inlined
def _undo_lag(link: Link, gap: float) -> None:
    """A mean over a window describes the middle of it. Carry the waiting one forward along its slope."""
    mean = link.new_a / link.new_count
    if gap > link.window:
        link.trend = f32(0)
    else:
        link.trend += (mean - link.last_mean - link.trend * gap) / max(gap, link.window / 3)
    link.last_mean = mean
    link.new_a += link.new_count * clamp(f32(0.5) * link.window * link.trend, f32(-_MAX_LEAD), f32(_MAX_LEAD))


@internal
def _follow_quickly(world: World, track: Track, links: Records, now: float, quick: float) -> float:
    """Update the quick means. Returns how fast their distance from the lasting ones says to forget."""
    model = world.model
    distance = noise = slack = compared = 0.0
    for place in range(track.links):
        link = links[place]
        sensor, heard, leads = world.sensors[link.sensor], link.used == now, link.kind == track.lead
        steady, fast = noise_variances(model, sensor, link)
        link.quick_count *= quick
        if link.new_count > 0:
            miss_a = link.new_a / link.new_count - link.quick_a
            miss_b = link.new_b / link.new_count - link.quick_b
            if leads and heard and link.quick_count > 0.3:
                square = (miss_a**2 + miss_b**2) / (1 / link.new_count + 1 / link.quick_count) / fast
                track.scatter += 0.02 * (min(square, 9.0 * track.scatter + 0.01) - track.scatter)
            link.quick_count += link.new_count
            link.quick_a += miss_a * link.new_count / link.quick_count
            link.quick_b += miss_b * link.new_count / link.quick_count
        if link.count == 0:  # a sensor that hears the target for the first time heard nothing before
            fresh = link.kind == RSS and track.airtime > 2 * track.gap > 0
            link.mean_a, link.mean_b = sensitivity(model, sensor) if fresh else link.quick_a, link.quick_b
        if leads and link.quick_count > FORGOTTEN:
            weight = min(f64(link.quick_count), 1.0) * (1.0 if heard else max(link.share, 0.1))
            scale = weight / (steady + fast)
            distance += scale * ((link.quick_a - link.mean_a) ** 2 + (link.quick_b - link.mean_b) ** 2)
            noise += scale * fast / max(link.quick_count, 0.5)
            slack += scale * steady
            compared += weight
    # Few links reach a large distance by chance more easily.
    noise *= track.scatter * 0.5 * (1 + (1 - quick) ** 2) * (1 + 0.75 / math.sqrt(compared + 0.1))
    ratio = distance / (noise + model.change**2 * slack + 1e-9)
    return min(max(ratio * ratio * math.sqrt(ratio), 1 / _LONGEST), _FASTEST)
