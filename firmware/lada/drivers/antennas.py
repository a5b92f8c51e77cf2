"""The five-way RF switch. Three pins hold the number of a port, least significant bit first.

Port 0 is the omnidirectional antenna, and ports 1 to 4 are the directional antennas 0 to 3.
"""

import machine

from ..settings import Fields


class Switch:
    def __init__(self, fields: Fields) -> None:
        antennas = Fields(fields.get("antennas", {}), "settings: antennas")
        numbers = antennas.integers("pins", 3)
        if len(set(numbers)) != 3:
            raise antennas.error("pins", "three different GPIOs")
        try:
            self._pins = [machine.Pin(number, machine.Pin.OUT, value=0) for number in numbers]
        except ValueError:
            raise antennas.error("pins", "GPIOs that this board can drive") from None

    def select(self, antenna: int | None) -> None:
        """One of the directional antennas, or with None the omnidirectional one."""
        port = 0 if antenna is None else antenna + 1
        # Bits fall before any rises, so the pins never spell a number above 4, which is no antenna.
        for level in (0, 1):
            for bit, pin in enumerate(self._pins):
                if port >> bit & 1 == level:
                    pin.value(level)
