"""What a test needs from the machine, and what happens without it."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def program(*names):
    """Path of the first of these programs that is installed. Without one: skip, or fail in CI."""
    search = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
    for name in names:
        if found := shutil.which(name, path=search):
            return found
    if os.environ.get("RADIOFIX_NO_SKIP"):
        pytest.fail(f"{names[0]} is not installed")
    pytest.skip(f"{names[0]} is not installed")


def find_recordings():
    """The folder of real recordings, which is not part of the project, or None."""
    folder = Path(os.environ.get("RADIOFIX_RECORDINGS", ROOT.parent / "shared" / "recordings"))
    return folder if (folder / "hall" / "site.toml").exists() else None


def recordings():
    return find_recordings() or pytest.skip("no real recordings: set RADIOFIX_RECORDINGS to their folder")
