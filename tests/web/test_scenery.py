import io

import numpy as np
import pytest
from PIL import ExifTags, Image

from radiofix.config import load_config
from radiofix.web.scenery import plan_picture
from support.daemon import room

GREYS = np.repeat([[0] * 16 + [128] * 16 + [255] * 16], 16, axis=0).astype(np.uint8)


def served(path):
    tables = room()
    tables["site"]["plan"] = str(path)
    return Image.open(io.BytesIO(plan_picture(load_config(tables), 0)[0]))


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        ("a.png", "P"),
        ("a.png", "LA"),
        ("a.png", "I;16"),
        ("A.JPG", "CMYK"),
        ("a.bmp", "L"),
        ("a.webp", "RGB"),
    ],
)
def test_a_plan_looks_the_same_however_it_was_saved(tmp_path, name, mode):
    deep = mode == "I;16"
    picture = Image.fromarray(GREYS.astype(np.uint16) * 257) if deep else Image.fromarray(GREYS).convert(mode)
    picture.save(tmp_path / name)
    assert np.asarray(served(tmp_path / name).convert("L"))[8, 8::16] == pytest.approx([0, 128, 255], abs=4)


def test_a_photograph_is_turned_as_its_camera_says_and_made_small_enough_for_a_phone(tmp_path):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    Image.new("RGB", (8192, 64)).save(tmp_path / "plan.jpg", exif=exif)
    assert served(tmp_path / "plan.jpg").size == (32, 4096)
