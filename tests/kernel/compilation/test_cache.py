import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import radiofix.kernel

HEADER = "from radiofix.kernel.compilation.decorators import compiled\n"
OUTER = HEADER + "from radiofix.kernel.inner import inner\n@compiled\ndef outer():\n    return inner()\n"
PROGRAM = "from radiofix.kernel.outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"


@pytest.fixture
def kernel(tmp_path):
    folder = tmp_path / "radiofix" / "kernel"
    folder.mkdir(parents=True)
    (folder.parent / "__init__.py").touch()
    shutil.copytree(Path(radiofix.kernel.__file__).with_name("compilation"), folder / "compilation")
    (folder / "outer.py").write_text(OUTER)
    return folder


def answer_and_cache_hits(kernel, value):
    (kernel / "inner.py").write_text(f"{HEADER}@compiled\ndef inner():\n    return {value}\n")
    root = kernel.parents[1]
    environment = {"NUMBA_CACHE_DIR": str(root / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.check_output(
        [sys.executable, "-c", PROGRAM], cwd=root, env=environment, text=True
    ).split()


def test_even_the_first_start_runs_cached_code_which_is_never_stale_or_damaged(kernel):
    def written():
        return {file: file.stat().st_mtime_ns for file in (kernel.parents[1] / "cache").rglob("*.nb?")}

    assert answer_and_cache_hits(kernel, 1) == ["1", "1"]
    first = written()
    assert answer_and_cache_hits(kernel, 1) == ["1", "1"]
    assert written() == first
    assert answer_and_cache_hits(kernel, 2) == ["2", "1"]
    for file in first:
        file.write_bytes(file.read_bytes()[:20])
    assert answer_and_cache_hits(kernel, 2) == ["2", "1"]
