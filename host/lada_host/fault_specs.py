"""Faults as users write them, such as `kill 7@0:20`, turned into the emulator's."""

import re

from lada_sim import faults

from .errors import InputError
from .network import Network


def parse_fault(spec: str, network: Network, epochs: int) -> faults.Fault:
    kind, _, rest = spec.strip().partition(" ")
    where = f"--{kind} {rest}"
    match = re.fullmatch(r"(.+)@(\d+):(-?\d+)", rest)
    if not match:
        raise InputError(f"{where}: write ID@EPOCH:ROUND, as in 7@0:20")
    epoch, round_ = int(match[2]), int(match[3])
    if epoch >= epochs:
        raise InputError(f"{where}: epochs count from 0 and the run has {epochs}; raise --epochs")
    return {"kill": faults.Kill, "reboot": faults.Reboot}[kind](epoch, round_, network.index_of(match[1], where))
