"""What the four-direction chains share: turn with probability p, then move, or bounce if there is no way on."""

import numpy as np
from scipy.sparse import csr_array

from ..links import Indices
from .chain import Chain, Cost, normalised, sparse

EAST, NORTH, WEST, SOUTH = range(4)
OPPOSITE = 2  # `state ^ OPPOSITE` is the same holder's opposite state, and `^ 1` and `^ 3` are the two sides


def lifted(weights: csr_array, turn: float, head: Indices | None = None, cost: Cost | None = None) -> Chain:
    """`weights` say in what proportions each state's outflow is shared. By default each node is its own head."""
    units = weights.shape[0] // 4
    head = np.arange(units) if head is None else head
    stuck = np.flatnonzero(weights.sum(axis=1) == 0)
    moves = normalised(weights + sparse(np.ones(len(stuck)), stuck, stuck ^ OPPOSITE, weights.shape))
    factors = (turning(units, 1 - turn, turn), moves)
    return Chain(factors, np.repeat(np.unique(head), 4), head, cost or Cost(frames=units), turn)


def turning(units: int, straight: float, turn: float) -> csr_array:
    """The bracket of the paper's update: (1 - p) y^l + p/2 (y^(l+1) + y^(l+3))."""
    if not 0 < turn <= 1:
        raise ValueError(f"the turn probability must be above 0 and at most 1, not {turn}")
    states = np.arange(4 * units)
    shares = np.repeat([straight, turn / 2, turn / 2], len(states))
    matrix = sparse(shares, np.tile(states, 3), np.concatenate([states, states ^ 1, states ^ 3]), (4 * units,) * 2)
    matrix.eliminate_zeros()
    return matrix
