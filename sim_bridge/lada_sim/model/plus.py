"""`lada-plus`: half-planes for sectors, more turning, and fresh forwarding.

With fresh forwarding a node sends on what reached it earlier in the same round. If E holds the moves to
nodes with a later slot and L the rest, what the nodes send is s = (y + s E) T, and the round leaves s L.
That is still a Markov chain, but its matrix T (I - E T)^-1 L is dense, so it is applied slot by slot.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from ..links import Floats, Indices
from .chain import CALL_WORK, Chain, diagonal, ends, sparse
from .lifting import lifted, turning
from .sectors import placed, span

PROGRESS_POWER = 3
PROGRESS_FLOOR = 0.01  # lets nodes at one spot mix
WAIT_POWER = 4
LEAST_WAIT = 0.3  # in rounds; less would put nearly all weight on one neighbour
TURN_HOPS = 2.4  # p x (the hops across + EXTRA_HOPS)
EXTRA_HOPS = 3
MAX_TURN = 0.5

_MAX_DENSE_STATES = 4000


def weight(progress: Floats, quality: Floats, wait: Floats) -> Floats:
    """Of a neighbour that is not behind.

    Progress is its offset along the direction, over the mean distance. The wait is the share of a round until its slot.
    """
    delay = LEAST_WAIT + wait + (1 - quality) / quality
    return (progress**PROGRESS_POWER + PROGRESS_FLOOR) / delay**WAIT_POWER


def default_turn(hops: int) -> float:
    return min(MAX_TURN, TURN_HOPS / (hops + EXTRA_HOPS))


def lada_plus(xy: ArrayLike, links: csr_array, turn: float | None = None, slots: ArrayLike | None = None) -> Chain:
    """The entries of `links` are their quality, up to 1. `slots` is each node's, from 0; None is lockstep."""
    points, _ = placed(xy)
    if links.shape != (len(points), len(points)):
        raise ValueError(f"the links must be a {len(points)} x {len(points)} matrix, with a row for each position")
    if not ((links.data > 0) & (links.data <= 1)).all():
        raise ValueError("a link's quality must be above 0 and at most 1")
    slot = np.zeros(len(points), int) if slots is None else np.asarray(slots)
    if slot.shape != (len(points),) or slot.min() < 0:
        raise ValueError(f"there must be one slot, from 0, for each of the {len(points)} nodes")
    weights, turn = _half_planes(points, links, slot), default_turn(span(links)) if turn is None else turn
    chain = lifted(weights, turn)
    if slots is not None:
        return FreshChain(chain.factors, chain.holder, chain.head, chain.cost, turn, stage=_stages(links, slot))
    is_enclosed = (weights.sum(axis=1) > 0).reshape(-1, 4).all(axis=1)
    return chain if _has_triangle(links) else _turning_in_place(chain, is_enclosed, turn)


def random_slots(nodes: int, seed: int = 0) -> Indices:
    return np.random.default_rng([seed, 3]).permutation(nodes)


@dataclass(frozen=True, eq=False)
class FreshChain(Chain):
    """`factors` are those of the lockstep chain: one turn and one hop."""

    stage: Indices = field(kw_only=True)  # of each node: it sends after all its neighbours of a lower one

    @property
    def work(self) -> int:
        return super().work + 4 * self.states

    @property
    def overhead(self) -> int:
        return CALL_WORK * (1 + int(self.stage.max()))

    @cached_property
    def matrix(self) -> csr_array:
        if self.states > _MAX_DENSE_STATES:
            raise ValueError(f"with fresh forwarding the matrix is dense; {self.states:,} states are too many for that")
        return csr_array(self.step(np.eye(self.states))[0].T)

    def step(self, mass: Floats) -> tuple[Floats, Floats]:
        stages, late = self._schedule
        sent = np.zeros_like(mass)
        for states, early, turns in stages:
            sent[states] = turns @ (mass[states] + early @ sent)
        left = late @ sent
        return left, sent + left  # a node with a late slot has just sent nearly all that it had

    @cached_property
    def _schedule(self) -> tuple[list[tuple[Indices, csr_array, csr_array]], csr_array]:
        turns, moves = self.factors
        stage = self.stage.astype(np.int32)[self.holder]
        source, target = ends(moves)
        is_early = stage[source] < stage[target]
        early, late = (sparse(moves.data[k], target[k], source[k], moves.shape) for k in (is_early, ~is_early))
        order = np.argsort(stage, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(stage[order])) + 1)
        return [(states, early[states], turns[states][:, states].T) for states in groups], late


def _half_planes(xy: Floats, links: csr_array, slot: Indices) -> csr_array:
    one, other = ends(links)
    dx, dy = (axis[other] - axis[one] for axis in xy.T)
    mean_distance = np.bincount(one, np.hypot(dx, dy), len(xy)) / np.maximum(1, np.diff(links.indptr))
    mean_distance[mean_distance == 0] = 1
    wait = (slot[other] - slot[one]) / (slot.max() + 1) % 1 if slot.any() else np.full(links.nnz, 0.5)
    weights = csr_array((4 * len(xy),) * 2)
    for direction, (offset, sign) in enumerate([(dx, 1), (dy, 1), (dx, -1), (dy, -1)]):
        ahead = sign * offset >= 0
        shares = weight(sign * offset[ahead] / mean_distance[one[ahead]], links.data[ahead], wait[ahead])
        weights += sparse(shares, 4 * one[ahead] + direction, 4 * other[ahead] + direction, weights.shape)
    return weights


def _has_triangle(links: csr_array) -> bool:
    blocks = (links[first : first + 64] for first in range(0, links.shape[0], 64))
    return any((block @ links).multiply(block).count_nonzero() for block in blocks)


def _turning_in_place(chain: Chain, where: ArrayLike, turn: float) -> Chain:
    """With no triangle, lockstep mass may alternate for ever. So where nothing bounces, turned mass waits a round."""
    waits = diagonal(np.repeat(where, 4) * 1.0) @ turning(chain.nodes, 0, turn)
    return replace(chain, factors=((chain.factors[0] - waits) @ chain.factors[1] + waits,))


def _stages(links: csr_array, slot: Indices) -> Indices:
    """Nodes that do not wait for each other can send at once, so that a large network takes few stages."""
    stage = np.zeros(links.shape[0], np.intp)
    for node in np.argsort(slot):
        around = links.indices[links.indptr[node] : links.indptr[node + 1]]
        if (slot[around] == slot[node]).any():
            raise ValueError(f"node {node} shares its slot with a neighbour")
        stage[node] = 1 + stage[around].max(initial=0)
    return stage
