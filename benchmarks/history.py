"""What a month of history costs, and how fast it answers: PYTHONPATH=tests python -m benchmarks.history"""

import contextlib
import json
import math
import os
import tempfile
import time
from pathlib import Path

from benchmarks.tables import print_table
from radiofix.service.history import changes
from radiofix.service.history.backlog import SHORTEST_GAP, Batch, Point, Visit
from radiofix.service.history.database import connect, history_file
from radiofix.service.stepping.saved_calibration import state_file
from support.daemon import Daemon, room

TARGETS, DAYS = 100, 30
RESTLESS = "tag-0"  # it walks day and night; the others walk for one minute in twelve
_REPEATS = 5
_ZONES = ("Kitchen", "Corridor", "Loading bay", "Workshop")


def one_minute(minute: int, entered: dict[str, float]) -> Batch:
    """A walking target has all the points that thinning lets through, and enters another zone."""
    batch, start = Batch([], {}), 60.0 * minute
    for number in range(TARGETS):
        target = f"tag-{number}"
        walks = target == RESTLESS or (minute + number) % 12 == 0
        since = entered[target] = start if walks else entered.get(target, start)
        zone = _ZONES[int(since / 60 / 13) % len(_ZONES)]
        for step in range(int(60 / SHORTEST_GAP) if walks else 1):
            at = start + step * SHORTEST_GAP
            x, y = 50 + 45 * math.sin(at / 40 + number), 40 + 35 * math.cos(at / 55)
            batch.points.append(Point(target, at, x, y, 2.345, zone, "ground", None, None))
        batch.visits[target, since] = Visit(target, None, since, start + 60, zone, "ground")
    return batch


def fill(path: Path, end: float) -> None:
    entered: dict[str, float] = {}
    points, spent = 0, 0.0
    with contextlib.closing(connect(path)) as database:
        for minute in range(int(end / 60) - DAYS * 1440, int(end / 60)):
            batch, began = one_minute(minute, entered), time.process_time()
            changes.write(database, batch)
            points, spent = points + len(batch.points), spent + time.process_time() - began
    size = path.stat().st_size
    print(f"{points:,} points in {size / 1e6:.0f} MB, {size / points:.0f} bytes each,", end=" ")
    print(f"written in {1e6 * spent / points:.1f} µs of CPU each.\n", flush=True)


def measure(daemon: Daemon, label: str, path: str) -> tuple[str, ...]:
    def used() -> float:
        threads = Path(f"/proc/{daemon.process.pid}/task").glob("*/schedstat")
        return sum(int(each.read_text().split()[0]) for each in threads) / 1e9

    spent, waited = [], []
    for _ in range(_REPEATS):
        time.sleep(1.0)  # the daemon rests after each answer
        before, began = used(), time.monotonic()
        status, text = daemon.get(path)
        waited.append(time.monotonic() - began)
        spent.append(used() - before)
        assert status == 200, text
    answer = json.loads(text)
    rows = len(answer["points"] if isinstance(answer, dict) else answer)
    return label, f"{rows:,}", f"{1000 * max(spent):.0f} ms", f"{1000 * max(waited):.0f} ms"


def main() -> None:
    end = time.time()
    day = f"from={end - 16 * 86400}&to={end - 15 * 86400}"
    questions = {
        "A day of a target that never rests": f"/api/history?target={RESTLESS}&{day}",
        "A day of one that walks for two hours": f"/api/history?target=tag-7&{day}",
        "The slider: all targets at one moment": f"/map/places?time={end - 15 * 86400}",
    }
    with tempfile.TemporaryDirectory() as folder:
        daemon = Daemon(Path(folder), room(history={"days": DAYS + 1, "megabytes": 2000}))
        os.environ["STATE_DIRECTORY"] = str(daemon.state_folder)
        fill(history_file(state_file(daemon.config_file)), end)
        with daemon:
            daemon.wait_metric("history_bytes")
            rows = (measure(daemon, label, path) for label, path in questions.items())
            print_table(["Question", "Rows", "Daemon's CPU", "Until answered"], rows)


if __name__ == "__main__":
    main()
