"""The baselines with one state to a node. Both are reversible, and so they diffuse."""

import numpy as np
from scipy.sparse import csr_array

from .chain import Chain, Cost, diagonal, ends, normalised, sparse


def push_sum(links: csr_array) -> Chain:
    """Equal shares to the node and each neighbour (Kempe, Dobra and Gehrke 2003)."""
    shares = sparse(np.ones(links.nnz), *ends(links), links.shape)
    return _chain(normalised(shares + diagonal(np.ones(links.shape[0]))))


def metropolis(links: csr_array) -> Chain:
    """A link carries 1 / (1 + the greater degree of its ends), and the rest stays."""
    one, other = ends(links)
    degree = np.diff(links.indptr)
    shares = sparse(1 / (1 + np.maximum(degree[one], degree[other])), one, other, links.shape)
    return _chain(shares + diagonal(1 - shares.sum(axis=1)))


def _chain(matrix: csr_array) -> Chain:
    nodes = np.arange(matrix.shape[0])
    return Chain((matrix,), nodes, nodes, Cost(frames=len(nodes)))
