"""How firmly the links tie each sensor to the known positions, whatever they measured."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from radiofix.placement.network import Network


def ties(network: Network, sensors: list[int]) -> list[int]:
    """The chains of links from each sensor to known positions that share no node.

    With one, the sensor can turn about a node of it. With two, it can be flipped over a pair.
    """
    count, (starts, ends) = len(network.nodes), network.neighbours().nonzero()
    # Each node is split into a way in and a way out, joined by room for one chain. The last is the sink.
    nodes, known = np.arange(count), np.flatnonzero(network.known)
    tails = np.concatenate([nodes, count + starts, count + known], dtype=np.int32)
    heads = np.concatenate([count + nodes, ends, np.full_like(known, 2 * count)], dtype=np.int32)
    graph = csr_array((np.ones(len(tails), np.int32), (tails, heads)), shape=(2 * count + 1, 2 * count + 1))
    return [int(maximum_flow(graph, count + sensor, 2 * count).flow_value) for sensor in sensors]
