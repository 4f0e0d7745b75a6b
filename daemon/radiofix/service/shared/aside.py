"""Keeping a saved file that cannot be used, so that the next one does not overwrite it."""

import itertools
import os
from pathlib import Path


def set_aside(path: Path, why: str) -> Path:
    """Rename it to `<name>.<why>-<number>`, and return that path."""
    names = (path.with_name(f"{path.name}.{why}-{n}") for n in itertools.count(1))
    return path.rename(next(name for name in names if not os.path.lexists(name)))
