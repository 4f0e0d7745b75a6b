"""Memory over a month: python -m benchmarks.soak [--readings N] [--days N]

The real daemon takes readings through a real mosquitto while its clocks are moved on. Some tags stay
for good, each visitor stays for two hours, and passers-by are heard once. Zones and learning are on.
"""

import argparse
import asyncio
import itertools
import sys
from collections.abc import Iterator

import msgspec
import uvloop

from benchmarks.tables import print_table
from benchmarks.traffic import (
    DEPTH,
    PREFIX,
    READINGS,
    WIDTH,
    Daemon,
    MovableClock,
    broker_folder,
    connected,
    site,
    walking_readings,
)
from radiofix.service.shared.topics import batch_topic
from radiofix_drivers import Reading

DAY = 86_400
_ROUND = 900.0  # simulated seconds between two messages
_TAGS, _RESIDENTS, _PASSERS_BY = 80, 40, 30
_VISIT = 7200.0
_REPORTS = 10
_ZONES = {
    f"bay-{n}": {"polygon": [[x, 0], [x + WIDTH / 8, 0], [x + WIDTH / 8, DEPTH], [x, DEPTH]]}
    for n, x in enumerate(WIDTH * n / 8 for n in range(8))
}


def messages(size: int) -> Iterator[bytes]:
    lap = itertools.cycle(walking_readings([str(n) for n in range(_TAGS)], 5000))
    for turn in itertools.count():
        visits = (int(turn * _ROUND / _VISIT + n / _TAGS) for n in range(_TAGS))
        names = [f"tag-{n}-{visit if n >= _RESIDENTS else 0}" for n, visit in enumerate(visits)]
        readings = [
            Reading(each.sensor, names[int(each.target or 0)], each.rssi)
            for each in itertools.islice(lap, size - _PASSERS_BY)
        ]
        readings += [Reading("s0", f"phone-{turn}-{n}", -80) for n in range(_PASSERS_BY)]
        yield msgspec.msgpack.encode(readings)


async def soak(daemon: Daemon, clock: MovableClock, port: int, readings: int, days: float) -> list[list[str]]:
    rounds, rows = round(days * DAY / _ROUND / _REPORTS), []
    source, answered = messages(-(-readings // (rounds * _REPORTS))), asyncio.Event()
    async with connected(port, batch_topic(PREFIX)) as link:
        link.receive = lambda heard: answered.set() if any(b'"tracking"' in m[1] for m in heard) else None
        for report in range(1, _REPORTS + 1):
            for message in itertools.islice(source, rounds):
                answered.clear()
                link.send([(READINGS, message, False)])
                await asyncio.wait_for(answered.wait(), 60)
                clock.pass_time(_ROUND)
            names = "readings_total", "dropped_readings_total", "events_total", "targets"
            counts = [f"{daemon.metric(name):,.0f}" for name in names]
            rows.append([f"{days * report / _REPORTS:g}", *counts, f"{daemon.memory() / 1e6:.1f}"])
            print(f"Day {rows[-1][0]}: {rows[-1][-1]} MB", file=sys.stderr)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=10_000_000)
    parser.add_argument("--days", type=float, default=30.0)
    options = parser.parse_args()
    with broker_folder() as (broker, folder):
        clock = MovableClock(folder)
        tables = site(broker, zones=_ZONES, filter={"interval": 0.005}, mqtt={"batch": True})
        tables["tracking"] = {"timeout": 2.5 * _ROUND}
        with Daemon(folder, tables, command=clock.command) as daemon:
            rows = uvloop.run(soak(daemon, clock, broker.port, options.readings, options.days))
    print_table(("Day", "Readings used", "Dropped", "Zone events", "Targets", "Resident MB"), rows)


if __name__ == "__main__":
    main()
