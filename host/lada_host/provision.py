"""Each node's settings: the same dictionary whether it goes onto a board or into the emulator."""

import hashlib
from dataclasses import asdict
from typing import Any

import numpy as np

from lada.settings import FRACTION, MAX_ADDRESS, MAX_STEPS, POSITION_UNITS, SETTINGS_VERSION

from .errors import InputError
from .network import Network, listed
from .options import Protocol
from .planning import Schedule

_MAX_COORDINATE = 1e9


def choose_bearings(network: Network, protocol: Protocol) -> tuple[str, list[str]]:
    """The way of finding bearings, and what to tell the user about it."""
    unplaced = [node for node, placed in zip(network.ids, network.placed, strict=True) if not placed]
    if protocol.bearings not in (None, "coordinates") or not unplaced:
        return protocol.bearings or "coordinates", []
    if len(unplaced) == len(network.ids):
        raise InputError("--bearings coordinates needs positions, and no node has one")
    return "coordinates", [f"no position for {listed(unplaced)}: each takes the centre of its neighbours"]


def node_settings(network: Network, protocol: Protocol, schedule: Schedule, key: bytes) -> list[dict[str, Any]]:
    """A node's address is its place in the network's list, from 1."""
    if len(network.ids) > MAX_ADDRESS:
        raise InputError(
            f"the firmware addresses {MAX_ADDRESS:,} nodes at most, and this network has {len(network.ids):,}; "
            "`lada model` takes larger ones"
        )
    bearings, _ = choose_bearings(network, protocol)
    shared: dict[str, Any] = {
        "version": SETTINGS_VERSION,
        "network": int.from_bytes(hashlib.sha256(b"network id" + key).digest()[:2]),
        "key": key.hex(),
        "slot_ms": protocol.slot_ms,
        **asdict(schedule),
        "rest_rounds": protocol.rest_rounds,
        "first_epoch": protocol.first_epoch,
        "algorithm": protocol.algorithm,
        "turn": round((protocol.turn_probability or 0) * FRACTION),
        "lockstep": protocol.lockstep,
        "tolerance_steps": protocol.tolerance_steps,
        "stop_early": protocol.rounds is None,
        "bearings": bearings,
    }
    nodes = [shared | {"address": index + 1} for index, _ in enumerate(network.ids)]
    if bearings == "coordinates":
        _add_geometry(nodes, network, protocol)
    return nodes


def reading_steps(network: Network, resolution: float) -> list[list[int | None]]:
    """Each node's readings by epoch, in steps of the resolution."""
    assert network.readings
    network.readings.check_range(MAX_STEPS * resolution)
    return [
        [None if value is None else round(value / resolution) for value in network.readings.values.get(node) or [None]]
        for node in network.ids
    ]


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
