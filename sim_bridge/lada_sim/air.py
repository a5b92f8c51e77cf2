"""The shared channel: airtime, half duplex, collisions (hidden terminals among them), loss and fading."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lada.board.airtime import espnow_us

from .antennas import Antennas
from .links import LinkTable

UNKNOWN_RSSI = 0  # what a node is told where a trace has no RSSI
_FADES = 4093  # drawn once and reused, since a fresh Gaussian costs as much as a delivery

Hearer = tuple[int, float, float, int]  # receiver, delivery ratio, power in dBm, RSSI as told


@dataclass(frozen=True)
class Channel:
    collisions: bool = True  # and half duplex
    loss: float = 0.0  # each delivery also fails, independently, with this probability
    fading_db: float = 2.0  # the deviation of RSSI from frame to frame
    airtime_us: Callable[[int], int] = espnow_us


class Transmission:
    __slots__ = ("end_us", "frame", "hearers", "sender", "spoilt", "start_us")

    def __init__(self, sender: int, frame: bytes, start_us: int, end_us: int, hearers: list[Hearer]) -> None:
        self.sender = sender
        self.frame = frame
        self.start_us = start_us
        self.end_us = end_us
        self.hearers = hearers
        self.spoilt: set[int] = set()  # receivers at which it collided


class Air:
    """Call `begin` in order of start time, and `finish` once a transmission has ended."""

    def __init__(self, links: LinkTable, channel: Channel, seed: int, antennas: Antennas | None = None) -> None:
        self._channel = channel
        self._antennas = antennas
        self._random = random.Random(f"air {seed}").random
        fades = np.random.default_rng([seed, 2]).normal(0, channel.fading_db, _FADES)
        self._fades_db: list[int] = np.rint(fades).astype(int).tolist()
        self._busy_until_us = [0] * links.nodes
        self._loudest: list[Transmission | None] = [None] * links.nodes
        self._loudest_dbm = [0.0] * links.nodes
        self.set_links(links)

    def set_links(self, links: LinkTable) -> None:
        self._capture_db = links.capture_db
        links = links.where((links.ratio > 0) & (links.sender != links.receiver))
        told = np.where(np.isnan(links.rssi_dbm), UNKNOWN_RSSI, np.minimum(np.rint(links.rssi_dbm), -10))
        self._hearers: list[list[Hearer]] = [[] for _ in range(links.nodes)]
        order = np.lexsort((links.receiver, links.sender))
        columns = (
            links.receiver,
            links.ratio * (1 - self._channel.loss),
            links.power_dbm(),
            told.astype(int),
        )
        for sender, *hearer in zip(*(column[order].tolist() for column in (links.sender, *columns)), strict=True):
            self._hearers[sender].append(tuple(hearer))

    def begin(self, sender: int, frame: bytes, start_us: int) -> Transmission:
        end_us = start_us + self._channel.airtime_us(len(frame))
        sent = Transmission(sender, frame, start_us, end_us, self._hearers[sender])
        if self._channel.collisions:
            busy_until_us, loudest, loudest_dbm = self._busy_until_us, self._loudest, self._loudest_dbm
            self._overlap(sent, sender, math.inf)  # a node's own signal drowns all others
            for receiver, _, power_dbm, _ in sent.hearers:
                if busy_until_us[receiver] > start_us:
                    self._overlap(sent, receiver, power_dbm)
                else:
                    busy_until_us[receiver] = end_us
                    loudest[receiver] = sent
                    loudest_dbm[receiver] = power_dbm
        return sent

    def finish(self, sent: Transmission) -> list[tuple[int, int]]:
        """(Receiver, RSSI in dBm) for each node that got the frame."""
        draw, spoilt, fades_db = self._random, sent.spoilt, self._fades_db
        fade = int(draw() * _FADES)
        deliveries = [
            (receiver, rssi_dbm and rssi_dbm + fades_db[(fade + receiver) % _FADES])
            for receiver, ratio, _, rssi_dbm in sent.hearers
            if (ratio >= 1 or draw() < ratio) and receiver not in spoilt
        ]
        return self._antennas.weigh(sent.sender, deliveries) if self._antennas else deliveries

    def _overlap(self, sent: Transmission, node: int, power_dbm: float) -> None:
        earlier = self._loudest[node]
        if earlier and self._busy_until_us[node] > sent.start_us:
            lead_db = power_dbm - self._loudest_dbm[node]
            if not -lead_db > self._capture_db:
                earlier.spoilt.add(node)
            if not lead_db > self._capture_db:
                sent.spoilt.add(node)
            if lead_db < 0:
                self._busy_until_us[node] = max(self._busy_until_us[node], sent.end_us)
                return
        self._busy_until_us[node] = max(self._busy_until_us[node], sent.end_us)
        self._loudest[node] = sent
        self._loudest_dbm[node] = power_dbm
