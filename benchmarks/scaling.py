"""`python -m benchmarks.scaling [speed|memory]`: how `contsrtp run` scales with cores and seeds.

It runs the whole command, with its imports, its tables and its report. It needs Linux.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from contsrtp_agents import Results

STUDY_SECONDS = 60


class Usage(NamedTuple):
    seconds: float
    peak_mb: float
    table_mb: float
    daily: bytes


def run(*options: object) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        command = [Path(sys.executable).with_name("contsrtp"), "run", "--out", folder]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        start = time.perf_counter()
        process = subprocess.Popen([*command, *map(str, options)], **quiet)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            sys.exit(f"contsrtp run {' '.join(map(str, options))} failed")
        table_mb = Results.load(folder).daily.memory_usage().sum() / 1e6
        daily = Path(folder, "daily.csv").read_bytes()
    return Usage(seconds, usage.ru_maxrss * 1024 / 1e6, table_mb, daily)


def speed() -> None:
    """All the policies for a year, on as many seeds as take one core about a minute."""
    run("--seeds", 1, "--days", 30, "--no-report")  # Compiles the kernels.
    one, four = (run("--seeds", seeds, "--jobs", 1).seconds for seeds in (1, 4))
    seeds = max(2, round(1 + 3 * (STUDY_SECONDS - one) / (four - one)))
    serial, parallel = (run("--seeds", seeds, "--jobs", jobs) for jobs in (1, 2))
    print(
        f"{seeds} seeds: {serial.seconds:.1f} s with --jobs 1, {parallel.seconds:.1f} s with "
        f"--jobs 2: {serial.seconds / parallel.seconds:.2f} × faster. "
        f"The same daily.csv: {serial.daily == parallel.daily}"
    )


def memory() -> None:
    """One cheap policy for 50 days, in one process."""
    study = "--policies", "flat", "--days", 50, "--jobs", 1
    run(*study, "--seeds", 2, "--no-report")  # Compiling takes memory too.
    for seeds in (100, 1000):
        used = run(*study, "--seeds", seeds)
        print(f"{seeds:,} seeds: peak {used.peak_mb:.0f} MB, result table {used.table_mb:.1f} MB")


if __name__ == "__main__":
    parts = {"speed": speed, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts, help="the default is both")
    chosen = parser.parse_args().part
    for name in [chosen] if chosen else parts:
        parts[name]()
