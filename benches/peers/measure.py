"""The elapsed time and the peak memory of whole processes, and tables of them."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

Command = Sequence[str | Path]


@dataclass(frozen=True)
class Cost:
    seconds: float
    in_kernel: float
    """The share of its CPU time that went to the kernel."""
    megabytes: float


def output(command: Command) -> str:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"{' '.join(map(str, command))} exited with {done.returncode}: {done.stderr}")
    return done.stdout


def timed(command: Command, results: Path) -> tuple[float, float]:
    """The elapsed seconds, and the kernel's share of the CPU time."""
    with results.open("wb") as out:
        start = time.perf_counter()
        child = subprocess.Popen(command, stdout=out, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
    elapsed = time.perf_counter() - start
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode != 0:
        sys.exit(f"{' '.join(map(str, command))} exited with {child.returncode}")
    return elapsed, usage.ru_stime / max(usage.ru_utime + usage.ru_stime, 1e-9)


def peak_megabytes(command: Command, results: Path) -> float:
    """A child's peak includes what its parent held when it started, so a small program starts it."""
    with results.open("wb") as out:
        done = subprocess.run(["time", "-f", "%M", *command], stdout=out, stderr=subprocess.PIPE, check=True)
    return int(done.stderr.split()[-1]) * 1024 / 1e6


def costs(commands: dict[str, Command], rounds: int, results: Path) -> dict[str, Cost]:
    """One run of each for memory, which also warms the cache; then the median of rounds that take turns."""
    peaks = {name: peak_megabytes(command, results) for name, command in commands.items()}
    samples = [{name: timed(command, results) for name, command in commands.items()} for _ in range(rounds)]
    medians = {name: [statistics.median(each[name][part] for each in samples) for part in (0, 1)] for name in commands}
    return {name: Cost(seconds, in_kernel, peaks[name]) for name, (seconds, in_kernel) in medians.items()}


def table(title: str, header: list[str], rows: list[list[str]]) -> None:
    print(f"\n### {title}\n")
    for row in [header, ["---", *["---:"] * (len(header) - 1)], *rows]:
        print(f"| {' | '.join(row)} |", flush=True)
