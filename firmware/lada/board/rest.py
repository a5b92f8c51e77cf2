"""Switching the radio off while the node rests, and on again before its neighbours can have begun.

The clocks last agreed less than an epoch ago. Since then this one may have lost, and a neighbour's
gained, a crystal's tolerance. In light sleep an ESP32 counts on an RC oscillator, which is far worse.
"""

from .. import const
from ..drivers import system
from ..drivers.radio import Radio
from ..node import Node

_START_MS = const(300)  # for the radio to come up
_CRYSTAL_SHARE = const(5000)  # 100 ppm each way
_OSCILLATOR_SHARE = const(25)  # 2% each way
_WORTHWHILE_MS = const(1000)
_LONGEST_DOZE_MS = const(4000)  # well inside the watchdog's time


class Rest:
    def __init__(self, mode: str, node: Node, radio: Radio) -> None:
        self._mode = mode
        self._node = node
        self._radio = radio
        self._margin_ms = _START_MS + node.clock.epoch_rounds * node.clock.round_ms // _CRYSTAL_SHARE
        self._rested = False  # since the node was last busy; the margin must not be slept away in a second go
        self._alarm = system.Timer()
        self.asleep = False

    def step(self, free_ms: int) -> None:
        if self.asleep:
            if self._alarm.is_over() or free_ms <= 0:
                self.asleep = False
                self._radio.wake()
        elif not self._node.asleep:
            self._rested = False
        elif self._mode != "never" and not self._rested and not self._radio.is_sending():
            sleep_ms = free_ms - self._margin_ms - (free_ms // _OSCILLATOR_SHARE if self._mode == "light" else 0)
            if sleep_ms >= _WORTHWHILE_MS:
                self.asleep = self._rested = True
                self._radio.sleep()
                self._alarm.start(sleep_ms)

    def doze(self) -> bool:
        """Stop the processor for a while, if that is allowed now."""
        if not self.asleep or self._mode != "light" or self._alarm.is_over():
            return False
        system.light_sleep(max(1, min(self._alarm.left_ms(), _LONGEST_DOZE_MS)))
        return True
