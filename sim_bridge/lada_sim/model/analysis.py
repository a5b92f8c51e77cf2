"""The paper's measures of a chain (Sections II, III and V-D), each exact if a budget allows and else labelled.

The gap comes first, since it says how many iterations the others will need. The three times are worst cases
over where the mass starts, and the worst start is a single state or node, by convexity. They are exact when
every start is followed, and lower bounds when only a sample is.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from ..links import Floats, Indices
from .chain import Chain, ends, normalised, sparse
from .convergence import Basis, check_target, decay_rate, settled_by

_BUDGET = 3e9  # multiplications, for each measure
_DENSE_STATES = 1000
_BLOCK_ENTRIES = 4_000_000  # of an array of many vectors
_ALL_CUTS_HOLDERS = 14
_MOST_CUTS = 256  # along one sweep
_LEAST_ITERATIONS = 400  # for the gap to be worth estimating
_NO_GAP = 1e-10
_NO_MASS = 1e-14


@dataclass(frozen=True)
class Measure:
    """The value is None if the basis is "skipped" or "never"."""

    basis: Basis
    value: float | None = None
    note: str = ""


_OVER_BUDGET = Measure("skipped", note="over the budget")
_NOT_ERGODIC = Measure("never", note="the chain is periodic or reducible")


class Analysis:
    """Times are in iterations. `error` is the paper's epsilon and `fill` its c; `effort` scales the budget.

    `sweeps` has a row for each node, such as its position. Sampled starts include the ends of each column,
    and cuts are tried along each.
    """

    def __init__(
        self, chain: Chain, error: float = 1e-3, fill: float = 0.5, effort: float = 1.0, sweeps: ArrayLike | None = None
    ) -> None:
        check_target(error, effort)
        if not 0 < fill < 1:
            raise ValueError(f"the fill time's c must lie between 0 and 1, not {fill}")
        self.chain, self._error, self._fill, self._budget = chain, error, fill, effort * _BUDGET
        along = np.asarray(np.arange(chain.nodes) if sweeps is None else sweeps, dtype=float)
        if along.shape[:1] != (chain.nodes,):
            raise ValueError(f"sweeps must have a row for each of the {chain.nodes} nodes")
        self._holders, self._unit = np.unique(chain.holder, return_inverse=True)
        self._sweeps = along.reshape(chain.nodes, -1)[self._holders].T
        self._is_small = chain.states <= _DENSE_STATES * min(effort, 50) ** (1 / 3)

    @cached_property
    def spectral_gap(self) -> Measure:
        """1 - the second greatest modulus of an eigenvalue."""
        if not self._is_small:
            return self._gap_from_decay()
        moduli = np.sort(np.abs(np.linalg.eigvals(self.chain.matrix.toarray())))
        gap = 1 - float(moduli[-2]) if len(moduli) > 1 else 1.0
        return Measure("exact", gap) if gap > _NO_GAP else Measure("exact", 0.0, _NOT_ERGODIC.note)

    @cached_property
    def stationary(self) -> Floats | None:
        """By state. None if the budget does not allow it, or there is more than one."""
        chain = self.chain
        if self._is_small:
            system = np.eye(chain.states) - chain.matrix.toarray().T + 1  # the ones add the sum of pi, which is 1
            if not self.spectral_gap.value and np.linalg.matrix_rank(system) < chain.states:
                return None
            pi = np.linalg.solve(system, np.ones(chain.states))
            return np.where(pi > _NO_MASS, pi, 0)
        pi, gap = np.full(chain.states, 1 / chain.states), self.spectral_gap.value
        for _ in range(self._affordable(1) if gap else 1):
            pi, before = chain.step(pi)[0], pi
            if np.abs(pi - before).sum() <= max(1e-15, 1e-3 * self._error * (gap or 0)):
                return pi
        return None

    @cached_property
    def collapsed(self) -> csr_array | None:
        """The chain among the holders, in order of node index (Section III). None if `stationary` is."""
        if (pi := self.stationary) is None:
            return None
        # A holder with no stationary mass, as the last slot under fresh forwarding, weighs its states alike.
        pi = np.where(np.bincount(self._unit, pi)[self._unit] > 0, pi, 1)
        source, target = ends(matrix := self.chain.matrix)
        shape = (len(self._holders),) * 2
        return normalised(sparse(pi[source] * matrix.data, self._unit[source], self._unit[target], shape))

    @property
    def averaging_time(self) -> Measure:
        """From when sum|estimate - mean| <= error x sum(readings), whatever the non-negative readings."""
        return self._times[0]

    @property
    def mixing_time(self) -> Measure:
        """From when the total variation distance to the stationary distribution is at most `error`."""
        return self._times[1]

    @property
    def fill_time(self) -> Measure:
        """From when every state holds more than 1 - c of its stationary probability."""
        return self._times[2]

    @cached_property
    def conductance(self) -> Measure:
        """Of the collapsed chain: the least Q(S, not S) / (pi(S) pi(not S)). Any one cut bounds it from above."""
        if (pi := self.stationary) is None:
            return _NOT_ERGODIC if self._is_small else _OVER_BUDGET
        holders = len(self._holders)
        is_exact = holders <= _ALL_CUTS_HOLDERS
        cuts = [np.arange(2**holders) >> np.arange(holders)[:, None] & 1] if is_exact else map(self._cuts, self._sweeps)
        least = math.inf
        for cut in cuts:
            inside = cut[self._unit].astype(bool)
            share, rest = pi @ inside, pi @ ~inside
            flow = (self.chain.step(pi[:, None] * inside)[0] * ~inside).sum(axis=0)
            proper = (share > 0) & (rest > 0)
            least = min(least, float((flow[proper] / (share * rest)[proper]).min(initial=math.inf)))
        if least == math.inf:
            return Measure("skipped", note="there is no cut")
        return Measure("exact", least) if is_exact else Measure("upper bound", least, "the best of the cuts tried")

    @property
    def least_fill_time(self) -> Measure:
        """(1 - c) / conductance: no lifting of the same collapsed chain fills sooner (Section V-D)."""
        if not (conductance := self.conductance).value:
            return Measure(conductance.basis, None, conductance.note)
        return Measure("lower bound", (1 - self._fill) / conductance.value, "for any lifting of the collapsed chain")

    def _affordable(self, vectors: int) -> int:
        """Iterations."""
        return int(self._budget / (vectors * self._vector_work + self.chain.overhead))

    @property
    def _vector_work(self) -> int:
        return self.chain.work + 4 * self.chain.states

    def _gap_from_decay(self) -> Measure:
        """Mass that sums to 0 dies away, in the end by the second eigenvalue."""
        if self._affordable(1) < _LEAST_ITERATIONS:
            return _OVER_BUDGET
        slope = self._sweeps[0][self._unit]
        mass = slope / (np.ptp(slope) or 1) + np.random.default_rng(0).random(len(slope))
        sizes = [1.0]
        while len(sizes) <= self._affordable(1) and sizes[-1] > 1e-40:
            mass -= mass.mean()  # else rounding leaves a part that never dies
            mass = self.chain.step(mass / (np.abs(mass).sum() or 1))[0]
            sizes.append(sizes[-1] * float(np.abs(mass).sum()))
        rate = decay_rate(np.array(sizes))
        if rate * len(sizes) < 1:
            return Measure("skipped", note=f"too small to see in {len(sizes) - 1:,} iterations")
        return Measure("estimate", -math.expm1(-rate), f"from the decay over {len(sizes) - 1:,} iterations")

    def _cuts(self, sweep: Floats) -> Indices:
        """Holders x cuts. Spaced evenly by rank, and between distinct values."""
        count = min(_MOST_CUTS, self._affordable(len(self._sweeps)), _BLOCK_ENTRIES // self.chain.states)
        limits = np.unique(np.quantile(sweep, np.linspace(0, 1, max(1, count) + 2)[1:-1], method="lower"))
        return np.asarray(sweep[:, None] <= limits)

    @cached_property
    def _times(self) -> tuple[Measure, ...]:
        gap, holders = self.spectral_gap.value, len(self._holders)
        if not gap:
            return (_OVER_BUDGET if gap is None else _NOT_ERGODIC,) * 3
        expected = settled_by(math.ceil(math.log(4 / self._error) / gap))
        room = (self._budget / expected - self.chain.overhead) / self._vector_work
        count = int(min(room, _BLOCK_ENTRIES / self.chain.states) * holders / self.chain.states)
        if count < 1 or (pi := self.stationary) is None:
            return (_OVER_BUDGET,) * 3
        rim = np.column_stack([self._sweeps.argmin(axis=1), self._sweeps.argmax(axis=1)]).ravel()
        starts = list(dict.fromkeys([*rim.tolist(), *np.random.default_rng(0).permutation(holders).tolist()]))[:count]
        times = self._follow(np.array(starts), pi, 4 * expected + 2 * self.chain.states * self._is_small)
        if count >= holders:
            return tuple(_OVER_BUDGET if time is None else Measure("exact", time) for time in times)
        note = f"the worst of {count:,} starts out of {holders:,}"
        return tuple(_OVER_BUDGET if time is None else Measure("lower bound", time, note) for time in times)

    def _follow(self, units: Indices, pi: Floats, most: int) -> list[int | None]:
        """The averaging, mixing and fill time from these holders: a unit of mass starts in each of their states."""
        chain = self.chain
        states = np.flatnonzero(np.isin(self._unit, units))
        mass = seen = np.zeros((chain.states, len(states)))
        mass[states, np.arange(len(states))] = 1
        column = np.unique(self._unit[states], return_inverse=True)[1]
        by_holder = normalised(sparse(np.ones(len(states)), column, np.arange(len(states)), (len(units), len(states))))
        # By holder and not by node, since a cluster's members all have one estimate.
        held = sparse(np.ones(chain.states), self._unit, np.arange(chain.states), (len(self._holders), chain.states))
        members = np.bincount(chain.head)[self._holders]
        w = seen_w = chain.spread(np.ones(chain.nodes))
        floor, firsts = ((1 - self._fill) * pi)[:, None], [0, 0, 0]
        for iteration in range(most):
            estimates = by_holder @ (held @ seen).T / np.maximum(held @ seen_w, np.finfo(float).tiny)
            reached = (
                (members * np.abs(estimates - 1 / chain.nodes)).sum(axis=1).max() <= self._error,
                firsts[1] < iteration or np.abs(mass - pi[:, None]).sum(axis=0).max() <= 2 * self._error,
                bool(((mass > floor) | (floor == 0)).all()),
            )
            firsts = [first if done else iteration + 1 for first, done in zip(firsts, reached, strict=True)]
            if iteration >= max(settled_by(firsts[0]), *firsts):
                break
            (mass, seen), (w, seen_w) = chain.step(mass), chain.step(w)
        return [first if first < most else None for first in firsts]
