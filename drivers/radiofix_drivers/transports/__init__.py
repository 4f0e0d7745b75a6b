"""Where bytes come from. A live transport runs until it is cancelled, and reconnects by itself."""

from collections.abc import Callable

from radiofix_drivers.reading import Decoded

Deliver = Callable[[Decoded], None]
Report = Callable[[bool, str], None]
"""Takes whether the source works, and a sentence that says what happened and its likely cause.

The caller names the source.
"""


def on_change(report: Report) -> Report:
    """Leave out a report that repeats the one before it, as each failed retry would."""
    last: tuple[bool, str] | None = None

    def report_change(connected: bool, detail: str) -> None:
        nonlocal last
        if (connected, detail) != last:
            last = (connected, detail)
            report(connected, detail)

    return report_change
