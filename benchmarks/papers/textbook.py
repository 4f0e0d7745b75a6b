"""The Tracker as a textbook filter, for cases whose model is known exactly."""

from contextlib import contextmanager
from unittest.mock import patch

from benchmarks.kernel.with_radiofix import CONSTANT_VELOCITY, TEXTBOOK
from radiofix import Tracker, load_config
from radiofix.tracking.filters import parameters as model


@contextmanager
def textbook_tracker(tables, *, speed, acceleration, seed=0):
    """Constant velocity, and Gaussian noise unless the tables choose another."""
    motion = CONSTANT_VELOCITY | {"speed": speed, "acceleration": acceleration}
    config = load_config(tables | {"filter": {"noise": "gaussian"} | tables["filter"]})
    with (
        patch.dict(model.CONSTANTS, TEXTBOOK),
        patch.dict(model.MOTIONS["person"], motion),
    ):
        yield Tracker(config, seed=seed)
