"""Cut a tag's readings into stops: moments at which several sensors measured it in one place."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radiofix.placement.factors import Indices
from radiofix.site.layout import Floats

_WINDOW = 2.0  # seconds: enough to average some fading, in two paces
_AT_ONCE = 0.05  # seconds in which a walker moves less than a range errs
_FEWEST_SENSORS = 3  # two measurements go into the stop's own position
_REST = 5  # windows
_SAME_LEVEL = 2.0  # dB
_SAME_RANGE = 0.2  # metres


class Stops(NamedTuple):
    times: Floats
    sensors: Indices
    values: Floats  # (times, sensors), with NaN for none


def stops_of(times: Floats, sensors: Indices, values: Floats, ranged: NDArray[np.bool_]) -> Stops:
    """From one tag's readings, in time order. A sensor's values are all levels, or all ranges."""
    heard, sample = np.unique(sensors, return_index=True)
    series = [(times[sensors == sensor], values[sensors == sensor]) for sensor in heard]
    gaps = np.concatenate([np.diff(when) for when, _ in series])
    window = max(_WINDOW, float(np.median(gaps)) if len(gaps) else 0.0)
    _, first, counts = np.unique((times - times[0]) // window, return_index=True, return_counts=True)
    moments = times[first + counts // 2]
    table = np.column_stack(
        [
            _range_at(moments, *one) if is_range else _mean_around(moments, window, *one)
            for one, is_range in zip(series, ranged[sample], strict=True)
        ]
    )
    usable = np.flatnonzero(np.isfinite(table).sum(axis=1) >= _FEWEST_SENSORS)
    kept = usable[_new_places(table[usable] / np.where(ranged[sample], _SAME_RANGE, _SAME_LEVEL))]
    return Stops(moments[kept], heard, table[kept])


def _mean_around(moments: Floats, window: float, times: Floats, values: Floats) -> Floats:
    start, end = np.searchsorted(times, [moments - window / 2, moments + window / 2])
    sums = np.concatenate([[0.0], np.cumsum(values)])
    return np.where(end > start, (sums[end] - sums[start]) / np.maximum(end - start, 1), np.nan)


def _range_at(moments: Floats, times: Floats, values: Floats) -> Floats:
    """Sensors range in turn, and the tag walks on in between."""
    padded, after = np.concatenate([[-np.inf], times, [np.inf]]), np.searchsorted(times, moments)
    since, until = moments - padded[after], padded[after + 1] - moments
    is_near = (np.minimum(since, until) <= _AT_ONCE) | (since + until <= _WINDOW)
    return np.where(is_near, np.interp(moments, times, values), np.nan)


def _new_places(table: Floats) -> NDArray[np.bool_]:
    """A tag at rest repeats its errors, so a rest must count once, however long it is.

    The values are in units of the least change that means a move.
    """
    starts = np.arange(0, len(table), _REST)
    if len(starts) < 2:
        return np.ones(len(table), bool)
    masked = np.ma.masked_invalid(table)
    means = np.ma.stack([masked[start : start + _REST].mean(axis=0) for start in starts])
    moved = np.ma.filled((abs(means[1:] - means[:-1]) > 1).mean(axis=1), 1.0) >= 0.5
    kept = np.repeat([moved[0], *moved], _REST)[: len(table)]
    kept[0] = True
    return kept
