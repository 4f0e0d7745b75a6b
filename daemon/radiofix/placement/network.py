"""What is to be placed: nodes, of which some have a known position, and the measurements between them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from radiofix.placement.factors import Indices
from radiofix.site.layout import Floats


class Node(NamedTuple):
    """A sensor, or a tag at one place."""

    device: int
    """A sensor's number, or a tag's, which count on from the sensors'."""
    x: float  # NaN if it is not known
    y: float
    z: float
    floor: int


class Link(NamedTuple):
    receiver: int
    sender: int
    ranged: bool
    value: float  # metres if ranged, or else dBm
    spread: float = 0.0


class Step(NamedTuple):
    """Two stops of one tag that follow each other."""

    start: int
    end: int
    seconds: float


@dataclass(frozen=True)
class Network:
    sensors: tuple[str, ...]
    """The first nodes."""
    unplaced: list[int]
    """The sensors that have no position and do not move."""
    powers: tuple[float | None, ...]
    """Of each tag, if the user set it."""
    nodes: list[Node]
    links: list[Link]
    steps: list[Step]

    @property
    def points(self) -> Floats:
        return np.array([(node.x, node.y) for node in self.nodes])

    @property
    def known(self) -> NDArray[np.bool_]:
        return np.asarray(np.isfinite(self.points[:, 0]))

    @property
    def known_places(self) -> int:
        return len(np.unique(self.points[self.known], axis=0))

    def neighbours(self) -> "csr_array[np.int32]":
        """Which nodes a link joins, in either direction."""
        ends = np.array([link[:2] for link in self.links], np.intp).reshape(-1, 2)
        rows, columns = np.unique(np.vstack([ends, ends[:, ::-1]]), axis=0).T
        return csr_array((np.ones(len(rows), np.int32), (rows, columns)), shape=(len(self.nodes),) * 2)


class Group(NamedTuple):
    """Nodes without a position, and the other nodes that they are linked to."""

    nodes: Indices
    hinge: Indices


def groups(network: Network) -> list[Group]:
    """Those that are linked to each other only through known nodes are placed independently."""
    neighbours, known = network.neighbours(), network.known
    free = np.flatnonzero(~known)
    count, labels = connected_components(neighbours[free][:, free], directed=False)
    members = [free[labels == label] for label in range(count)]
    return [
        Group(nodes, np.intersect1d(neighbours[nodes].indices, np.flatnonzero(known))) for nodes in members
    ]
