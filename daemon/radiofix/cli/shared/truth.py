"""The `--truth` option."""

from collections.abc import Sequence
from pathlib import Path

from radiofix.cli.shared.drops import Drops
from radiofix.cli.shared.options import fail
from radiofix.config import Config
from radiofix.evaluation.scoring import SETTLE, Match
from radiofix_drivers.transports.files import TruthPoint, read_truth


def known_truth(config: Config, path: Path, drops: Drops) -> list[TruthPoint]:
    """Read it, and spell its ids as estimates do."""
    from radiofix.tracking.readings.identity import Identities

    identities, points = Identities(config), read_truth(path, drops)
    return [point._replace(target=identities.target(point.target) or point.target) for point in points]


def require_scorable(path: Path, matches: Sequence[Match]) -> None:
    if not matches:
        fail(f"{path}: nothing to score, since its first {SETTLE:g} s are left out")
    if not any(pair.estimate for pair in matches):
        fail(f"{path}: no point has an estimate; its targets and times must be those of the recording")
