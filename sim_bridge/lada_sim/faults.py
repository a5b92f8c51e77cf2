"""What can be made to go wrong, and when."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .emulator import Emulator

_REBOOT_US = 1_500_000


@dataclass(frozen=True)
class Fault:
    """Strikes when the first node reaches that round of that epoch. Rounds before 1 are the set-up."""

    epoch: int
    round: int

    def strike(self, emulator: "Emulator") -> None:
        raise NotImplementedError


@dataclass(frozen=True)
class Kill(Fault):
    node: int

    def strike(self, emulator: "Emulator") -> None:
        emulator.power_off(self.node)


@dataclass(frozen=True)
class Reboot(Fault):
    node: int

    def strike(self, emulator: "Emulator") -> None:
        emulator.power_off(self.node)
        emulator.after(_REBOOT_US, lambda: emulator.power_on(self.node))
