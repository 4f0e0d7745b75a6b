"""The daemon under load: python -m benchmarks.load [--seconds N] [PART...]

The daemon has its default settings, learning included. This process is the load generator and the
subscriber, and mosquitto is a third, all on loopback.
"""

import argparse
import contextlib
import subprocess
import time
import timeit
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import uvloop

from benchmarks.tables import print_table
from benchmarks.traffic import PROBES, RADIOFIX, Daemon, Load, broker_folder, cpu_seconds, offer, site
from radiofix.config.keys.filter import Filter

Row = tuple[str, str, str]
"""What was measured, the result, and the goal."""

INTERVAL = Filter().interval
_WARM_UP = 3.0  # seconds of the same load, in which the filters are made


@dataclass(frozen=True)
class Result:
    sent: float
    """Readings a second, as are `accepted` and `estimates`."""
    accepted: float
    estimates: float
    lost: int
    cores: float
    latencies: list[float]
    memory: int

    def latency(self, percentile: float = 99) -> str:
        return f"{1000 * np.percentile(self.latencies, percentile):.0f} ms"


@contextlib.contextmanager
def running(interval: float = INTERVAL, **mqtt: bool) -> Iterator[Callable[[Load, float], Result]]:
    """Starts a daemon, and gives a function that measures it under a load for some seconds."""
    with (
        broker_folder() as (broker, folder),
        Daemon(folder, site(broker, filter={"interval": interval}, mqtt=mqtt)) as daemon,
    ):

        def measure(load: Load, seconds: float) -> Result:
            before, cpu = daemon.metric("readings_total"), cpu_seconds(daemon)
            sent, probes = uvloop.run(offer(load, broker.port, seconds, interval))
            accepted, cores = daemon.metric("readings_total") - before, (cpu_seconds(daemon) - cpu) / seconds
            rates = sent / seconds, accepted / seconds, probes.estimates / seconds
            return Result(*rates, round(sent - accepted), cores, probes.latencies, daemon.memory())

        yield measure


def _steady(name: str, load: Load, seconds: float, goal: str, **mqtt: bool) -> Iterator[Row]:
    with running(**mqtt) as measure:
        small = measure(Load(1, 8), 1.0)
        first, result = measure(load, _WARM_UP), measure(load, seconds)
    rates = f"{result.sent:,.0f} readings/s in, {result.estimates:,.0f} estimates/s out"
    yield name, f"{rates}; {first.lost + result.lost:,} dropped; {result.cores:.2f} cores", goal
    limit = f"under {1000 * INTERVAL + 100:.0f} ms"
    yield "… latency: median, 99th percentile", f"{result.latency(50)}, {result.latency()}", limit
    yield (
        "… memory for each further tag",
        f"{(result.memory - small.memory) / load.tags / 1e3:.0f} kB",
        "under 50 kB",
    )


def singles(seconds: float) -> Iterator[Row]:
    name = "1,000 tags × 8 sensors × 1 Hz, one JSON message each"
    return _steady(name, Load(1000, 8000), seconds, "none dropped; at most 1 core")


def arrays(seconds: float) -> Iterator[Row]:
    name = "50,000 readings/s from 2,000 tags, MessagePack arrays of 100"
    return _steady(name, Load(2000, 50_000, 100), seconds, "none dropped")


def crowd(seconds: float) -> Iterator[Row]:
    name, tags = "10,000 tags × 8 sensors × 1 Hz, MessagePack arrays of 100, `batch`", 10_000 - PROBES
    goal = "none dropped; at most 1 core"
    return _steady(name, Load(tags, 80_000, 100), seconds, goal, batch=True, positions=False)


def quick(seconds: float) -> Iterator[Row]:
    with running(interval=0.02) as measure:
        result = measure(Load(0, 0), seconds / 3)
    latency = f"{result.latency(50)}, {result.latency()}"
    yield f"{PROBES} tags, `filter.interval = 0.02`: median, 99th percentile", latency, "under 30 ms"
    yield f"Memory with {PROBES} tags", f"{result.memory / 1e6:.0f} MB", "under 250 MB"


def flood(seconds: float) -> Iterator[Row]:
    usual = Load(2000, 50_000, 100)
    with running() as measure:
        measure(usual, _WARM_UP)
        result = measure(Load(2000, 500_000, 100), seconds / 6)
        measure(usual, _WARM_UP)
        after = measure(usual, _WARM_UP)
    rates = f"{result.sent:,.0f} readings/s in, {result.accepted:,.0f} used"
    yield "Ten times that rate", f"{rates}; oldest estimate {result.latency(100)}", "under 2 s old"
    yield "… back at 50,000 readings/s", f"{after.lost:,} dropped", "none dropped"


def idle(seconds: float) -> Iterator[Row]:
    with broker_folder() as (broker, folder), Daemon(folder, site(broker)) as daemon:
        before = cpu_seconds(daemon)
        time.sleep(seconds / 3)
        yield "No readings", f"{(cpu_seconds(daemon) - before) / (seconds / 3):.2%} of a core", "under 1%"

        broker.stop()
        time.sleep(8)  # long enough for the backoff to reach its longest
        broker.start()
        began = time.monotonic()
        daemon.wait_metric("connected")
        yield "Broker's return to subscribed again", f"{time.monotonic() - began:.1f} s", "under 5 s"


def start(_: float) -> Iterator[Row]:
    with broker_folder() as (broker, folder):
        daemon = Daemon(folder, site(broker), env={"NUMBA_CACHE_DIR": str(folder / "cache")})

        def until_ready() -> None:
            try:
                daemon.start().wait_ready()
            finally:
                daemon.kill()

        yield "Start to READY, cold cache", f"{_seconds(until_ready, 1):.1f} s", "under 60 s"
        yield "Start to READY, warm cache", f"{_seconds(until_ready, 3):.1f} s", "under 3 s"
        for arguments in (["--help"], ["check", "-c", str(daemon.config_file)]):
            command = [RADIOFIX, *arguments]
            taken = _seconds(partial(subprocess.run, command, check=True, capture_output=True), 5)
            yield f"`radiofix {arguments[0]}`", f"{taken:.2f} s", "under 0.5 s"


def _seconds(work: Callable[[], object], times: int) -> float:
    return float(np.median(timeit.repeat(work, number=1, repeat=times)))


PARTS = {part.__name__: part for part in (singles, arrays, crowd, flood, quick, idle, start)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; all unless given")
    parser.add_argument("--seconds", type=float, default=60.0, help="of each of the two main loads")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    rows = (row for name in options.parts or PARTS for row in PARTS[name](options.seconds))
    print_table(("Load", "Measured", "Goal"), rows)


if __name__ == "__main__":
    main()
