"""The core's time and memory in each averaging round under real MicroPython, and the size of its .mpy files."""

import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from lone_node import compile_core, replay

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        sizes = compile_core(Path(name))
        print(f"{sum(sizes.values()):,} bytes of .mpy in the core, with every algorithm and way of finding bearings\n")
        print("| Neighbours | Round, us | Own slot, us | Each frame heard, us | Allocated a round, kB | Live, kB |")
        print("|---|---|---|---|---|---|")
        for neighbours in (8, 32):
            rounds = replay(Path(name), neighbours, rounds=200, heap="1000k")
            round_us, poll_us = np.median(rounds["round_us"]), np.median(rounds["poll_us"])
            print(
                f"| {neighbours} | {round_us:.0f} | {poll_us:.0f} | {(round_us - poll_us) / neighbours:.0f} "
                f"| {np.median(rounds['allocated_bytes']) / 1000:.0f} | {rounds['live_bytes'].max() / 1000:.0f} |"
            )
