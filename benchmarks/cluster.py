"""A cluster against one daemon: python -m benchmarks.cluster [--recordings FOLDER] [PART...]

Three NATS servers, the workers, the load generator and the subscriber all run on this machine.
"""

import argparse
import contextlib
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace

import msgspec
import numpy as np
import uvloop

from benchmarks.sites import figures, walks_of
from benchmarks.tables import print_table
from benchmarks.traffic import (
    READINGS,
    SITE,
    Daemon,
    Load,
    broker_folder,
    cpu_seconds,
    offer,
    walking_readings,
)
from radiofix import Estimate
from radiofix.config.keys.filter import Filter
from radiofix.config.loading.syntax import read_toml
from radiofix.evaluation.scoring import match

# isort: split
from support.broker import Client, wait_until
from support.cluster import Servers, frozen, repeating, wait_balanced, workers
from support.daemon import patched

POSITIONS = "radiofix/targets/+/position"
_WARM_UP = 4.0  # seconds
# Evidence is gathered as usual. Fits soon come once an hour, and here would only make both sides look alike.
_WITHOUT_FITS = patched("from radiofix.calibration.learner import Learner; Learner.job = lambda _: None")


@contextlib.contextmanager
def _folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)


def _longest_pause(client: Client, tags: list[str], began: float) -> float:
    """The longest that any tag has gone without an estimate since just before `began`, once all have one."""

    def pause() -> float | None:
        times = defaultdict(list)
        for each in client.heard[:]:
            if each.time > began - 1:
                times[each.topic].append(each.time)
        recent = time.time() - 1
        steady = [each for each in times.values() if sum(moment > recent for moment in each) >= 3]
        return max(np.diff(each).max() for each in steady) if len(steady) == len(tags) else None

    time.sleep(4)
    return wait_until(pause, "the estimates to resume")


def _failures() -> Iterator[tuple[str, float]]:
    tags = [f"tag-{n}" for n in range(100)]
    payload = msgspec.msgpack.encode(walking_readings(tags, 800, 1))
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(_folder())
        servers = stack.enter_context(Servers(folder, 3))
        running = stack.enter_context(workers(folder, SITE | {"cluster": servers.table}, 3))
        leader = servers.leader()
        port = next(server.mqtt_port for server in servers.each if server != leader)
        client = stack.enter_context(Client(port, POSITIONS, qos=0))
        stack.enter_context(repeating(lambda: client.send_bytes(READINGS, payload), 0.1))

        def after(failure: Callable[[], object]) -> float:
            time.sleep(2)
            del client.heard[:-2000]
            began = time.time()
            failure()
            return _longest_pause(client, tags, began)

        yield "A worker is killed", after(running[0].kill)
        yield "A worker joins", after(lambda: running[0].start().wait_ready())
        wait_balanced(running)
        with contextlib.ExitStack() as freeze:
            yield "A worker freezes", after(lambda: freeze.enter_context(frozen(running[1].process)))
        time.sleep(2)
        wait_balanced(running)
        yield "A worker is stopped", after(running[2].stop)
        running[2].start().wait_ready()
        wait_balanced(running)
        yield "The leading server is killed", after(lambda: servers.kill(leader))


def takeover(options: argparse.Namespace) -> None:
    pauses = defaultdict(list)
    for _ in range(options.repeats):
        for name, seconds in _failures():
            pauses[name].append(f"{seconds:.1f}")
    print_table(
        ("Event", "Longest pause of any of 100 tags, in seconds"),
        ((k, ", ".join(v)) for k, v in pauses.items()),
    )


def _play(site: Path, clients: list[Client], seconds: float) -> list[list]:
    """All of a site's walks at once, in real time. Returns the truth of each, as it was played."""
    start, readings, truths = time.time() + 1, [], []
    for number, walk in enumerate(walks_of(site)):
        shift = start - min(reading.time for reading in walk.readings)
        readings += [
            msgspec.structs.replace(each, time=each.time + shift, target=f"{each.target}-walk{number}")
            for each in walk.readings
        ]
        moved = (
            each._replace(time=each.time + shift, target=f"{each.target}-walk{number}") for each in walk.truth
        )
        truths.append([each for each in moved if each.time < start + seconds])
    for reading in sorted(readings, key=lambda each: each.time):
        if reading.time > start + seconds:
            break
        time.sleep(max(reading.time - time.time(), 0.0))
        for client in clients:
            client.send_bytes(READINGS, msgspec.json.encode(reading))
    time.sleep(1)
    return truths


def _accuracy_row(site: Path, seconds: float, *, learning: bool) -> list[str]:
    tables = read_toml(site / "site.toml")[0] | {"learning": {"enabled": learning}}
    tables["site"] |= {
        key: str(site / tables["site"][key]) for key in tables["site"].keys() & {"walkable", "plan"}
    }
    with contextlib.ExitStack() as stack:
        broker, folder = stack.enter_context(broker_folder())
        alone = stack.enter_context(Daemon(folder, tables | {"mqtt": {"url": broker.url}}))
        servers = stack.enter_context(Servers(folder, 3))
        running = stack.enter_context(workers(folder, tables | {"cluster": servers.table}, 3))
        clients = [
            stack.enter_context(Client(port, POSITIONS, qos=0))
            for port in (broker.port, servers.each[0].mqtt_port)
        ]
        truths = _play(site, clients, seconds)
        fits = [max(each.metric("calibrations_total") for each in group) for group in ([alone], running)]
    scores = []
    for client in clients:
        estimates = sorted(
            (msgspec.json.decode(e.payload, type=Estimate) for e in client.heard), key=lambda e: e.time
        )
        scores.append(figures([pair for truth in truths if truth for pair in match(truth, estimates)]))
    one, many = scores
    return [
        site.name,
        "{:.0f} and {:.0f} fits".format(*fits) if learning else "off",
        *(f"{each['median']:.2f} / {each['p90']:.2f}" for each in scores),
        f"{many['median'] / one['median']:.3f} / {many['p90'] / one['p90']:.3f}",
    ]


def accuracy(options: argparse.Namespace) -> None:
    rows = (
        _accuracy_row(options.recordings.resolve() / name, options.walk_seconds, learning=learning)
        for name in options.sites
        for learning in (False, True)
    )
    print_table(("Site", "Learning", "One daemon: median / p90, m", "Three workers", "Ratio"), rows)


def _cost_row(load: Load, count: int, seconds: float) -> list[object]:
    """One daemon takes the same messages at the same time, so that a busy machine slows both alike."""
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(_folder())
        servers = stack.enter_context(Servers(folder, 3))
        port, interval = servers.each[0].mqtt_port, Filter().interval
        # A large site publishes batches too.
        mqtt = {"batch": load.array > 1, "positions": load.array == 1}
        beside = {
            "mqtt": mqtt | {"url": f"mqtt://127.0.0.1:{port}", "prefix": "alone"},
            "inputs": [{"topic": READINGS}],
        }
        alone = [stack.enter_context(Daemon(folder, SITE | beside, command=_WITHOUT_FITS))]
        running = stack.enter_context(
            workers(folder, SITE | {"mqtt": mqtt, "cluster": servers.table}, count, command=_WITHOUT_FITS)
        )
        hosts = [SimpleNamespace(process=process) for process in servers.processes.values()]

        def totals() -> np.ndarray:
            used = [sum(each.metric("readings_total") for each in group) for group in (alone, running)]
            return np.array([*used, *(sum(map(cpu_seconds, group)) for group in (alone, running, hosts))])

        uvloop.run(offer(load, port, _WARM_UP, interval))
        before = totals()
        sent, probes = uvloop.run(offer(load, port, seconds, interval))
        used_alone, used, cpu_alone, cpu, cpu_servers = totals() - before
        one, many = 1e6 * cpu_alone / used_alone, 1e6 * cpu / used
        return [
            count,
            *(f"{one:.1f}", f"{many:.1f}", f"{many / one:.2f}", f"{1e6 * cpu_servers / used:.1f}"),
            round(sent - used),
            "{:.0f} / {:.0f}".format(*1000 * np.percentile(probes.latencies, [50, 99]))
            if probes.latencies
            else "",
        ]


def cost(options: argparse.Namespace) -> None:
    loads = {
        f"{options.tags:,} tags, arrays of 100, `batch`": Load(options.tags, 8 * options.tags, 100),
        "500 tags, one JSON message each": Load(500, 4000),
    }
    header = "One daemon, µs", "Workers, µs", "Ratio", "Servers, µs", "Dropped", "Latency: median / p99, ms"
    for name, load in loads.items():
        print_table(
            (f"Workers for {name}", *header), (_cost_row(load, n, options.seconds) for n in range(1, 5))
        )


PARTS = {part.__name__: part for part in (takeover, accuracy, cost)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; all unless given")
    parser.add_argument("--recordings", type=Path, help="the folder of real sites, for accuracy")
    parser.add_argument("--sites", nargs="+", default=["office", "hall"])
    parser.add_argument("--walk-seconds", type=float, default=150.0, help="the most that is played of a walk")
    parser.add_argument("--repeats", type=int, default=5, help="of each failure")
    parser.add_argument("--tags", type=int, default=4000)
    parser.add_argument("--seconds", type=float, default=20.0, help="of each load")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    if "accuracy" in (options.parts or PARTS) and options.recordings is None:
        parser.error("accuracy needs --recordings")
    for name in options.parts or PARTS:
        PARTS[name](options)


if __name__ == "__main__":
    main()
