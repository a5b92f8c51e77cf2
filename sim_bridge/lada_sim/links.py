"""Radio models. Each gives the same thing: a table of directed links."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.spatial import KDTree

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

EDGE_DBM = -90.0  # received power at the nominal range
PATH_LOSS_EXPONENT = 3.0
TRANSITION_DB = 1.5  # the scale of the logistic step from no delivery to full delivery
_CAPTURE_DB = 6.0
_NEAREST = 0.02  # of the range: the power law does not hold closer in
_LEAST_RATIO = 0.01


@dataclass(frozen=True)
class LinkTable:
    nodes: int
    sender: Indices
    receiver: Indices
    ratio: Floats  # of frames delivered when nothing else is on the air
    rssi_dbm: Floats  # NaN where it was not measured
    capture_db: float = _CAPTURE_DB  # a frame this much stronger than another survives their overlap

    def where(self, keep: NDArray[np.bool_]) -> "LinkTable":
        return replace(
            self,
            sender=self.sender[keep],
            receiver=self.receiver[keep],
            ratio=self.ratio[keep],
            rssi_dbm=self.rssi_dbm[keep],
        )

    def updated(self, news: "LinkTable") -> "LinkTable":
        """With new values for some links."""
        kept = self.where(~np.isin(self._keys(), news._keys()))
        return replace(
            self,
            sender=np.concatenate([kept.sender, news.sender]),
            receiver=np.concatenate([kept.receiver, news.receiver]),
            ratio=np.concatenate([kept.ratio, news.ratio]),
            rssi_dbm=np.concatenate([kept.rssi_dbm, news.rssi_dbm]),
        )

    def power_dbm(self) -> Floats:
        """RSSI, or where that is unknown a stand-in that rises with the ratio, to decide collisions."""
        return np.where(np.isnan(self.rssi_dbm), EDGE_DBM - 6 + 16 * np.sqrt(self.ratio), self.rssi_dbm)

    def matrix(self) -> csr_array:
        """Delivery ratios, by sender and receiver."""
        return csr_array((self.ratio, (self.sender, self.receiver)), shape=(self.nodes, self.nodes))

    def two_way(self, least_ratio: float) -> csr_array:
        """The worse direction's ratio, for the links where that is at least so much."""
        ratios = self.where(self.ratio >= least_ratio).matrix()
        return csr_array(ratios.minimum(ratios.T))

    def _keys(self) -> Indices:
        return self.sender * self.nodes + self.receiver


def disk(xyz: Floats, range_: float, shadowing_db: float = 0.0, seed: int = 0) -> LinkTable:
    """Perfect links within range, none beyond, and no survivor of a collision. Shadowing alters only RSSI."""
    sender, receiver, rssi_dbm = _pairs(xyz, range_, range_, shadowing_db, seed)
    return LinkTable(len(xyz), sender, receiver, np.ones(len(sender)), rssi_dbm, capture_db=np.inf)


def log_distance(xyz: Floats, range_: float, shadowing_db: float, seed: int = 0) -> LinkTable:
    """Power falls with distance and is shadowed. At `range_`, an unshadowed link delivers half its frames."""
    margin_db = 2.5 * shadowing_db + 5 * TRANSITION_DB
    reach = range_ * 10 ** (margin_db / (10 * PATH_LOSS_EXPONENT))
    sender, receiver, rssi_dbm = _pairs(xyz, reach, range_, shadowing_db, seed)
    ratio = delivery_ratio(rssi_dbm)
    return LinkTable(len(xyz), sender, receiver, ratio, rssi_dbm).where(ratio >= _LEAST_RATIO)


def count_pairs(xyz: Floats, range_: float) -> int:
    """How many directed links `disk` would make, without making them."""
    tree = KDTree(xyz[~np.isnan(xyz).any(axis=1)])
    return int(tree.count_neighbors(tree, range_) - tree.n)


def delivery_ratio(rssi_dbm: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp((EDGE_DBM - rssi_dbm) / TRANSITION_DB)))


def _pairs(xyz: Floats, reach: float, range_: float, shadowing_db: float, seed: int) -> tuple[Indices, Indices, Floats]:
    placed = np.flatnonzero(~np.isnan(xyz).any(axis=1))
    # The hair of slack keeps a node at exactly the range from being lost to rounding.
    pairs = placed[KDTree(xyz[placed]).query_pairs(reach * (1 + 1e-9), output_type="ndarray")]
    one, other = pairs[np.lexsort(pairs.T)].T
    distance = np.linalg.norm(xyz[one] - xyz[other], axis=1)
    rssi_dbm = EDGE_DBM - 10 * PATH_LOSS_EXPONENT * np.log10(np.maximum(distance / range_, _NEAREST))
    rssi_dbm += shadowing_db * _shadow(one, other, seed)
    return np.concatenate([one, other]), np.concatenate([other, one]), np.tile(rssi_dbm, 2)


def _shadow(one: Indices, other: Indices, seed: int) -> Floats:
    """A standard normal value for each pair, which does not change when some other node moves."""
    turns = np.random.default_rng([seed, 1]).random((int(other.max(initial=0)) + 1, 4))
    radius = np.sqrt(-2 * np.log1p(-((turns[one, 0] * turns[other, 1] * 1e6) % 1)))
    shadow: Floats = radius * np.cos(2 * np.pi * turns[one, 2] * turns[other, 3] * 1e6)
    return shadow
