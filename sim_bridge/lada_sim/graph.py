"""Measures of an undirected graph, given as a symmetric sparse matrix."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from .links import Floats, Indices


def groups(graph: csr_array) -> list[Indices]:
    """The connected groups, largest first."""
    count, labels = connected_components(graph, directed=False)
    order = np.argsort(labels, kind="stable")
    found = np.split(order, np.searchsorted(labels[order], np.arange(1, count)))
    return sorted(found, key=len, reverse=True)


def hops_from(graph: csr_array, node: int) -> Floats:
    hops: Floats = dijkstra(graph, indices=node, unweighted=True)
    return hops


def diameter(graph: csr_array) -> int:
    """The exact hop diameter of the largest group, by bounding eccentricities (Takes and Kosters 2011)."""
    members = groups(graph)[0]
    graph = graph[members][:, members]
    lower, upper = np.zeros(len(members)), np.full(len(members), np.inf)
    from_rim = True
    while (open_ := np.flatnonzero(upper > lower.max())).size:
        node = open_[np.argmax(upper[open_])] if from_rim else np.argmin(np.where(upper > lower, lower, np.inf))
        hops = hops_from(graph, int(node))
        lower = np.maximum(lower, np.maximum(hops, hops.max() - hops))
        upper = np.minimum(upper, hops.max() + hops)
        from_rim = not from_rim
    return int(lower.max())
