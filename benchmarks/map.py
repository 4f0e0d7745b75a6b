"""What the live map costs the browser and the daemon: PYTHONPATH=tests python -m benchmarks.map"""

import json
import os
import tempfile
import time
from pathlib import Path

from support.broker import Client
from support.browser import MapPage, chromium
from support.daemon import Daemon, room, sighting

SECONDS = 12
_FRAMES = 120
_PAN = """async (frames) => {
    const { pan } = await import("./static/canvas/camera.js");
    for (let frame = 0; frame < frames; frame++) {
        pan(frame < frames / 2 ? 1 : -1, 0);
        await new Promise(requestAnimationFrame);
    }
}"""


def daemon_load(daemon: Daemon, client: Client, targets: int) -> float:
    """Its share of a core, while each target is heard once a second."""

    def used() -> float:
        fields = Path(f"/proc/{daemon.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    places = {f"tag-{n}": (0.5 + n * 0.618 % 1 * 9, 0.5 + n / targets * 7) for n in range(targets)}
    message = json.dumps([each for tag, place in places.items() for each in sighting(tag, *place)])
    before, began = used(), time.monotonic()
    for second in range(1, SECONDS + 1):
        client.publish("radiofix/readings", message)
        time.sleep(max(began + second - time.monotonic(), 0))
    return (used() - before) / (time.monotonic() - began)


def frame_cost(view: MapPage) -> float:
    """Processor seconds of the page's main thread for each frame of a pan, which repaints everything."""
    session = view.page.context.new_cdp_session(view.page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})
    view.page.evaluate(_PAN, _FRAMES)
    metrics = {each["name"]: each["value"] for each in session.send("Performance.getMetrics")["metrics"]}
    return metrics["TaskDuration"] / _FRAMES


def main() -> None:
    print("| Targets | Browser, for each frame | Daemon, no viewer | Daemon, one viewer |\n|--:|--:|--:|--:|")
    tables = room(learning={"enabled": False}, limits={"new_targets": 2000})
    for targets in (10, 100, 1000):
        with (
            tempfile.TemporaryDirectory() as folder,
            Daemon(Path(folder), tables) as daemon,
            Client(daemon.broker_port) as client,
        ):
            daemon_load(daemon, client, targets)  # the filters settle
            alone = daemon_load(daemon, client, targets)
            with chromium() as browser, MapPage(browser, daemon.url) as view:
                watched, frame = daemon_load(daemon, client, targets), frame_cost(view)
        print(f"| {targets:,} | {1000 * frame:.1f} ms | {alone:.1%} of a core | {watched:.1%} |", flush=True)


if __name__ == "__main__":
    main()
