"""Which way of finding bearings a deployment uses, and what each node must be told for it."""

from dataclasses import replace
from typing import Any

import numpy as np

from lada.settings import POSITION_UNITS
from lada_sim.antennas import Mounting

from .errors import InputError
from .network import Network, listed
from .options import Conditions, Protocol

_MAX_COORDINATE = 1e9
_WITHOUT_BEARINGS = ("push-sum", "metropolis")


def choose_bearings(network: Network, protocol: Protocol) -> tuple[str, list[str]]:
    """The way of finding bearings, and what to tell the user about it."""
    unplaced = [node for node, placed in zip(network.ids, network.placed, strict=True) if not placed]
    if protocol.bearings not in (None, "coordinates") or not unplaced:
        return protocol.bearings or "coordinates", []
    if len(unplaced) < len(network.ids):
        return "coordinates", [f"no position for {listed(unplaced)}: each takes the centre of its neighbours"]
    if protocol.bearings:
        raise InputError("--bearings coordinates needs positions, and no node has one")
    return "landmarks", ["no node has a position: the nodes learn their bearings from landmarks"]


def learning_rounds(bearings: str, hops: int, algorithm: str = "lada-plus") -> tuple[int, int]:
    """The forming rounds and survey rounds that learning adds, on perfect links."""
    if bearings == "coordinates" or algorithm in _WITHOUT_BEARINGS:
        return 0, 0
    if bearings == "sectors":
        return 32, 16
    return 2 * hops, 2 + hops


def add_bearing_settings(nodes: list[dict[str, Any]], network: Network, protocol: Protocol) -> None:
    if nodes[0]["bearings"] == "coordinates":
        _add_geometry(nodes, network, protocol)
    elif protocol.landmarks:
        addresses = [network.index_of(node, "--landmarks") + 1 for node in protocol.landmarks]
        for settings in nodes:
            settings["landmarks"] = addresses


def mounting_for(network: Network, protocol: Protocol, conditions: Conditions) -> Mounting | None:
    """The emulated antennas, where the nodes have any."""
    if protocol.bearings != "sectors":
        return None
    if not network.placed.all():
        raise InputError("to emulate --bearings sectors, the air must know where every node is; give positions")
    headings_deg = [0.0] * len(network.ids)
    mounting = Mounting(network.xyz, headings_deg, measured=network.measured)
    return replace(mounting, error_deg=0.0, fading_db=0.0) if conditions.ideal else mounting


def _add_geometry(nodes: list[dict[str, Any]], network: Network, protocol: Protocol) -> None:
    xy = network.xyz[:, :2]
    area = protocol.area or (*np.nanmin(xy, axis=0), *np.nanmax(xy, axis=0))
    if max(np.nanmax(np.abs(xy)), *np.abs(area), network.range or 0) > _MAX_COORDINATE:
        raise InputError(f"positions, range and area must stay within {_MAX_COORDINATE:g}; use a larger unit")
    outside = np.flatnonzero(((xy < area[:2]) | (xy > area[2:])).any(axis=1))
    if outside.size:
        raise InputError(f"--area must hold every node, and leaves out {listed([network.ids[i] for i in outside])}")
    for settings, position, placed in zip(nodes, xy.tolist(), network.placed, strict=True):
        if placed:
            settings["position"] = [round(value * POSITION_UNITS) for value in position]
        settings["area"] = [round(value * POSITION_UNITS) for value in area]
        # Mirror images need a range. Measured links have none, and then there are no images.
        settings["range"] = 0 if network.measured else round((network.range or 0) * POSITION_UNITS)
