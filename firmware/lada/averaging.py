"""One epoch's average on one node: what goes into a data frame, and when the node may be silent."""

import struct

from . import const, mass
from .frame import address_of
from .neighbours import PERFECT, Link
from .stopping import STOPPING_BYTES, Stopping
from .table import SELF, Table, page_spans, read_entry
from .transport import Transport

# A body is: flags, stopping, [totals], [estimate], [a page of the table].
_BANK_MASK = const(0x03)
_WIDE = const(0x04)  # four states to a bank, else one
_TOTALS = const(0x08)
_ESTIMATE = const(0x10)
_WAITING = const(0x20)  # the sender misses a neighbour's table, or has not heard it for long
_ESTIMATE_BYTES = const(8)

_SILENT_ROUNDS = const(12)  # of sending, after which a link is taken to be jammed by a shared slot
_LINGER_FRAMES = const(20)  # after the final interval, while a neighbour may lack it
_LEAST_LINGER_FRAMES = const(2)


class Averaging:
    def __init__(
        self, handle: int, table: Table, links: "list[Link]", reading: int | None, tolerance_steps: int
    ) -> None:
        self._handle = handle
        self.table = table
        self.transport = Transport(table, mass.of_reading(reading))
        self.stopping = Stopping(address_of(handle), self.transport, tolerance_steps, int(reading is not None))
        self.estimate = None if reading is None else reading * mass.ESTIMATE_UNITS
        self.frames = 0  # sent since round 1
        self.unsettled = False  # this node or one in earshot is waiting for a neighbour
        self._link_costs = {link.handle: 2 * PERFECT // max(1, link.quality()) for link in links}
        self._pages = table.pages()
        self._pages_sent = 0
        self._speaks_in = {edge[0] // table.width for handle in table.entries for edge in table.edges(handle)}
        if table.leader == SELF:
            self._speaks_in.add(table.core)
        self._last_sent = 0  # the mass that left in the latest slot
        self._has_sent = False
        self._lingered = 0

    def hear(self, handle: int, frame: bytes, at: int, end: int, round_: int) -> None:
        flags = frame[at]
        if flags & _WAITING:
            self.unsettled = True
        transport = self.transport
        channel = transport.channels.get(handle)
        if channel is None:
            return
        channel.heard_round = round_
        totals_at = at + 1 + STOPPING_BYTES
        if not channel.agreed or flags & _ESTIMATE:
            width = 4 if flags & _WIDE else 1
            page_at = totals_at + (width * mass.MASS_BYTES if flags & _TOTALS else 0)
            if flags & _ESTIMATE:
                if handle == self.table.leader:
                    self.estimate = struct.unpack_from(">q", frame, page_at)[0]
                page_at += _ESTIMATE_BYTES
            if not channel.agreed:
                if page_at >= end or not page_spans(frame, page_at, self._handle):
                    return
                edges = read_entry(frame, page_at, end, self._handle)
                if edges is None:
                    transport.refuse(channel)
                    return
                transport.agree(channel, edges, width)
        if flags & _TOTALS and channel.bank in (flags & _BANK_MASK, -1):
            transport.collect(channel, frame, totals_at)
            self.stopping.hear(channel, frame, at + 1)
            if self._lingered > _LEAST_LINGER_FRAMES and channel.wave != -1:
                self._lingered = _LEAST_LINGER_FRAMES  # it still lacks the final interval

    def is_done(self) -> bool:
        """Whether this node has the final interval and has done its part in spreading it."""
        if self.unsettled:
            return False
        if self._lingered < _LEAST_LINGER_FRAMES:
            return self.stopping.final and self.table.is_leaf
        return self._lingered >= _LINGER_FRAMES or not self.stopping.untold()

    def body(self, round_: int) -> bytes | None:
        """Do this round's sending. None if there is nothing that anybody needs to hear."""
        table, transport = self.table, self.transport
        waiting = self._is_waiting(round_)
        asked, self.unsettled = self.unsettled, waiting
        flags = (_WIDE if table.width == 4 else 0) | (_WAITING if waiting else 0)
        totals = b""
        if round_ > 0:
            bank = (round_ - 1) % table.banks
            if not table.lockstep:
                transport.release()
            self.stopping.step(self._link_costs)
            if round_ >= table.first_round:
                self._last_sent = sum(transport.held)
                transport.send(bank)
            if bank not in self._speaks_in:
                self.unsettled = asked or waiting
                return None
            if table.is_leaf and self._has_sent and not (asked or waiting):
                return None
            self._has_sent = True
            self.frames += 1
            self._lingered += self.stopping.final
            flags |= bank | _TOTALS
            totals = transport.encode(bank)
            if self.table.leads and self.estimate is not None:
                flags |= _ESTIMATE
                totals += struct.pack(">q", self.estimate)
        page = b""
        if asked or waiting or round_ <= 0:
            page = self._pages[self._pages_sent % len(self._pages)]
            self._pages_sent += 1
        return bytes((flags,)) + self.stopping.encode(self._has_sent) + totals + page

    def end_round(self, round_: int) -> None:
        """Work out the estimate: the sum of y over the sum of w, the paper's last line of Algorithm 3."""
        table, transport = self.table, self.transport
        if table.lockstep:
            transport.release()
            base = table.core * table.width
            parcel = sum(transport.held[base : base + table.width])
        else:  # a node with a late slot has just sent all that it had
            parcel = self._last_sent + sum(transport.arrived)
        if table.leader not in transport.channels and round_ % table.banks == table.core:
            estimate = mass.estimate(parcel)
            if estimate is not None:
                self.estimate = estimate

    def silent_links(self, round_: int, rounds: int = _SILENT_ROUNDS) -> int:
        """How many neighbours should have been heard in the last so many rounds of sending, and were not."""
        since = round_ - rounds * self.table.banks
        leaves = self.stopping.leaves
        return sum(
            [
                channel.heard_round < since and channel.handle not in leaves
                for channel in self.transport.channels.values()
            ]
        )

    def _is_waiting(self, round_: int) -> bool:
        if self.stopping.final:
            return False
        if self.transport.unagreed or (round_ > _SILENT_ROUNDS and self.silent_links(round_)):
            return True
        return (
            self.table.leads
            and round_ > 1
            and any(
                not self.table.entries[handle] and handle not in self.stopping.leaves
                for handle in self.transport.channels
            )
        )
