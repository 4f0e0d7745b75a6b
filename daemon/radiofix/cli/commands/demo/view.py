"""Show the demo's estimates beside the truth: a live table on a terminal, and plain lines elsewhere."""

import math
import sys
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from rich import box
from rich.console import Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from radiofix.cli.shared.options import printable, write_output
from radiofix.evaluation.scoring import SETTLE, Match, match_held, summarise
from radiofix.tracking.estimate import Estimate
from radiofix_drivers.transports.files import TruthPoint

_SCORED = 20_000  # the newest matches, which is some minutes' worth
_BAR = 12  # characters
_BAR_METRES = 3.0
_BAR_SHARE = 0.02  # of the site's diagonal, where that is more


class Scoreboard:
    def __init__(self, diagonal: float) -> None:
        self.bar_metres = max(_BAR_METRES, _BAR_SHARE * diagonal)
        self.elapsed = 0.0
        self.rows: list[Match] = []
        self.news: deque[str] = deque(maxlen=3)
        self._scored: deque[Match] = deque(maxlen=_SCORED)

    def update(self, elapsed: float, truth: list[TruthPoint], latest: Mapping[str, Estimate]) -> None:
        self.elapsed = elapsed
        self.rows = match_held(truth, latest)
        if elapsed >= SETTLE:
            self._scored.extend(self.rows)

    def announce(self, text: str) -> None:
        self.news.append(f"{self.elapsed:5.0f} s  {printable(text)}")

    def summary(self) -> str:
        if not self._scored:
            return f"Errors are scored after the first {SETTLE:g} s."
        score = summarise(self._scored)
        return (
            f"Median error {score.median:.2f} m, 90th percentile {score.p90:.2f} m; "
            f"truth inside the 95% ellipse {score.inside_95:.0%} of the time."
        )


@contextmanager
def showing(board: Scoreboard) -> Iterator[Callable[[], None]]:
    """Give a function to call after each update of the board."""
    due = 0.0

    def every(seconds: float, show: Callable[[], None]) -> None:
        nonlocal due
        if board.elapsed >= due:
            due = (board.elapsed // seconds + 1) * seconds
            show()

    if sys.stdout.isatty():
        with Live(auto_refresh=False) as live:
            yield lambda: every(0.25, lambda: live.update(_screen(board), refresh=True))
    else:
        yield lambda: every(1.0, lambda: write_output(_lines(board).encode()))


def _place(estimate: Estimate) -> str:
    return printable(", ".join(part for part in (estimate.zone, estimate.floor) if part))


def _lines(board: Scoreboard) -> str:
    news = "".join(f"{board.news.popleft()}\n" for _ in range(len(board.news)))
    return news + "".join(
        f"{board.elapsed:5.0f} s  {estimate.target:8}  x {estimate.x:6.2f}  y {estimate.y:6.2f}  "
        f"radius_95 {estimate.radius_95:5.2f} m  error {pair.error:5.2f} m  {_place(estimate)}\n"
        for pair in board.rows
        if (estimate := pair.estimate)
    )


def _screen(board: Scoreboard) -> Group:
    return Group(_table(board), *(Text(line, "bold yellow") for line in board.news))


def _table(board: Scoreboard) -> Table:
    table = Table(
        box=box.SIMPLE_HEAD, caption=f"{board.elapsed:.0f} s. Ctrl-C stops the demo.", padding=(0, 1)
    )
    table.add_column("Target", style="bold", no_wrap=True, min_width=10)
    table.add_column("Where", style="cyan", no_wrap=True, min_width=12)
    for heading in ("x", "y", "m/s", "±95%"):
        table.add_column(heading, justify="right", min_width=4)
    table.add_column("True error", no_wrap=True, width=_BAR + 9)
    for pair in board.rows:
        if (estimate := pair.estimate) is None:
            table.add_row(Text(pair.truth.target), Text("waiting", "dim"))
            continue
        numbers = (estimate.x, estimate.y, math.hypot(estimate.vx, estimate.vy), estimate.radius_95)
        bar = "━" * math.ceil(_BAR * min(pair.error / board.bar_metres, 1))
        table.add_row(
            Text(printable(estimate.name or estimate.target)),
            Text(_place(estimate)),
            *(f"{number:.1f}" for number in numbers),
            Text.assemble(f"{pair.error:4.1f} m ", (bar, "green" if pair.inside_95 else "yellow")),
        )
    return table
