"""One epoch of a run: who averaged with whom, towards what, and how fast."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from lada.clock import epochs_between
from lada.mass import ESTIMATE_UNITS
from lada_sim import graph
from lada_sim.links import Floats

from .run import Life, Part, Run

HEARD, USABLE, IN_TABLE = 0, 1, 2  # the field `use` of a link record


@dataclass(frozen=True)
class Group:
    """Nodes that exchanged mass in one epoch. Arrays have a column for each of `ids`."""

    run: Run
    parts: list[Part]

    @property
    def ids(self) -> list[str]:
        return [self.run.name(part.life) for part in self.parts]

    @cached_property
    def readings(self) -> Floats:
        """NaN for a node that had none, or whose record of it is missing."""
        steps = [part.start["reading"] if part.start else None for part in self.parts]
        return np.asarray(self.run.site.value(np.array(steps, dtype=float) * ESTIMATE_UNITS))

    @cached_property
    def true_mean(self) -> float | None:
        """Of the readings that went in, a node's that died later included. None unless all are known."""
        return float(np.nanmean(self.readings)) if self.is_whole and not np.isnan(self.readings).all() else None

    @cached_property
    def is_whole(self) -> bool:
        """False if the nodes averaged with others whose readings the trace lacks, as when few boards are recorded."""
        starts = [part.start for part in self.parts if part.start]
        if len(starts) < len(self.parts):
            return False
        if counts := [part.certified["readings"] for part in self.parts if part.certified]:
            return bool(max(counts) <= np.count_nonzero(~np.isnan(self.readings)))
        partners = {life for part in self.parts for life, link in part.links.items() if link["use"] >= IN_TABLE}
        return self.run.site.origin == "emulated" or partners <= self.run.parts[starts[0]["epoch"]].keys()

    @cached_property
    def estimates(self) -> Floats:
        """Rounds x nodes, from round 0. A node's last one repeats; NaN before it has any."""
        return self._by_round(1, self.readings)

    @cached_property
    def frames_by_round(self) -> list[int]:
        return [int(frames) for frames in self._by_round(2, np.zeros(len(self.parts))).sum(axis=1)]

    @cached_property
    def error_by_round(self) -> Floats:
        """The paper's measure, from its definition of the averaging time, over the nodes still alive."""
        if self.true_mean is None:
            return np.zeros(0)
        misses = np.abs(self.estimates - self.true_mean)
        for column, part in enumerate(self.parts):
            if not self.survived(part):
                misses[int(max(part.rounds[::3], default=0)) + 1 :, column] = 0
        scale = np.nansum(self.readings - np.nanmin(self.readings))
        if not scale:  # equal readings: count whole steps of the resolution
            return np.asarray(np.nansum(np.rint(misses / self.run.site.resolution), axis=1))
        return np.asarray(np.nansum(misses, axis=1) / scale)

    def rounds_to(self, error: float) -> int | None:
        """The first round from which the error stays under this."""
        above = np.flatnonzero(self.error_by_round >= error)
        first = int(above[-1]) + 1 if above.size else 0
        return first if first < len(self.error_by_round) else None

    def survived(self, part: Part) -> bool:
        """Whether a node saw the epoch out, as far as the others did."""
        return part.end is not None or not self._has_ended

    def final_estimates(self) -> dict[str, float]:
        last = zip(self.ids, self.parts, self.estimates[-1].tolist(), strict=True)
        return {node: value for node, part, value in last if self.survived(part) and not np.isnan(value)}

    @cached_property
    def _has_ended(self) -> bool:
        return any(part.end for part in self.parts)

    @cached_property
    def _last_round(self) -> int:
        traced = max(int(max(part.rounds[::3], default=0)) for part in self.parts)
        if traced:
            return int(max(traced, *(part.certified["round"] for part in self.parts if part.certified), 0))
        return int(max((part.certified or part.end or {"round": 0})["round"] for part in self.parts))

    def _by_round(self, place: int, first: Floats) -> Floats:
        table = np.full((self._last_round + 1, len(self.parts)), np.nan)
        for column, part in enumerate(self.parts):
            rows = np.array(part.rounds).reshape(-1, 3)
            rows = rows[rows[:, 0] > 0]
            table[rows[:, 0].astype(int), column] = rows[:, place]
            # A board whose queue is full drops its `round` records, and keeps these two.
            if place == 1 and part.certified and part.certified["estimate"] is not None:
                table[max(0, part.certified["round"]), column] = part.certified["estimate"]
            if place == 1 and part.end and part.end["estimate"] is not None:
                table[-1, column] = part.end["estimate"]
        if place == 1:
            table = self.run.site.value(table)
        if len(table) > 1 or np.isnan(table[0]).all():
            table[0] = first
        known = np.where(np.isnan(table), 0, np.arange(len(table))[:, None])
        return np.take_along_axis(table, np.maximum.accumulate(known, axis=0), axis=0)


@dataclass(frozen=True)
class Epoch:
    number: int  # the nodes' own count, from their `first_epoch`
    groups: list[Group]  # largest first

    @property
    def main(self) -> Group:
        return self.groups[0]

    @property
    def parts(self) -> list[Part]:
        return [part for group in self.groups for part in group.parts]


def mutual_links(parts: list[Part], use: int) -> csr_array:
    """The links that both ends put to at least this use. One end suffices if the other's records are lost."""
    index = {part.life: number for number, part in enumerate(parts)}
    pairs = [
        (number, other)
        for number, part in enumerate(parts)
        for life, link in part.links.items()
        if link["use"] >= use
        and (other := index.get(life)) is not None
        and (back["use"] >= use if (back := parts[other].links.get(part.life)) else not parts[other].start)
    ]
    one, another = np.array(pairs, dtype=int).reshape(-1, 2).T
    links = csr_array((np.ones(len(one)), (one, another)), shape=(len(parts),) * 2)
    return csr_array(links.maximum(links.T))


def groups_of(run: Run, by_life: dict[Life, Part]) -> list[Group]:
    """Of the parts with one epoch number."""
    parts = [by_life[life] for life in sorted(by_life)]
    links = mutual_links(parts, IN_TABLE) + _shared_certificates(parts)
    return [Group(run, [parts[index] for index in group]) for group in graph.groups(links)]


def _shared_certificates(parts: list[Part]) -> csr_array:
    """A flash log has no link records. A node known only from one belongs with those that hold its certificate."""
    holders: dict[tuple[object, ...], list[int]] = defaultdict(list)
    repeats = Counter[object]()  # a restarted network with the same readings gets the same certificate again
    for number, part in enumerate(parts):
        if part.certified:
            bounds = tuple(part.certified[name] for name in ("low", "high", "readings"))
            repeats[part.life.address, bounds] += 1
            holders[bounds, repeats[part.life.address, bounds]].append(number)
    pairs = [
        (number, other)
        for group in holders.values()
        for number in group
        if not parts[number].links and (parts[number].certified or {})["readings"] > 1
        for other in (group[0], group[-1])
        if other != number
    ]
    one, another = np.array(pairs, dtype=int).reshape(-1, 2).T
    links = csr_array((np.ones(len(one)), (one, another)), shape=(len(parts),) * 2)
    return csr_array(links.maximum(links.T))


def find_epochs(run: Run) -> list[Epoch]:
    """In order of time. If the whole network restarted, its epoch numbers come again."""
    groups = {number: groups_of(run, by_life) for number, by_life in run.parts.items()}
    start_of = _network_starts(run, [group for found in groups.values() for group in found])
    first_epoch = run.site.settings["first_epoch"]
    epochs: dict[tuple[int, int], list[Group]] = defaultdict(list)
    for number, found in groups.items():
        for group in found:
            epochs[start_of[group.parts[0].life], epochs_between(number, first_epoch)].append(group)
    last = run.site.conditions.get("epochs")
    return [
        Epoch(index, sorted(found, key=_standing, reverse=True))
        for (_, index), found in sorted(epochs.items())
        if last is None or index < last
    ]


def _standing(group: Group) -> tuple[int, bool]:
    return len(group.parts), any(part.certified for part in group.parts)


def _network_starts(run: Run, groups: list[Group]) -> dict[Life, int]:
    """For each life, how often the network as a whole had restarted before it."""
    lives = list(run.lives)
    index = {life: number for number, life in enumerate(lives)}
    one = [index[group.parts[0].life] for group in groups for _ in group.parts]
    other = [index[part.life] for group in groups for part in group.parts]
    families = graph.groups(csr_array((np.ones(len(one)), (one, other)), shape=(len(lives),) * 2)) if one else []
    starts: dict[Life, int] = {}
    start, seen = 0, set[int]()
    for family in sorted(families, key=min):
        addresses = Counter(lives[number].address for number in family)
        if 2 * len(seen & addresses.keys()) > len(seen):
            start, seen = start + 1, set()
        seen |= addresses.keys()
        starts |= dict.fromkeys((lives[number] for number in family), start)
    return starts
