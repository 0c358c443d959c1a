"""The CPU time and the peak memory of whole processes, and tables of them."""

import os
import statistics
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

Command = Sequence[str | Path]


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def output(command: Command) -> str:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode != 0:
        sys.exit(f"{' '.join(map(str, command))} exited with {done.returncode}: {done.stderr}")
    return done.stdout


def cpu_seconds(command: Command, results: Path) -> float:
    """User and system time, over all threads."""
    with results.open("wb") as out:
        child = subprocess.Popen(command, stdout=out, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode != 0:
        sys.exit(f"{' '.join(map(str, command))} exited with {child.returncode}")
    return usage.ru_utime + usage.ru_stime


def peak_megabytes(command: Command, results: Path) -> float:
    """A child's peak includes what its parent held when it started, so a small program starts it."""
    with results.open("wb") as out:
        done = subprocess.run(["time", "-f", "%M", *command], stdout=out, stderr=subprocess.PIPE, check=True)
    return int(done.stderr.split()[-1]) * 1024 / 1e6


def costs(commands: dict[str, Command], rounds: int, results: Path) -> dict[str, Cost]:
    """One run of each for memory, which also warms the cache; then the median of rounds that take turns."""
    peaks = {name: peak_megabytes(command, results) for name, command in commands.items()}
    samples = [{name: cpu_seconds(command, results) for name, command in commands.items()} for _ in range(rounds)]
    return {name: Cost(statistics.median(each[name] for each in samples), peaks[name]) for name in commands}


def table(title: str, header: list[str], rows: list[list[str]]) -> None:
    print(f"\n### {title}\n")
    for row in [header, ["---", *["---:"] * (len(header) - 1)], *rows]:
        print(f"| {' | '.join(row)} |", flush=True)
