"""Whether a target is on a site of rooms at all.

Anywhere among sensors a few metres apart, some sensor hears a tag clearly, or several hear it faintly.
One that a single sensor barely hears, for a while, is in the street.
"""

import math

from radiofix.kernel.compilation.decorators import f32, internal
from radiofix.kernel.records import RSS, Records, Track, World

_RECENT = 30.0  # seconds


@internal
def update_presence(world: World, track: Track, links: Records, elapsed: float, born: bool) -> None:
    model, hearers, loudest, level = world.model, 0, -1, f32(-1000)
    for place in range(track.links):
        link = links[place]
        if link.kind == RSS and track.time - link.time < max(_RECENT, 3 * track.period):
            hearers += 1
            if link.mean_a - world.sensors[link.sensor].gain > level:
                loudest, level = place, link.mean_a - world.sensors[link.sensor].gain
    # What one sensor hears of a tag that is a spacing away, in the next room.
    usual = track.prior_level - 10 * model.exponent * math.log10(model.spacing / track.reference)
    faint = track.lead == RSS and hearers == 1 and level < usual - model.clear_margin
    if born:
        track.faintness = f32(faint)
    elif hearers != 1 or level > usual - model.clear_margin / 2:
        track.faintness = f32(0)
    else:
        track.faintness += min(elapsed / _RECENT, 0.3) * (f32(faint) - track.faintness)
    track.outside = track.faintness > (0.3 if track.outside else 0.8)
    if track.outside:  # the best that can be said is which sensor it is near
        track.x = min(max(links[loudest].x, -model.half_width), model.half_width)
        track.y = min(max(links[loudest].y, -model.half_depth), model.half_depth)
