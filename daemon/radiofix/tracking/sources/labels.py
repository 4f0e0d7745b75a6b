"""Which source of each particle is which published one. Within a particle, their order means nothing."""

import numpy as np
from numpy.typing import NDArray

from radiofix.site.layout import Floats

_CONFIRMED, _LOST = (
    0.8,
    0.4,
)  # the existence from which a source is published, and below which it no longer is
_ROUNDS = 3


def label_sources(
    counts: NDArray[np.int64], places: Floats, anchors: dict[int, Floats], unused: int
) -> dict[int, Floats]:
    """The places of each label, one from each particle that has it.

    `anchors` are the last places of the labels, oldest first. New ones are numbered from `unused`.
    """
    anchors = dict(anchors)
    while True:
        clouds, others = _settle(counts, places, list(anchors.values()))
        anchors = {
            label: np.median(cloud, axis=0) if len(cloud) else anchor
            for (label, anchor), cloud in zip(anchors.items(), clouds, strict=True)
        }
        # Only the counts decide, so a label that has just gone cannot come back in this loop.
        if np.mean(counts > len(anchors)) >= _CONFIRMED:
            anchors[unused], unused = _most_central(others), unused + 1
        elif np.mean(counts >= len(anchors)) < _LOST:
            del anchors[min(zip(map(len, clouds), anchors, strict=True))[1]]
        else:
            return dict(zip(anchors, clouds, strict=True))


def _settle(counts: NDArray[np.int64], places: Floats, anchors: list[Floats]) -> tuple[list[Floats], Floats]:
    """The places that each anchor draws to itself, and those that are left over."""
    for _ in range(_ROUNDS):
        clouds, others = _assign(counts, places, np.reshape(anchors, (-1, 2)))
        anchors = [np.median(c, axis=0) if len(c) else a for c, a in zip(clouds, anchors, strict=True)]
    return clouds, others


def _assign(counts: NDArray[np.int64], places: Floats, anchors: Floats) -> tuple[list[Floats], Floats]:
    """In every particle, pair the nearest source and anchor, then the nearest of the rest, and so on."""
    used = np.arange(places.shape[1]) < counts[:, None]
    gaps = np.where(used[..., None], np.linalg.norm(places[:, :, None] - anchors, axis=-1), np.inf)
    owners = np.full(used.shape, -1)
    for paired in range(len(anchors)):
        rows = np.flatnonzero(counts > paired)
        source, anchor = np.divmod(gaps.reshape(len(gaps), -1).argmin(axis=1)[rows], len(anchors))
        owners[rows, source] = anchor
        gaps[rows, source, :] = gaps[rows, :, anchor] = np.inf
    return [places[owners == anchor] for anchor in range(len(anchors))], places[used & (owners < 0)]


def _most_central(points: Floats) -> Floats:
    """One of the points, since their mean could lie between two sources."""
    return np.asarray(points[np.linalg.norm(points - np.median(points, axis=0), axis=1).argmin()])
