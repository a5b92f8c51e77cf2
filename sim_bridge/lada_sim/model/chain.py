"""A lifted chain, and the iteration of the paper's Pseudo-Algorithms 1 and 2 on it (Section III)."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from ..links import Floats, Indices

CALL_WORK = 30_000  # the fixed cost of a few calls into scipy, in multiplications


@dataclass(frozen=True)
class Cost:
    """What an iteration takes on the air, and what comes before the first: members reporting to their heads."""

    frames: int
    rounds: int = 1
    lead_frames: int = 0
    lead_rounds: int = 0

    def rounds_for(self, iterations: int) -> int:
        return self.lead_rounds + self.rounds * iterations

    def frames_for(self, iterations: int) -> int:
        return self.lead_frames + self.frames * iterations


@dataclass(frozen=True, eq=False)
class Chain:
    factors: tuple[csr_array, ...]  # their product is the matrix; turning and moving apart take a third of the room
    holder: Indices  # for each state, the node that holds it: the paper's f
    head: Indices  # for each node, the node whose states stand for it: itself, unless it is a cluster's member
    cost: Cost
    turn: float | None = None  # the paper's p

    @property
    def nodes(self) -> int:
        return len(self.head)

    @property
    def states(self) -> int:
        return len(self.holder)

    @property
    def work(self) -> int:
        """About how many multiplications it takes to advance one vector."""
        return sum(factor.nnz for factor in self.factors) + self.states

    @property
    def overhead(self) -> int:
        """What an iteration costs whatever the number of vectors, in the same unit."""
        return CALL_WORK

    @cached_property
    def matrix(self) -> csr_array:
        """The transition probabilities, from row to column."""
        return csr_array(reduce(operator.matmul, self.factors))

    def step(self, mass: Floats) -> tuple[Floats, Floats]:
        """One iteration of each column of `mass`: the new mass, and the mass from which estimates are read."""
        for factor in self._transposed:
            mass = factor @ mass
        return mass, mass

    def spread(self, by_node: Floats) -> Floats:
        """Each node's amount, in equal parts over the states that stand for it."""
        by_head = np.zeros_like(by_node)
        np.add.at(by_head, self.head, by_node)
        return np.asarray((by_head[self.holder].T / np.bincount(self.holder)[self.holder]).T)

    def gather(self, mass: Floats) -> Floats:
        """For each node, the sum over the states that stand for it."""
        return np.asarray((self._held @ mass)[self.head])

    def iterate(self, readings: ArrayLike, weighted: bool = True) -> Iterator[Floats]:
        """The nodes' estimates at the start and after each iteration, without end.

        Weighted is Pseudo-Algorithm 2. Unweighted is Pseudo-Algorithm 1, which needs a uniform collapsed chain.
        """
        values = checked_readings(readings, self.nodes)
        present = ~np.isnan(values)
        if not (weighted or present.all()):
            raise ValueError("without weights, every node needs a reading")
        share = self.nodes / len(np.unique(self.holder))  # the n / k^2 of Section IV-C
        # Two single vectors pass through scipy faster than one array of two columns.
        ys, ws = self.walk(self.spread(np.where(present, values, 0))), self.walk(self.spread(present * 1.0))
        for y in ys:
            values = ratio(y, next(ws), values) if weighted else y / share
            yield values

    def walk(self, mass: Floats) -> Iterator[Floats]:
        """What each node holds of this mass at the start and after each iteration, without end."""
        seen = mass
        while True:
            yield self.gather(seen)
            mass, seen = self.step(mass)

    def estimates(self, readings: ArrayLike, iterations: int, weighted: bool = True) -> Floats:
        """Row t holds the nodes' estimates after t iterations."""
        return np.array(list(islice(self.iterate(readings, weighted), iterations + 1)))

    @cached_property
    def _transposed(self) -> list[csr_array]:
        return [factor.T for factor in self.factors]

    @cached_property
    def _held(self) -> csr_array:
        return sparse(np.ones(self.states), self.holder, np.arange(self.states), (self.nodes, self.states))


def checked_readings(readings: ArrayLike, nodes: int) -> Floats:
    values = np.array(readings, dtype=float)
    if values.shape != (nodes,):
        raise ValueError(f"there must be one reading for each of the {nodes} nodes, not an array of {values.shape}")
    if np.isinf(values).any() or np.isnan(values).all():
        raise ValueError("readings must be finite, or NaN where absent, and at least one must be present")
    return values


def ratio(y: Floats, w: Floats, before: Floats) -> Floats:
    """A node that holds no weight keeps the estimate that it had."""
    return np.asarray(np.divide(y, w, out=before.copy(), where=w > 0))


def sparse(values: ArrayLike, rows: ArrayLike, columns: ArrayLike, shape: tuple[int, int]) -> csr_array:
    """Repeated entries add up. 32-bit indices save a quarter of the memory."""
    return csr_array((values, (np.asarray(rows, np.int32), np.asarray(columns, np.int32))), shape=shape, dtype=float)


def diagonal(values: np.ndarray) -> csr_array:
    places = np.arange(len(values))
    return sparse(values, places, places, (len(values),) * 2)


def ends(links: csr_array) -> tuple[Indices, Indices]:
    """The row and the column of each stored entry."""
    return np.repeat(np.arange(links.shape[0], dtype=links.indices.dtype), np.diff(links.indptr)), links.indices


def normalised(weights: csr_array) -> csr_array:
    """Each row divided by its sum, in place."""
    weights.data /= np.repeat(weights.sum(axis=1), np.diff(weights.indptr))
    return weights
