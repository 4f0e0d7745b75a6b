"""The file that holds a calibration."""

from pathlib import Path

import msgspec

from radiofix.site.fit import Calibration


def read_calibration(path: Path) -> Calibration:
    return msgspec.json.decode(path.read_bytes(), type=Calibration)
