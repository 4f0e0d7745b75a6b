import re
import subprocess
from pathlib import Path

from support.broker import PATIENCE
from support.command import RADIOFIX


def test_the_demo_shows_a_takeover_and_leaves_no_process_behind():
    command = [*RADIOFIX, "demo", "--cluster", "--duration=120", "--set=http.listen=127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            killed = next(line for line in demo.stdout if "Killed worker" in line)
            children = Path(f"/proc/{demo.pid}/task/{demo.pid}/children").read_text().split()
            assert "no target" in killed or next(line for line in demo.stdout if "estimates resumed" in line)
        finally:
            demo.terminate()
        assert demo.wait(PATIENCE) == 0
    assert re.search(r"Killed worker \d+, which tracked", killed)
    assert len(children) >= 4
    assert [child for child in children if Path("/proc", child).exists()] == []
