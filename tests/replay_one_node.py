"""Runs inside MicroPython: gives one node again all that it was given in the emulator. See lone_node.py."""

import gc
import json
import sys
import time
from binascii import unhexlify

from lada.node import Node
from lada.settings import Settings

gc.threshold(8192)  # as on a board, where it keeps the heap from fragmenting

with open(sys.argv[1]) as tape:
    values, boot, now_ms, reading, draws = json.loads(tape.readline())
    node = Node(Settings(values), boot, now_ms, lambda _: draws.pop(0), lambda _: reading)
    round_us = allocated = 0
    for line in tape:
        now_ms, rssi_dbm, frame, draws = json.loads(line)
        frame = frame and unhexlify(frame)
        gc.collect()
        before, start_us = gc.mem_alloc(), time.ticks_us()
        if frame:
            node.receive(frame, now_ms, rssi_dbm)
        else:
            node.poll(now_ms)
        call_us = time.ticks_diff(time.ticks_us(), start_us)
        round_us, allocated = round_us + call_us, allocated + gc.mem_alloc() - before
        if not frame:
            node.journal.trace.lines.clear()
            gc.collect()
            links, estimate = (
                (len(node.averaging.transport.channels), node.averaging.estimate) if node.averaging else (0, 0)
            )
            print(node.clock.round, links, round_us, call_us, allocated, gc.mem_alloc(), estimate)
            round_us = allocated = 0
