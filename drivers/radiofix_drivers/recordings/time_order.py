"""Put a recording's readings in order of time, in memory that grows with its disorder and not its length."""

import math
import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate

import numpy as np

from radiofix_drivers.table import NO_READINGS, Column, ReadingTable, looked_up

_IN_MEMORY = 2**20  # bytes; a longer recording waits in a temporary file
# After time, sensor and target. Of several in one place, the first that is not 0 counts.
_TIE_BREAKERS = (
    ("rssi",),
    ("azimuth",),
    ("elevation",),
    ("range",),
    ("sensor_x", "sensor_longitude"),
    ("sensor_y", "sensor_latitude"),
    ("sensor_heading", "sensor_compass_heading"),
)


def in_time_order(
    blocks: Iterable[ReadingTable], on_progress: Callable[[float], None] | None
) -> Iterator[ReadingTable]:
    """A first pass notes the earliest time in each block. The second holds a reading back only while a
    later block has an earlier one.
    """
    with tempfile.SpooledTemporaryFile(_IN_MEMORY) as spool:
        starts = []
        for block in blocks:
            starts.append(block["time"].min())
            pickle.dump(block.columns, spool, pickle.HIGHEST_PROTOCOL)
        spool.seek(0)
        earliest_after = list(accumulate(reversed([*starts, math.inf][1:]), min))
        held, first = [NO_READINGS], math.inf
        for number, (start, earliest) in enumerate(zip(starts, reversed(earliest_after), strict=True), 1):
            held.append(ReadingTable(pickle.load(spool)))
            if (first := min(first, start)) < earliest:
                table = ReadingTable.join(held)
                ready = table["time"] < earliest
                held = [table.take(~ready)]
                first = held[0]["time"].min(initial=math.inf)
                yield _sorted(table.take(ready))
            if on_progress:
                on_progress(number / len(starts))


def _sorted(table: ReadingTable) -> ReadingTable:
    """In an order that does not depend on the order of the rows."""
    time, targets = table["time"], _ranks(table["target"])
    link = _ranks(table["sensor"]) * (targets.max() + 1) + targets
    moment = np.sort(time, kind="stable").searchsorted(time)
    key = moment * (link.max() + 1) + link
    order = np.argsort(key, kind="stable")
    if not np.diff(key[order]).all():
        order = np.lexsort([*(_first_given(table, names) for names in reversed(_TIE_BREAKERS)), key])
    return table.take(order)


def _ranks(column: Column) -> Column:
    texts = column.tolist()
    return looked_up({text: rank for rank, text in enumerate(sorted(set(texts) - {None}))}, texts) + 1


def _first_given(table: ReadingTable, names: tuple[str, ...]) -> Column:
    first, last = np.nan_to_num(table[names[0]]), np.nan_to_num(table[names[-1]])
    return np.where(first != 0, first, last)
