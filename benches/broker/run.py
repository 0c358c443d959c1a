#!/usr/bin/env python3
"""Publishes a document to a nats-server of its own, runs many subscribers at once, and prints Markdown.

Each subscriber's output must equal that of `fraglab query` on the XML. On Debian it needs: apt install nats-server time
"""

import argparse
import hashlib
import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

ROOT = Path(__file__).resolve().parents[2]
Command = list[str | Path]

AUCTIONS, SOLD, PEOPLE = "/site/open_auctions/open_auction", "//closed_auction", "/site/people/person"
REGIONS = ["europe", "asia", "namerica", "australia", "africa"]


@dataclass(frozen=True)
class Receipt:
    needed: int
    received: int
    megabytes: float


def query(number: int) -> str:
    """Another query for each subscriber: five shapes in turn, each with a new constant every time round."""
    turn, shape = divmod(number, 5)
    return [
        f"{AUCTIONS}[initial>{20 * turn + 10}]/bidder/time",
        f"{PEOPLE}[profile/age>{3 * turn + 18}]/name",
        f"{SOLD}[price>{25 * turn + 40}]/itemref",
        f"/site/regions/{REGIONS[turn % 5]}/item[quantity>{turn // 5}]",
        f"{PEOPLE}[@id='person{turn}']//watch",
    ][shape]


def digest(command: Command) -> tuple[str, str]:
    """The digest of a command's output, and its standard error."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        assert child.stdout and child.stderr
        total = hashlib.sha256()
        while block := child.stdout.read(1 << 16):
            total.update(block)
        said = child.stderr.read().decode()
    if child.returncode != 0:
        sys.exit(f"{' '.join(map(str, command))} exited with {child.returncode}: {said}")
    return total.hexdigest(), said


@contextmanager
def server(folder: Path) -> Iterator[str]:
    """Runs a server on loopback, on a free port, and gives its URL."""
    command: Command = ["nats-server", "-js", "-a", "127.0.0.1", "-p", "-1", "-sd", folder]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
        try:
            for line in child.stderr or []:
                if address := re.search(r"client connections on (\S+)", line):
                    yield f"nats://{address[1]}"
                    return
            sys.exit("nats-server did not start")
        finally:
            child.kill()


def subscribe(command: Command, expected: str) -> Receipt:
    # A child's peak includes what its parent held when it started, so a small program starts it.
    found, said = digest(["time", "-f", "%M", *command, "--stats"])
    if found != expected:
        sys.exit(f"wrong answer from {' '.join(map(str, command))}")
    *_, line, kibibytes = said.splitlines()
    stats = json.loads(line)
    return Receipt(stats["needed_bytes"], stats["received_bytes"], int(kibibytes) * 1024 / 1e6)


def row(receipts: list[Receipt], seconds: float, stream_bytes: int) -> list[str]:
    received = fmean(each.received for each in receipts)
    return [
        str(len(receipts)),
        f"{seconds:.2f} s",
        f"{received / 1e6:.1f} MB",
        f"{received / stream_bytes:.1%}",
        f"{max(each.received / each.needed - 1 for each in receipts):.1%}",
        f"{max(each.megabytes for each in receipts):.1f} MB",
    ]


def measure(fraglab: Path, folder: Path, factor: float, counts: list[int]) -> None:
    document, stream = folder / "auction.xml", folder / "auction.stream"
    digest([fraglab, "generate", "xmark", "--factor", str(factor), "-o", document])
    digest([fraglab, "fragment", document, "-o", stream])
    stream_bytes = stream.stat().st_size
    with server(folder) as url, ThreadPoolExecutor(max(counts)) as pool:
        expected = list(pool.map(lambda n: digest([fraglab, "query", query(n), document])[0], range(max(counts))))
        broker = ["--url", url, "--name", "auction"]
        start = time.perf_counter()
        digest([fraglab, "publish", stream, *broker])
        print(
            f"The document has {document.stat().st_size / 1e6:.0f} MB and its stream {stream_bytes / 1e6:.0f} MB, "
            f"which took {time.perf_counter() - start:.2f} s to publish.\n\n"
            "| Subscribers | Until all are done | Received, mean | Of the stream | Over the need, worst | Peak memory |\n"
            f"|{'---:|' * 6}"
        )
        for count in counts:
            start = time.perf_counter()
            commands: list[Command] = [[fraglab, "subscribe", query(number), *broker] for number in range(count)]
            receipts = list(pool.map(subscribe, commands, expected))
            print(f"| {' | '.join(row(receipts, time.perf_counter() - start, stream_bytes))} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fraglab", type=Path, help="a binary with the feature nats (default: build one)")
    parser.add_argument("--factor", type=float, default=1.0, help="the XMark scale; 1 is about 115 MB")
    parser.add_argument("--subscribers", type=int, nargs="+", default=[1, 10, 50])
    given = parser.parse_args()
    if given.fraglab is None:
        subprocess.run(["cargo", "build", "--release", "--features", "nats"], cwd=ROOT, check=True)
    fraglab: Path = (given.fraglab or ROOT / "target/release/fraglab").resolve()
    with tempfile.TemporaryDirectory() as folder:
        measure(fraglab, Path(folder), given.factor, given.subscribers)


if __name__ == "__main__":
    main()
