"""A site's pictures: which one a floor has, where it lies, and what it shows."""

import re
from pathlib import Path
from typing import Literal, NamedTuple
from xml.etree import ElementTree

import numpy as np
from PIL import Image, ImageOps

from radiofix.config import Config, ConfigError
from radiofix.config.keys.section import Bounds
from radiofix.config.problems import dotted
from radiofix_drivers.text import detect_encoding

WHITE = 160  # a lighter grey is walkable
_OPAQUE = 128
_LARGEST_MASK = 2048  # pixels along a side, for one that has to be placed
_ERRORS = (OSError, ValueError, Image.DecompressionBombError)


class Placed(NamedTuple):
    key: str
    """That names it in the configuration."""
    path: Path
    bounds: Bounds
    """Of its lower left and its upper right corner."""


def placed(config: Config, kind: Literal["plan", "walkable"], level: int) -> Placed | None:
    """The picture of a floor, counted from the lowest. What the floor does not set, the site does."""
    names = sorted(config.floors, key=lambda name: config.floors[name].elevation)
    floor = config.floors[names[level]] if names else None
    own = getattr(floor, kind, None)
    if (path := own or getattr(config.site, kind)) is None:
        return None
    corners = getattr(floor, f"{kind}_bounds", None) or getattr(config.site, f"{kind}_bounds")
    (left, bottom), (right, top) = np.sort(corners or config.site.bounds, axis=0).tolist()
    key = dotted(("floors", names[level], kind) if own else ("site", kind))
    return Placed(key, path, ((left, bottom), (right, top)))


def as_shown(opened: Image.Image) -> Image.Image:
    """Upright, and with 8 bits for each channel."""
    picture = ImageOps.exif_transpose(opened)
    if picture.mode.startswith("I"):  # 16 bits, which Pillow would clip instead of scaling
        picture = Image.fromarray((np.asarray(picture) >> 8).astype(np.uint8))
    return picture


def picture_size(picture: Placed) -> tuple[float, float] | None:
    """Width and height in pixels. None for an SVG drawing that does not state them."""
    try:
        if picture.path.suffix.lower() == ".svg":
            return _drawing_size(picture.path)
        with Image.open(picture.path) as opened:
            return ImageOps.exif_transpose(opened).size
    except (*_ERRORS, ElementTree.ParseError) as error:
        raise _unreadable(picture, error) from None


def _drawing_size(path: Path) -> tuple[float, float] | None:
    # Only ASCII matters here, and the parser knows fewer encodings than a browser does.
    data = path.read_bytes()
    root = ElementTree.fromstring(data.decode(detect_encoding(data), errors="replace"))
    lengths = [re.fullmatch(r"([\d.]+)\s*([a-z]*)", root.get(side, "")) for side in ("width", "height")]
    if lengths[0] and lengths[1] and lengths[0][2] == lengths[1][2]:
        size = [float(lengths[0][1]), float(lengths[1][1])]
    else:
        size = [float(number) for number in root.get("viewBox", "").replace(",", " ").split()[2:]]
    return (size[0], size[1]) if len(size) == 2 and min(size) > 0 else None


def read_mask(mask: Placed, site: Bounds) -> Image.Image:
    """In grey, over the site's bounds. It is black where the picture does not reach."""
    try:
        with Image.open(mask.path) as opened:
            picture = _in_grey(as_shown(opened).convert("RGBA"))
    except _ERRORS as error:
        raise _unreadable(mask, error) from None
    (low, high), (start, end) = np.sort(site, axis=0), np.array(mask.bounds)
    if (low == start).all() and (high == end).all():
        return picture
    per_metre = picture.size / (end - start)
    columns, rows = np.clip(np.round((high - low) * per_metre), 1, _LARGEST_MASK).astype(int).tolist()
    left, right = (np.array([low[0], high[0]]) - start[0]) * per_metre[0]
    top, bottom = (end[1] - np.array([high[1], low[1]])) * per_metre[1]
    return picture.transform((columns, rows), Image.Transform.EXTENT, (left, top, right, bottom))


def _in_grey(picture: Image.Image) -> Image.Image:
    """People paint either the walls or the floor on a clear layer. What is left clear is the other."""
    grey, painted = np.asarray(picture.convert("L")), np.asarray(picture.getchannel("A")) >= _OPAQUE
    is_floor_painted = 2 * np.count_nonzero(painted & (grey > WHITE)) > np.count_nonzero(painted)
    paper = Image.new("RGBA", picture.size, "black" if is_floor_painted else "white")
    return Image.alpha_composite(paper, picture).convert("L")


def _unreadable(picture: Placed, error: Exception) -> ConfigError:
    return ConfigError(f"{picture.key}: cannot read {picture.path} as a picture ({error}). Save it as a PNG.")
