"""The bearings that the nodes learned, beside the true ones.

Landmarks give axes of their own, and averaging does not care which way those point. So before the two are
compared, the learned ones are all turned, and mirrored if that fits better, by the one angle that fits best.
"""

from dataclasses import dataclass

import numpy as np

from lada_sim.links import Floats, Indices

from ..runs.epoch import USABLE, Epoch
from .layout import learned_places, true_places


@dataclass(frozen=True)
class Bearings:
    """An entry for each end of each link in use. Degrees, anticlockwise from the x axis."""

    node: Indices
    neighbour: Indices
    learned_deg: Floats
    true_deg: Floats  # NaN without positions
    places: Floats  # learned, and turned like the bearings; NaN where a node has none

    @property
    def misses_deg(self) -> Floats:
        misses = np.abs(wrapped(self.learned_deg - self.true_deg))
        return np.asarray(misses[~np.isnan(misses)])


def bearings_of(epoch: Epoch) -> Bearings:
    site = epoch.main.run.site
    rows = [
        (part.life.address - 1, life.address - 1, link["bearing"])
        for part in epoch.main.parts
        for life, link in part.links.items()
        if link["use"] >= USABLE and link["bearing"] is not None and 1 <= life.address <= len(site.ids)
    ]
    node, neighbour, learned_deg = np.array(rows, dtype=np.intp).reshape(-1, 3).T
    xy, places = true_places(site) @ [1, 1j], learned_places(epoch) @ [1, 1j]
    offsets = xy[neighbour] - xy[node]
    true = np.exp(1j * np.where(offsets == 0, np.nan, np.angle(offsets)))
    learned = np.exp(1j * np.radians(learned_deg))
    if site.settings["bearings"] == "landmarks":
        if abs(np.nansum(true * learned)) > abs(np.nansum(true * learned.conj())):
            learned, places = learned.conj(), places.conj()
        turn = np.exp(1j * np.angle(np.nansum(true * learned.conj())))
        learned, places = learned * turn, places * turn
    return Bearings(
        node, neighbour, np.angle(learned, deg=True), np.angle(true, deg=True), np.c_[places.real, places.imag]
    )


def wrapped(degrees: Floats) -> Floats:
    return np.asarray((degrees + 180) % 360 - 180)
