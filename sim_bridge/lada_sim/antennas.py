"""Four directional antennas and an omnidirectional one behind a switch, on every node.

Antenna k faces the node's heading + 90 k degrees, counter-clockwise from east. Whichever antenna is
selected both sends and receives. The gains are a model of a small patch antenna, not measurements.
A board with such antennas measures RSSI, so where a link trace has none it is modelled from the ratio.
"""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .links import EDGE_DBM, TRANSITION_DB, Floats, LinkTable

_FRAME_FADING_DB = 2.0  # of a modelled RSSI


@dataclass(frozen=True)
class Mounting:
    xyz: Floats
    headings_deg: Sequence[float]  # as each node was told
    error_deg: float = 10.0  # the deviation of how it was really mounted
    fading_db: float = 3.0  # the deviation of the fixed multipath fade on each antenna, towards each node
    forward_db: float = 4.0  # over the omnidirectional antenna
    front_to_back_db: float = 12.0
    measured: LinkTable | None = None  # the link trace in use, if any


class Antennas:
    def __init__(self, mounting: Mounting, seed: int) -> None:
        self._mounting = mounting
        self._seed = seed
        self._dice = dice = random.Random(f"antennas {seed}")
        self._headings = [math.radians(dice.gauss(told, mounting.error_deg)) for told in mounting.headings_deg]
        self._selected: list[int | None] = [None] * len(self._headings)
        self._modelled_dbm = _missing_rssi(mounting.measured) if mounting.measured else {}
        self.move(mounting.xyz)

    def move(self, xyz: Floats) -> None:
        self._xy: list[list[float]] = xyz[:, :2].tolist()
        self._gains_db: dict[tuple[int, int, int], float] = {}

    def point(self, node: int, antenna: int | None) -> None:
        """Select one of a node's directional antennas, or with None the omnidirectional one."""
        self._selected[node] = antenna

    def weigh(self, sender: int, deliveries: list[tuple[int, int]]) -> list[tuple[int, int]]:
        """(Receiver, RSSI) through the selected antennas. A gain never rescues a frame, and a loss may cost one."""
        kept = []
        for receiver, rssi_dbm in deliveries:
            if not rssi_dbm and (sender, receiver) in self._modelled_dbm:
                rssi_dbm = round(self._dice.gauss(self._modelled_dbm[sender, receiver], _FRAME_FADING_DB))
            gain_db = self._gain_db(sender, receiver) + self._gain_db(receiver, sender)
            if gain_db >= 0 or self._dice.random() * _misses(rssi_dbm + gain_db) < _misses(rssi_dbm):
                kept.append((receiver, rssi_dbm and min(-1, round(rssi_dbm + gain_db))))
        return kept

    def _gain_db(self, node: int, other: int) -> float:
        antenna = self._selected[node]
        if antenna is None:
            return 0.0
        if (node, antenna, other) not in self._gains_db:
            mounting, (x, y), (other_x, other_y) = self._mounting, self._xy[node], self._xy[other]
            off_axis = math.atan2(other_y - y, other_x - x) - self._headings[node] - antenna * math.pi / 2
            pattern_db = mounting.forward_db - mounting.front_to_back_db * (1 - math.cos(off_axis)) / 2
            fade = random.Random(f"fade {self._seed} {antenna} {x} {y} {other_x} {other_y}")
            self._gains_db[node, antenna, other] = fade.gauss(pattern_db, mounting.fading_db)
        return self._gains_db[node, antenna, other]


def _missing_rssi(links: LinkTable) -> dict[tuple[int, int], float]:
    links = links.where(np.isnan(links.rssi_dbm))
    pairs = zip(links.sender.tolist(), links.receiver.tolist(), strict=True)
    return dict(zip(pairs, links.power_dbm().tolist(), strict=True))


def _misses(rssi_dbm: float) -> float:
    """One over the delivery ratio at this power."""
    return 1 + math.exp(min(50.0, (EDGE_DBM - rssi_dbm) / TRANSITION_DB))
