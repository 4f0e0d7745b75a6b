"""Track a site's recordings many times over, quickly.

The Tracker takes each recording in once. The calls that it makes to its bank of filters do not depend on
the settings or the seed, so they are kept and made again, and the readings are not checked anew each time.
"""

import time
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from msgspec.structs import replace

from radiofix.config.targets import Target
from radiofix.evaluation.scoring import Match
from radiofix.evaluation.tuning import matches_of, run_of
from radiofix.site.fit import in_force
from radiofix.tracking.bank import Bank
from radiofix.tracking.output import estimates_of
from radiofix.tracking.scene import build_scene

_COPIES = 8  # of the target while timing, so that the call from Python counts for little
_SETTLING, _TIMED = 20, 60  # steps
_REPEATS = 2


class _Tape(NamedTuple):
    """One recording, of one target."""

    steps: list
    """Samples and the time."""
    truth: list
    held: list
    """For each point of the truth, the step whose estimate it is scored against."""


def _record(config, walk, calibration):
    with patch.object(Bank, "advance", autospec=True, side_effect=Bank.advance) as advance:
        matches = [pair for pair in matches_of(config, walk, 0, calibration) if pair.estimate]
    steps = [(samples, now) for (_, samples, _, now), _ in advance.call_args_list]
    for samples, _ in steps:
        samples["slot"] = 0
    held = np.searchsorted([now for _, now in steps], [pair.estimate.time for pair in matches])
    return _Tape(steps, [pair.truth for pair in matches], held), matches


def _for_each_copy(samples):
    copies = np.tile(samples, _COPIES)
    copies["slot"] = np.repeat(np.arange(_COPIES), len(samples))
    return copies


class Site:
    def __init__(self, config, walks, calibration):
        self._config, self._calibration = config, in_force(config, calibration)
        self._tapes, matches = zip(*(_record(config, walk, calibration) for walk in walks), strict=True)
        if self.run(config.filter, 0) != run_of([pair for each in matches for pair in each]):
            raise SystemExit(
                "A rerun differs from the Tracker's own run. Has each recording just one target?"
            )

    def _bank(self, settings, seed, targets):
        bank = Bank(
            build_scene(replace(self._config, filter=settings), self._calibration), len(targets), seed
        )
        for slot, target in enumerate(targets):
            bank.open(slot, target, Target())
        return bank

    def run(self, settings, seed):
        """What the Tracker would score, pooled over the recordings."""
        matches, due = [], np.zeros(1, np.uint32)
        for steps, truth, held in self._tapes:
            bank = self._bank(settings, seed, [truth[0].target])
            track = bank.tracks.view(np.uint8)  # bytes copy ten times as fast as records
            history = np.empty((len(steps), len(track)), np.uint8)
            for step, (samples, now) in enumerate(steps):
                bank.advance(samples, due, now)
                history[step] = track
            tracks = history[held].view(bank.tracks.dtype)[:, 0]
            matches += map(Match, truth, estimates_of(bank.scene, tracks, [p.target for p in truth], {}, 0.0))
        return run_of(matches)

    def relative_times(self, settings):
        """The kernel's CPU time for each setting, over that for the first.

        They take turns at each step, and the fastest repeat counts, so a busy machine slows all alike.
        """
        due, names = np.arange(_COPIES, dtype=np.uint32), list(map(str, range(_COPIES)))
        seconds = np.zeros((_REPEATS, len(self._tapes), _SETTLING + _TIMED, len(settings)))
        for repeat, tape in np.ndindex(seconds.shape[:2]):
            banks = [self._bank(each, 0, names) for each in settings]
            for step, (samples, now) in enumerate(self._tapes[tape].steps[: _SETTLING + _TIMED]):
                copies = _for_each_copy(samples)
                for place, bank in enumerate(banks):
                    start = time.thread_time()
                    bank.advance(copies, due, now)
                    seconds[repeat, tape, step, place] = time.thread_time() - start
        totals = seconds[:, :, _SETTLING:].min(axis=0).sum(axis=(0, 1))
        return totals / totals[0]
