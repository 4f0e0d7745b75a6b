"""Track a site's recordings many times over, quickly.

The Tracker takes each recording in once. The calls that it makes to its bank of filters do not depend on
the settings or the seed, so they are kept and made again, and the readings are not checked anew each time.
"""

import bisect
import contextlib
import time
from collections import defaultdict
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from msgspec.structs import replace

from radiofix.evaluation.scoring import Match
from radiofix.evaluation.tuning import matches_of
from radiofix.site.fit import in_force
from radiofix.tracking.filters.bank import Bank
from radiofix.tracking.filters.output import estimates_of
from radiofix.tracking.filters.scene import build_scene

_COPIES = 8  # of each target while timing, so that the call from Python counts for little
_SETTLING, _TIMED = 20, 240  # steps: of each recording, and of all together


class Run(NamedTuple):
    """One seed, over all recordings. The error is the mean in metres, or the share of wrong rooms."""

    error: float
    inside_95: float
    particles: float


class _Tape(NamedTuple):
    calls: list
    """The name of a method of the bank, and its arguments."""
    slots: int
    scored: dict
    """By the number of a call: the points of the truth that its result is held against, with their slots."""


def run_of(matches):
    particles = np.mean([estimate.particles for _, estimate in matches])
    if np.isnan(matches[0].truth.x):
        return Run(np.mean([truth.zone != estimate.zone for truth, estimate in matches]), np.nan, particles)
    return Run(*np.mean([(pair.error, pair.inside_95) for pair in matches], axis=0), particles)


def _record(config, walk, calibration):
    """Points at which a target is not being tracked are left out: no setting changes them."""
    calls = []

    def noting(method):
        return lambda bank, *arguments: calls.append((method.__name__, arguments)) or method(bank, *arguments)

    with contextlib.ExitStack() as patches:
        for method in (Bank.open, Bank.close, Bank.overhear, Bank.advance):
            patches.enter_context(patch.object(Bank, method.__name__, noting(method)))
        matches = matches_of(config, walk, 0, calibration)
    matches = [pair for pair in matches if pair.estimate and pair.estimate.state == "tracking"]
    owners, steps, scored = {}, defaultdict(list), defaultdict(list)
    for number, (name, arguments) in enumerate(calls):
        if name == "open":
            owners[arguments[0]] = arguments[1]
        elif name == "advance":
            for slot in arguments[1].tolist():
                steps[owners[slot]].append((arguments[2], number, slot))
    for truth, estimate in matches:
        _, number, slot = steps[truth.target][bisect.bisect(steps[truth.target], (estimate.time,))]
        scored[number].append((truth, slot))
    return _Tape(calls, max(owners) + 1, dict(scored)), matches


def _for_each_copy(name, arguments):
    """The calls that do the same to `_COPIES` slots in place of each one."""
    if name == "overhear":
        return [arguments]
    if name == "advance":
        samples, due, now = arguments
        copies, steps = np.repeat(samples, _COPIES), np.arange(_COPIES, dtype=np.uint32)
        copies["slot"] = (samples["slot"][:, None] * _COPIES + steps).ravel()
        return [(copies, (due[:, None] * _COPIES + steps).ravel(), now)]
    slots = range(arguments[0] * _COPIES, (arguments[0] + 1) * _COPIES)
    return [(slot, f"{slot}", arguments[2]) if name == "open" else (slot,) for slot in slots]


class Site:
    def __init__(self, config, walks, calibration=None):
        self._config, self._calibration = config, in_force(config, calibration)
        self._tapes, matches = zip(*(_record(config, walk, calibration) for walk in walks), strict=True)
        own = run_of([pair for each in matches for pair in each])
        if not np.allclose(self.run(config.filter, 0), own, equal_nan=True):
            raise SystemExit(
                "A rerun differs from the Tracker's own run: does that make other calls to its bank?"
            )

    @property
    def settings(self):
        return self._config.filter

    def _bank(self, settings, slots, seed):
        return Bank(build_scene(replace(self._config, filter=settings), self._calibration), slots, seed)

    def run(self, settings, seed):
        """What the Tracker would score."""
        matches = []
        for calls, slots, scored in self._tapes:
            bank, truths, held = self._bank(settings, slots, seed), [], bytearray()
            tracks = bank.tracks.view(np.uint8).reshape(slots, -1)  # bytes copy ten times as fast as records
            for number, (name, arguments) in enumerate(calls):
                getattr(bank, name)(*arguments)
                for truth, slot in scored.get(number, ()):
                    truths.append(truth)
                    held += tracks[slot].data
            targets, records = [truth.target for truth in truths], np.frombuffer(held, bank.tracks.dtype)
            matches += map(Match, truths, estimates_of(bank.scene, records, targets, {}, 0.0))
        return run_of(matches)

    def relative_times(self, settings):
        """The process's CPU time in the kernel for each setting, over that for the first.

        They take turns at each step, so a busy machine slows all alike.
        """
        seconds = np.zeros(len(settings))
        for calls, slots, _ in self._tapes:
            banks = [self._bank(each, slots * _COPIES, 0) for each in settings]
            for number, (name, arguments) in enumerate(calls[: _SETTLING + _TIMED // len(self._tapes)]):
                for copy in _for_each_copy(name, arguments):
                    for place, bank in enumerate(banks):
                        start = time.process_time()
                        getattr(bank, name)(*copy)
                        seconds[place] += (time.process_time() - start) * (number >= _SETTLING)
        return seconds / seconds[0]
