"""Staying on an access point, without blocking and without spoiling ESP-NOW, which shares the radio."""

import network

from .. import const
from ..board.outbox import Notes, describe
from ..settings import Fields
from . import system

_JOIN_MS = const(12_000)
_DOWN = const(0)
_JOINING = const(1)
_UP = const(2)
_FAILURES: "dict[object, str]" = {
    network.STAT_WRONG_PASSWORD: "wrong password; correct it and run lada flash again",
    network.STAT_NO_AP_FOUND: "no access point of that name is in range on 2.4 GHz",
}


class Wifi:
    def __init__(self, fields: Fields, channel: int | None, notes: Notes) -> None:
        self._ssid = fields.text("ssid")
        self._password = fields.text("password", "")
        self._channel = channel  # the mesh's, if it is on this radio
        self._notes = notes
        self._station = network.WLAN(network.STA_IF)
        self._station.active(True)
        if channel:
            self._station.config(reconnects=0)  # or a lost access point is hunted on every channel, for ever
        self._state = _DOWN
        self._old_status: object = None
        self._joining = system.Timer()
        self._pause = system.Backoff(2000, 300_000)  # each attempt leaves the mesh's channel for some seconds

    def is_up(self) -> bool:
        """Also takes the next step towards that."""
        try:
            self._step()
        except (OSError, RuntimeError) as error:
            self._give_up(describe(error))
        return self._state == _UP

    def _step(self) -> None:
        station = self._station
        if self._state == _DOWN:
            if self._pause.is_over():
                self._old_status = station.status()
                station.connect(self._ssid, self._password)
                self._state = _JOINING
                self._joining.start(_JOIN_MS)
        elif self._state == _UP:
            if not station.isconnected():
                self._give_up("lost the access point")
        elif station.isconnected():
            channel = self._channel and station.config("channel")
            if channel != self._channel:
                self._give_up(
                    f"the access point is on channel {channel} and the mesh on {self._channel}; make them equal"
                )
            else:
                station.config(pm=station.PM_NONE)  # joining turns power saving on, which loses frames
                self._state = _UP
                self._pause.succeed()
        else:
            status = station.status()
            why = _FAILURES.get(status)
            # An ESP32 goes on reporting the last attempt's failure until it has an address.
            if self._joining.is_over() or (why and status != self._old_status):
                self._give_up(why or f"could not join (status {status}); check the password")

    def _give_up(self, why: str) -> None:
        self._notes.say("Wi-Fi: " + why)
        self._state = _DOWN
        self._pause.fail()
        try:
            self._station.disconnect()
            if self._channel:
                self._station.config(channel=self._channel)
        except (OSError, RuntimeError) as error:
            self._notes.say("Wi-Fi: cannot return to the mesh's channel: " + describe(error))
