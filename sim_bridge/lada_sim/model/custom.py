"""Pseudo-Algorithms 1 and 2 (Section III) on a chain of the user's own."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse
from scipy.sparse.csgraph import connected_components, dijkstra

from ..links import Floats, Indices
from .analysis import Analysis
from .chain import Chain, Cost, ends

_ROUNDING = 1e-9
_UNIFORM = 1e-5


def chain_of(matrix: ArrayLike | csr_array, holder: ArrayLike | None = None, links: csr_array | None = None) -> Chain:
    """From a dense or sparse matrix whose rows sum to 1, which must be ergodic.

    `holder` is the node of each state, from 0; by default each state is a node. With `links`, a move between
    two nodes that are not neighbours is an error.
    """
    moves = _stochastic(matrix)
    holders = np.arange(moves.shape[0]) if holder is None else _holders(holder, moves.shape[0])
    _check_ergodic(moves)
    nodes = int(holders.max()) + 1
    chain = Chain((moves,), holders, np.arange(nodes), Cost(frames=nodes))
    if links is not None and (pair := missing_link(chain, links)):
        raise ValueError(f"the chain moves mass from node {pair[0]} to node {pair[1]}, and they have no link")
    return chain


def pseudo_algorithm_1(chain: Chain, readings: ArrayLike, iterations: int) -> Floats:
    """A node's estimate is the sum of its values. Row t holds the estimates after t iterations."""
    pi = Analysis(chain, error=_UNIFORM).stationary
    if pi is None:
        raise ValueError("cannot confirm that the collapsed chain is uniform; use Pseudo-Algorithm 2")
    shares = chain.gather(pi) * len(np.unique(chain.holder))
    if np.abs(shares - 1).mean() > _UNIFORM:
        node = int(np.abs(shares - 1).argmax())
        raise ValueError(
            f"the stationary distribution is not uniform over the nodes: node {node} has {shares[node]:.6g} times "
            "its share, so its sum would miss the mean; use Pseudo-Algorithm 2"
        )
    return chain.estimates(readings, iterations, weighted=False)


def pseudo_algorithm_2(chain: Chain, readings: ArrayLike, iterations: int) -> Floats:
    """A node's estimate is the sum of its values over the sum of its weights."""
    return chain.estimates(readings, iterations)


def missing_link(chain: Chain, links: csr_array) -> tuple[int, int] | None:
    """Two nodes that would have to hear each other directly, and do not: two holders, or a member and its head."""
    if links.shape != (chain.nodes,) * 2:
        raise ValueError(f"the links must be a {chain.nodes} x {chain.nodes} matrix, with a row for each node")
    moves = [tuple(chain.holder[end] for end in ends(factor)) for factor in chain.factors]
    for one, other in [*moves, (np.arange(chain.nodes), chain.head)]:
        if (lacking := np.flatnonzero((one != other) & (csr_array(links)[one, other] == 0))).size:
            return int(one[lacking[0]]), int(other[lacking[0]])
    return None


def _stochastic(matrix: ArrayLike | csr_array) -> csr_array:
    given: Any = matrix if issparse(matrix) else np.asarray(matrix)
    shape = given.shape
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise ValueError(f"a chain's matrix must be square and not empty; this one has the shape {shape}")
    if given.dtype.kind not in "biuf":
        raise ValueError("a chain's matrix must hold real numbers")
    moves = csr_array(given, dtype=float, copy=True)
    moves.sum_duplicates()
    moves.eliminate_zeros()
    if (bad := np.flatnonzero(~(moves.data > 0))).size:
        row, column = (end[bad[0]] for end in ends(moves))
        raise ValueError(f"the matrix is not stochastic: entry ({row}, {column}) is {moves.data[bad[0]]:g}")
    sums = moves.sum(axis=1)
    if (bad := np.flatnonzero(np.abs(sums - 1) > _ROUNDING)).size:
        hint = "; its columns do, so transpose it" if np.abs(moves.sum(axis=0) - 1).max() <= _ROUNDING else ""
        raise ValueError(f"the matrix is not stochastic: row {bad[0]} sums to {sums[bad[0]]:.12g}, not to 1{hint}")
    return moves


def _holders(holder: ArrayLike, states: int) -> Indices:
    holders = np.asarray(holder)
    if holders.shape != (states,) or holders.dtype.kind not in "iu" or holders.min() < 0:
        raise ValueError(f"holder must give a node's index for each of the {states} states")
    named = np.unique(holders)
    if (gaps := np.flatnonzero(named != np.arange(len(named)))).size:
        raise ValueError(f"node {gaps[0]} holds no state")
    return holders.astype(np.intp)


def _check_ergodic(moves: csr_array) -> None:
    count, part = connected_components(moves, connection="strong")
    if count > 1:
        raise ValueError(f"the chain is reducible: states 0 and {np.argmax(part != part[0])} do not reach each other")
    # Every cycle's length is a sum of these differences, and their divisor is the period.
    steps = dijkstra(moves, indices=0, unweighted=True).astype(int)
    source, target = ends(moves)
    if (period := np.gcd.reduce(steps[source] + 1 - steps[target])) > 1:
        raise ValueError(f"the chain has period {period} and never settles; let some state keep a part of its mass")
