"""The emulated nodes: the firmware, each copy with a random source and a sensor of its own.

This file runs on CPython and, for `--engine micropython`, as a script inside MicroPython, where it
answers one JSON call a line. So it uses nothing that MicroPython lacks.
"""

import binascii
import json
import sys

from lada.clock import epochs_between
from lada.node import Node
from lada.settings import Settings
from lada.transport import Transport

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    # frame, deadline, epoch, round, antenna, trace lines
    Polled = tuple[bytes | None, int, int, int, int | None, list[str]]
    # node, handle, mass at rest, [to, [[weight, total sent]]], [from, [total collected]]
    Ledger = tuple[int, int, int, list[tuple[int, list[tuple[int, int]]]], list[tuple[int, list[int]]]]


class Dice:
    """A linear congruential generator (Knuth's MMIX constants), the same on both engines."""

    def __init__(self, seed: int) -> None:
        self._state = seed

    def below(self, bound: int) -> int:
        self._state = (self._state * 6364136223846793005 + 1442695040888963407) & 0xFFFFFFFFFFFFFFFF
        return (self._state >> 32) * bound >> 32


class Fleet:
    def __init__(self, size: int) -> None:
        self.nodes: list[Node | None] = [None] * size
        self._deadlines_ms = [0] * size
        self._readings: list[list[int | None]] = [[None]] * size
        self._books: dict[int, dict[int, tuple[int, Transport]]] = {}  # epoch -> handle -> (node, transport)

    def boot(self, index: int, values: "dict[str, Any]", boot: int, seed: int, now_ms: int) -> int:
        """Power a node up. Gives its deadline."""
        settings = Settings(values)

        def sensor(epoch: int) -> int | None:
            readings = self._readings[index]
            return readings[max(0, min(epochs_between(epoch, settings.first_epoch), len(readings) - 1))]

        node = self.nodes[index] = Node(settings, boot, now_ms, self.random_source(index, seed), sensor)
        node.journal.trace.say("boot", "emulated")
        self._deadlines_ms[index] = node.deadline_ms
        return node.deadline_ms

    def random_source(self, index: int, seed: int) -> "Callable[[int], int]":
        return Dice(seed).below

    def set_readings(self, index: int, readings: "list[int | None]") -> None:
        """What the node's sensor gives in each epoch; the last one repeats."""
        self._readings[index] = readings

    def halt(self, index: int) -> "list[str]":
        """Cut a node's power. Gives the trace lines that it had still written."""
        node, self.nodes[index] = self.nodes[index], None
        return node.journal.trace.lines if node else []

    def poll(self, index: int, now_ms: int) -> "Polled":
        node = self.nodes[index]
        assert node
        frame = node.poll(now_ms)
        trace, clock = node.journal.trace, node.clock
        lines, trace.lines = trace.lines, []
        if node.averaging:
            book = self._books.setdefault(clock.epoch, {})
            if node.handle not in book:
                book[node.handle] = (index, node.averaging.transport)
        self._deadlines_ms[index] = node.deadline_ms
        return frame, node.deadline_ms, clock.epoch, clock.round, node.survey.bearings.antenna, lines

    def deliver(self, frame: bytes, arrivals: "list[tuple[int, int, int]]") -> "list[tuple[int, int]]":
        """Hand a frame to each (node, its tick, RSSI). Gives (node, deadline) where that has moved."""
        nodes, deadlines_ms = self.nodes, self._deadlines_ms
        moved = []
        for index, start_ms, rssi_dbm in arrivals:
            node = nodes[index]
            if node and not node.asleep:
                node.receive(frame, start_ms, rssi_dbm)
                if node.deadline_ms != deadlines_ms[index]:
                    deadlines_ms[index] = node.deadline_ms
                    moved.append((index, node.deadline_ms))
        return moved

    def close_books(self) -> "list[tuple[int, list[Ledger]]]":
        """For the audit: where all mass is, for each epoch that no node is still in."""
        current = {node.clock.epoch for node in self.nodes if node and node.averaging}
        return [
            (epoch, [_ledger(handle, *entry) for handle, entry in self._books.pop(epoch).items()])
            for epoch in sorted(self._books)
            if epoch not in current
        ]


def _ledger(handle: int, index: int, transport: Transport) -> "Ledger":
    table, channels = transport.table, transport.channels
    sent = [(to, [(weight, transport.totals[source]) for source, _, weight in table.edges(to)]) for to in channels]
    collected = [
        (source, [channel.inlets[at] for at in range(3, len(channel.inlets), 4)])
        for source, channel in channels.items()
    ]
    return index, handle, sum(transport.held) + sum(transport.arrived), sent, collected


def serve(size: int) -> None:
    """Frames cross the pipe in hexadecimal."""
    fleet = Fleet(size)
    while line := sys.stdin.readline():
        name, arguments = json.loads(line)
        if name == "deliver":
            arguments[0] = binascii.unhexlify(arguments[0])
        answer = getattr(fleet, name)(*arguments)
        if name == "poll" and answer[0]:
            answer = (binascii.hexlify(answer[0]).decode(),) + answer[1:]
        sys.stdout.write(json.dumps(answer) + "\n")


if __name__ == "__main__":
    serve(int(sys.argv[1]))
