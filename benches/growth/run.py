#!/usr/bin/env python3
"""Runs fraglab on inputs that could take quadratic time or much memory, at one size and at ten times that.

It prints a table in Markdown. It needs Python 3.10 or later, and GNU time.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import feeds
import queries
import tokens

PROJECT = Path(__file__).resolve().parents[2]
MB = 1_000_000

Prepare = Callable[[Path, int, Path], list[str]]


@dataclass(frozen=True)
class Case:
    title: str
    prepare: Prepare
    size: int
    """The larger of its two sizes."""
    status: int = 0
    """The exit status that it must have."""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def token_case(write: tokens.Generator, status: int) -> Case:
    title = f"bytes in one token: {write.__name__.replace('_', ' ')}"
    return Case(title, lambda folder, size, _: write(folder, size), 100 * MB, status)


def similar_cases(source: str, flags: list[str] | None) -> list[Case]:
    return [
        Case(f"queries {source}: {form}", partial(queries.similar_queries, form, flags), 2000)
        for form in queries.SIMILAR
    ]


CASES = [
    *(token_case(write, 0) for write in tokens.READ),
    *(token_case(write, 1) for write in tokens.REFUSED),
    *similar_cases("on XML", None),
    *similar_cases("on fragments", []),
    *similar_cases("on G-nodes", ["--layout", "gnode"]),
    Case("bytes that wait for their order in a shuffled stream", queries.waiting_for_order, 80 * MB),
    Case("bytes that wait for a predicate in a shuffled stream", queries.waiting_for_predicate, 80 * MB),
    Case("bytes that wait for eight similar queries", queries.waiting_in_a_group, 80 * MB),
    Case("bytes that pass eight similar queries, and wait further out", queries.waiting_above_a_group, 80 * MB),
    Case("bytes that wait for eight similar queries at every level", queries.waiting_in_nested_owners, 80 * MB),
    Case("bytes that eight similar queries search", queries.searching_a_large_element, 80 * MB),
    Case("bytes that eight similar queries compare", queries.comparing_a_large_element, 80 * MB),
    Case("rows with `count(preceding-sibling::a)`", queries.numbered_rows, 200_000),
    Case("documents for `update`", feeds.many_documents, 800),
    Case("levels under a standing query", feeds.deep_standing_query, 4000),
    Case("levels under `compare`'s derived queries", feeds.deep_derived_queries, 4000),
]


def measure(case: Case, size: int, fraglab: Path) -> Cost:
    """One run on a fresh input. A child's peak includes what its parent held, so a small program starts it."""
    with tempfile.TemporaryDirectory() as folder:
        arguments = case.prepare(Path(folder), size, fraglab)
        report = Path(folder, "peak.txt")
        command = ["time", "--quiet", "-f", "%M", "-o", str(report), str(fraglab), *arguments]
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode != case.status:
            sys.exit(f"{case.title}: fraglab exited with {child.returncode}")
        return Cost(usage.ru_utime + usage.ru_stime, int(report.read_text()) * 1024 / MB)


def row(case: Case, fraglab: Path, rounds: int) -> list[str]:
    pairs = [(measure(case, case.size // 10, fraglab), measure(case, case.size, fraglab)) for _ in range(rounds)]
    small = statistics.median(small.seconds for small, _ in pairs)
    large = statistics.median(large.seconds for _, large in pairs)
    peak = max(large.megabytes for _, large in pairs)
    return [f"{case.size:,} {case.title}", f"{large:.2f}", f"{large / small:.1f}", f"{peak:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, help="the program to measure; by default a release build is made")
    parser.add_argument("--rounds", type=int, default=3, help="runs at each size, of which the median counts")
    parser.add_argument("--only", default="", metavar="TEXT", help="run the cases whose title has this")
    options = parser.parse_args()
    if options.binary is None:
        subprocess.run(["cargo", "build", "--release", "--locked"], cwd=PROJECT, check=True)
    fraglab = (options.binary or PROJECT / "target/release/fraglab").resolve()

    print("| Input | CPU seconds | Time ratio to a tenth of the size | Peak, MB |\n|---|--:|--:|--:|")
    for case in CASES:
        if options.only in case.title:
            print(f"| {' | '.join(row(case, fraglab, options.rounds))} |", flush=True)


if __name__ == "__main__":
    main()
