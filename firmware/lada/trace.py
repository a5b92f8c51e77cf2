"""Trace records as lines of text: `L1 address boot sequence kind field... *crc32`.

The host knows a run from these alone, whether they come from memory, a serial port or MQTT. A field
is a whole number, a word, or `-` for none. Later versions may add kinds, and fields at the end.
"""

import binascii

TRACE_MARK = "L1"  # the format's version

FIELDS = {
    # The node is up. The rest of the line is text.
    "boot": ("text",),
    # A survey has ended and the table is fixed. `setup` is the rounds that this took; `sent` counts from boot.
    "start": ("epoch", "reading", "algorithm", "lockstep", "turn", "span", "slot", "leader", "setup", "sent"),
    # One for each entry of the neighbour table. Ratios are in percent; the bearing is in degrees.
    # `use` is 0 for a link only heard, 1 for one fit to carry mass, 2 for one in the algorithm's table.
    "link": ("epoch", "neighbour", "neighbour_boot", "ratio_in", "ratio_out", "rssi_dbm", "use", "bearing"),
    # Where the node believes that it is, in thousandths of the bearings' own unit.
    "place": ("epoch", "x", "y", "role"),
    # Estimates and bounds are in thousandths of a step of the resolution.
    "round": ("epoch", "round", "estimate", "frames"),
    "certified": ("epoch", "round", "estimate", "low", "high", "readings"),
    # The counters run from boot.
    "end": (
        "epoch",
        "round",
        "estimate",
        "status",
        "sent",
        "sent_bytes",
        "heard",
        "bad",
        "foreign",
        "stale",
        "late",
    ),
    # A gateway has overheard a frame with a good tag.
    "heard": ("sender", "sender_boot", "frame_kind", "epoch", "round", "rssi_dbm", "bytes"),
    # Something that a person should read. The rest of the line is text.
    "note": ("text",),
}


class Trace:
    def __init__(self, address: int, boot: int) -> None:
        self._prefix = f"{TRACE_MARK} {address} {boot}"
        self._sequence = 0
        self.lines: list[str] = []  # whoever runs the node takes them away

    def emit(self, kind: str, *fields: object) -> None:
        words = " ".join(["-" if field is None else str(field) for field in fields])
        text = f"{self._prefix} {self._sequence} {kind} {words}"
        self._sequence += 1
        self.lines.append(f"{text} *{binascii.crc32(text.encode()):08x}")

    def say(self, kind: str, text: str) -> None:
        """A record of free text, kept to one short line of ASCII."""
        self.emit(kind, "".join(char if " " <= char <= "~" and char != "*" else "?" for char in text[:200]))
