"""Environments for the libraries that radiofix is compared with. None of them is a dependency."""

import os
import subprocess
import sys
from pathlib import Path

REQUIREMENTS = {"stonesoup": ["stonesoup==1.9.1"], "particles": ["particles==0.4"]}
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "radiofix-benchmarks"


def python_with(peer: str) -> Path:
    """The interpreter of an environment that has this library, made on first use."""
    folder = CACHE / peer
    python, ready = folder / "bin" / "python", folder / "ready"
    if not ready.exists():
        print(f"Installing {peer} into {folder}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        subprocess.run(
            [python, "-m", "pip", "install", "-q", *REQUIREMENTS[peer]], check=True, stdout=sys.stderr
        )
        ready.touch()
    return python
