"""`lada model random:100000`, as a user runs it: the time and the peak memory, against two minutes and 2 GB."""

import argparse
import json
import os
import subprocess
import sys
import time

MOST_S, MOST_BYTES = 120, 2e9


def measure(nodes, algorithm):
    command = [
        sys.executable,
        "-m",
        "lada_host",
        "model",
        f"random:{nodes}",
        "--algorithm",
        *algorithm.split(),
        "--json",
    ]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return (
        json.loads(printed)["convergence"],
        time.perf_counter() - started,
        usage.ru_utime + usage.ru_stime,
        peak_bytes,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("algorithms", nargs="*", default=["lada-plus", "lada-plus --lockstep", "lada", "c-lada"])
    parser.add_argument("--nodes", type=int, default=100_000)
    arguments = parser.parse_args()
    print("| Algorithm | Rounds to 1e-3 | Seconds | CPU seconds | Peak GB | Target |\n|---|---|---|---|---|---|")
    missed = False
    for algorithm in arguments.algorithms:
        run, seconds, cpu_s, peak_bytes = measure(arguments.nodes, algorithm)
        met = run["basis"] == "exact" and seconds < MOST_S and peak_bytes < MOST_BYTES
        missed |= not met
        cells = [f"{run['rounds']} ({run['basis']})", f"{seconds:.0f}", f"{cpu_s:.0f}", f"{peak_bytes / 1e9:.2f}"]
        print("|", " | ".join([algorithm, *cells, "met" if met else "MISSED"]), "|", flush=True)
    sys.exit(missed)


if __name__ == "__main__":
    main()
