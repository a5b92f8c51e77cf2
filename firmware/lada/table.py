"""An algorithm is only a table: what part of each own state goes to which state of which node."""

import struct

from .frame import HANDLE_BYTES
from .neighbours import LAST_HANDLE

EAST, NORTH, WEST, SOUTH = 0, 1, 2, 3
DIRECTIONS = (EAST, NORTH, WEST, SOUTH)
SELF = 0  # no node has this handle
MAX_WEIGHT = 0xFFFF  # of an edge to a neighbour; an edge to SELF is not sent and may weigh more

PAGE_BYTES = 120  # what a data frame has left
_RANGE_BYTES = 2 * HANDLE_BYTES
_EDGE_BYTES = 3


def opposite(direction: int) -> int:
    return direction ^ 2


class Table:
    """Each round a state's mass is divided among its edges in proportion to their weights.

    States come in *banks* of `width`, and one bank is sent a round, in turn. Most algorithms have one
    bank; relaying between clusters takes three. The reading starts in bank 0.
    """

    def __init__(self, width: int = 4, banks: int = 1) -> None:
        self.width = width
        self.banks = banks
        self.edges: dict[int, list[tuple[int, int, int]]] = {}  # handle -> (source, target, weight)
        self.core = 0  # the bank that turns, and that gives the estimate
        self.turn = 0  # of FRACTION: the paper's p, half to each side
        self.reverse = 0  # of FRACTION: to the opposite state
        self.turn_stays = False  # turned mass waits a round, where otherwise it leaves at once
        self.lockstep = True
        self.first_round = 1  # of sending
        self.leader = SELF  # the cluster head whose estimate this node takes
        self.leads = False  # a cluster head: its frames carry its estimate
        self.is_leaf = False  # hands its mass to the leader once, and is silent afterwards

    def join(self, handle: int) -> None:
        """List a node with no mass for it. Mass crosses a link only if both ends list each other."""
        if handle not in self.edges:
            self.edges[handle] = []

    def add(self, source: int, handle: int, target: int, weight: int = 1) -> None:
        self.join(handle)
        edges = self.edges[handle]
        for index, edge in enumerate(edges):
            if edge[0] == source and edge[1] == target:
                edges[index] = (source, target, edge[2] + weight)
                return
        edges.append((source, target, weight))

    def weights(self) -> "list[int]":
        """The sum of the weights that leave each state."""
        sums = [0] * (self.width * self.banks)
        for edges in self.edges.values():
            for source, _, weight in edges:
                sums[source] += weight
        return sums

    def bounce(self) -> None:
        """Send each direction that nobody serves into the opposite one, as at the grid's border."""
        sums = self.weights()
        base = self.core * self.width
        for direction in DIRECTIONS:
            if not sums[base + direction]:
                self.add(base + direction, SELF, base + opposite(direction))

    def refused_target(self, source: int) -> int:
        """Where mass goes that its addressee will not take: back to the core bank, turned about."""
        return self.core * self.width + opposite(source) % self.width

    def pages(self) -> "list[bytes]":
        """The table as the neighbours get it. A page names the handles that it spans."""
        pages = []
        first, entries = 0, b""
        for handle in sorted(self.edges):
            if handle == SELF:
                continue
            entry = struct.pack(">IB", handle, len(self.edges[handle]))
            for source, target, weight in self.edges[handle]:
                assert 0 < weight <= MAX_WEIGHT
                entry += struct.pack(">BH", source << 4 | target, weight)
            if _RANGE_BYTES + len(entries) + len(entry) > PAGE_BYTES:
                pages.append(struct.pack(">II", first, handle - 1) + entries)
                first, entries = handle, b""
            entries += entry
        pages.append(struct.pack(">II", first, LAST_HANDLE) + entries)
        return pages


def page_spans(frame: bytes, at: int, handle: int) -> bool:
    first, last = struct.unpack_from(">II", frame, at)
    return bool(first <= handle <= last)


def read_entry(frame: bytes, at: int, end: int, handle: int) -> "list[tuple[int, int, int]] | None":
    """The edges that a page has for a handle, or None if it is not listed."""
    at += _RANGE_BYTES
    while at < end:
        listed, count = struct.unpack_from(">IB", frame, at)
        at += HANDLE_BYTES + 1
        if listed == handle:
            routes = [struct.unpack_from(">BH", frame, at + n * _EDGE_BYTES) for n in range(count)]
            return [(route >> 4, route & 15, weight) for route, weight in routes]
        at += count * _EDGE_BYTES
    return None
