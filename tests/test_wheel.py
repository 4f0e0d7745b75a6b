import subprocess
import sys
import zipfile

from support.needs import ROOT


def test_the_wheel_holds_both_packages_with_all_their_files_and_the_command(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    [path] = tmp_path.glob("*.whl")
    with zipfile.ZipFile(path) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
        [entry_points] = (wheel.read(name) for name in wheel.namelist() if name.endswith("entry_points.txt"))
    assert b"radiofix = radiofix.cli.main:main" in entry_points
    assert packed == {
        str(file.relative_to(ROOT / root))
        for root in ("daemon", "drivers")
        for file in (ROOT / root).rglob("*")
        if file.is_file() and "__pycache__" not in file.parts
    }
