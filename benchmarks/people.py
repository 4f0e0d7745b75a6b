"""python -m benchmarks.people

How well a person follows the carried one of a phone and a watch, in a simulated flat with five sensors.
"""

import itertools
import math
import statistics
from collections.abc import Iterator

import numpy as np

from benchmarks.tables import print_table
from radiofix import Estimate, Tracker, load_config
from radiofix.simulation import (
    ESPRESENSE,
    START,
    Radio,
    Simulation,
    Tag,
    Walk,
    grid_site,
    route,
    still,
    wander,
)
from radiofix.tracking.playback import play

_CONFIG = load_config(grid_site(12, 9, sensors=5) | {"people": {"anna": {"devices": ["phone", "watch"]}}})
_RADIOS = {
    "2 packets a second": Radio(),
    "ESPresense": ESPRESENSE,
    "A packet in 3 s": Radio(interval=3.0, rice_factor=1.0, loss=0.3),
}
_ROOMS = np.array([(2.5, 2.0), (2.5, 7.0), (9.5, 2.0), (9.5, 7.0)])
_DOOR, _STREET = (6.0, 0.0), (6.0, -10.0)
_SEEDS = range(100, 110)
_DELAY = "Median time from setting off until then"
_SETTLED, _SETS_OFF = 10.0, 120.0  # seconds

Place = tuple[float, float]


def _follow(
    radio: Radio, seed: int, seconds: float, phone: Walk, watch: Walk, silent_from: float = math.inf
) -> list[Estimate]:
    tags = {"phone": Tag(phone), "watch": Tag(watch, power=-64, body_loss=5, leaves=silent_from)}
    steps = play(Tracker(_CONFIG, seed=seed), Simulation(_CONFIG, tags, radio, seed=seed).readings(seconds))
    return [each for step in steps for each in step if each.device and each.time > START + _SETTLED]


def _walk(*stops: Place, pause: float = 0.0) -> Walk:
    """At 1 m/s, with a pause at the second stop."""
    time, waypoints = _SETS_OFF, [(_SETS_OFF, *stops[0])]
    for number, (here, there) in enumerate(itertools.pairwise(stops)):
        time += math.dist(here, there)
        waypoints.append((time, *there))
        time += pause * (number == 0)
        waypoints.append((time, *there))
    return route(*waypoints)


def _changes(estimates: list[Estimate]) -> list[float]:
    return [b.time - START for a, b in itertools.pairwise(estimates) if a.device != b.device]


def _trial(radio: Radio, seed: int) -> Iterator[tuple[str, float]]:
    rng = np.random.default_rng(seed)
    a, b, c = map(tuple, (rng.permutation(_ROOMS)[:3] + rng.uniform(-1, 1, (3, 2))).tolist())
    taken = _follow(radio, seed, 220, still(*a), _walk(a, b))
    yield "Only the watch goes to another room: followed", taken[-1].device == "watch"
    if changes := _changes(taken):
        yield _DELAY, changes[-1] - _SETS_OFF
    dropped = _follow(radio, seed, 220, _walk(a, b), _walk(a, b, c, pause=3.0))
    yield "The phone is put down on the way: the watch is followed", dropped[-1].device == "watch"
    out = _walk(a, _DOOR, _STREET)
    left = _follow(radio, seed, 300, still(*a), out, float(out.waypoints[-1, 0]))
    yield "The watch goes out, and is heard for 10 m: away", left[-1].state == "away"
    flat = _follow(radio, seed, 340, _walk(a, b), _walk(a, b), 200.0)
    yield "The watch goes flat beside the phone: never away", all(each.state != "away" for each in flat)
    both = wander(_CONFIG.site.bounds, seed=seed, pause=40)
    yield "Both are carried: changes an hour", len(_changes(_follow(radio, seed, 360, both, both))) * 10
    resting = _follow(radio, seed, 720, still(*a), still(*b))
    yield "Both lie still: changes an hour", len(_changes(resting)) * 5


def _cell(label: str, values: list[float]) -> str:
    if label == _DELAY:
        return f"{statistics.median(values):.0f} s"
    return f"{statistics.mean(values):.1f}" if label.endswith("hour") else f"{sum(values)} of {len(values)}"


def main() -> None:
    results: dict[str, dict[str, list[float]]] = {}
    for (name, radio), seed in itertools.product(_RADIOS.items(), _SEEDS):
        for label, value in _trial(radio, seed):
            results.setdefault(label, {}).setdefault(name, []).append(value)
    rows = [[label, *(_cell(label, each[name]) for name in _RADIOS)] for label, each in results.items()]
    print_table(["", *_RADIOS], rows)


if __name__ == "__main__":
    main()
