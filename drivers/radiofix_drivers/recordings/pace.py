"""How quickly a file's rows follow each other, which shows when their times are not in seconds."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from statistics import median

from radiofix_drivers.recordings.lines import RecordingError

Stamp = tuple[str, str | None, float | None]
"""A sensor, a target and a time."""

_SPREADSHEET_DAYS = (36526.0, 73051.0)  # from 2000 to 2099
_LAST_DAY = 1e7  # beyond the day numbers of every calendar, the Julian one included
# A sensor would have to report one tag 500 and 5,000 times a second.
_QUICKEST_WITH_SUCH_NUMBERS = 2e-3
_QUICKEST = 2e-4


def usual_gap(stamps: Iterable[Stamp]) -> float | None:
    """The median time from one report of a target by a sensor to its next."""
    links: dict[tuple[str, str | None], set[float]] = defaultdict(set)
    for sensor, target, time in stamps:
        # The bearings of one anonymous scan may each have a time of their own.
        if target is not None and time is not None:
            links[sensor, target].add(time)
    gaps = [later - earlier for times in links.values() for earlier, later in pairwise(sorted(times))]
    return median(gaps) if gaps else None


def refuse_day_numbers(path: Path, stamps: list[Stamp]) -> None:
    """They are not converted, since they have no time zone and are often rounded to several seconds."""
    time = median(time or 0.0 for _, _, time in stamps)
    if time >= _LAST_DAY or (gap := usual_gap(stamps)) is None:
        return
    is_date = _SPREADSHEET_DAYS[0] <= time < _SPREADSHEET_DAYS[1]
    if gap < (_QUICKEST_WITH_SUCH_NUMBERS if is_date else _QUICKEST):
        formula = "(time - 25569) * 86400" if is_date else "time * 86400"
        raise RecordingError(
            f"{path}: its times, such as {time:.5f}, count days as a spreadsheet does, and not seconds; "
            f"put {formula} in their place, with 3 decimals, or save them as ISO 8601"
        )
