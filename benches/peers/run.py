#!/usr/bin/env python3
"""Runs `fraglab query` beside pugixml and xmllint, checks that their counts agree, and prints Markdown.

On Debian it needs: apt install g++ libpugixml-dev libxml2-utils time lbzip2 pigz xz-utils zstd
"""

import argparse
import json
import math
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean, geometric_mean

import documents
from documents import ROOT, Document
from measure import Command, Cost, costs, output, table, timed

LABELS = {"xml": "XML", "threads": "XML, all cores", "fragments": "fragment stream", "gnode": "G-node stream"}
PEERS = ["xmllint", "hugepages"]
PARTS = [*LABELS, *PEERS, "packed", "many", "heap"]
LAYOUTS = ["fragments", "gnode"]
# For each format: how to pack it in several blocks, and the fastest common way to unpack it.
PACKERS = {
    "bz2": (["lbzip2", "-c"], ["lbzip2", "-dc"]),
    "gz": (["pigz", "-c"], ["pigz", "-dc"]),
    "xz": (["xz", "-c", "-1", "-T2"], ["xz", "-dc", "-T0"]),
    "zst": (["pzstd", "-c", "-q"], ["zstd", "-dcq"]),
}
MANY = 10_000


class Bench:
    def __init__(self, given: argparse.Namespace) -> None:
        self.given = given
        self.folder: Path = given.folder
        self.folder.mkdir(parents=True, exist_ok=True)
        if given.fraglab is None:
            subprocess.run(["cargo", "build", "--release"], cwd=ROOT, check=True)
        self.fraglab: Path = (given.fraglab or ROOT / "target/release/fraglab").resolve()
        self.pugixml = self.folder.resolve() / "pugi_query"
        source = Path(__file__).with_name("pugi_query.cpp")
        if not self.pugixml.exists() or self.pugixml.stat().st_mtime < source.stat().st_mtime:
            output(["g++", "-O2", "-std=c++17", source, "-lpugixml", "-o", self.pugixml])

    def document(self, name: str, share: float = 1) -> Document:
        return documents.make(name, self.given.megabytes * share, self.fraglab, self.folder)

    def costs(self, commands: dict[str, Command]) -> dict[str, Cost]:
        return costs(commands, self.given.rounds, self.given.results)

    def inputs(self, document: Document) -> tuple[dict[str, Path], dict[str, Cost]]:
        """The chosen forms of a document, and what each stream cost to write."""
        chosen = [form for form in LABELS if form in self.given.parts]
        paths = {form: self.folder / f"{document.name}.{form}" if form in LAYOUTS else document.path for form in chosen}
        writing: dict[str, Command] = {
            form: [self.fraglab, "fragment", document.path, "-o", path, "--layout", form]
            for form, path in paths.items()
            if form in LAYOUTS
        }
        return paths, costs(writing, 1, self.given.results)

    def query(self, form: str, *words: str | Path) -> Command:
        return [self.fraglab, "query", *words, *([] if form == "threads" else ["--threads", "1"])]

    def one_query(self, query: str, document: Document, inputs: dict[str, Path]) -> tuple[int, dict[str, Cost]]:
        commands: dict[str, Command] = {"pugixml": [self.pugixml, query, document.path]}
        if "hugepages" in self.given.parts:
            commands["pugixml, huge pages"] = ["env", "GLIBC_TUNABLES=glibc.malloc.hugetlb=1", *commands["pugixml"]]
        commands |= {LABELS[form]: self.query(form, query, path) for form, path in inputs.items()}
        counts = {name: int(output([*command, "--count"])) for name, command in commands.items()}
        if "xmllint" in self.given.parts:
            # xmllint takes an empty result for an error, and its count does the same work.
            xmllint = ["xmllint", "--huge", "--xpath"]
            counts["xmllint"] = int(output([*xmllint, f"string(count({query}))", document.path]))
            commands["xmllint"] = [*xmllint, query if counts["xmllint"] else f"count({query})", document.path]
        if len(set(counts.values())) > 1:
            sys.exit(f"the counts of {query} on {document.path} differ: {counts}")
        return counts["pugixml"], self.costs(commands)

    def queries(self, document: Document) -> list[dict[str, Cost]]:
        inputs, writing = self.inputs(document)
        queries = document.queries[self.given.queries]
        counts, runs = zip(*(self.one_query(query, document, inputs) for query in queries))
        rows = [
            [f"`{query}`", f"{count:,}", *(f"{cost.seconds * 1e3:.1f}" for cost in run.values())]
            for query, count, run in zip(queries, counts, runs)
        ]
        title = f"{document.name}, {document.path.stat().st_size / 1e6:.0f} MB"
        table(f"{title}: ms", ["Query", "Results", *runs[0]], rows + [[row[0], "", *row[1:]] for row in summary(runs)])
        if writing:
            means = {name: fmean(run[name].seconds for run in runs) for name in runs[0]}
            preparation(title, inputs, writing, means)
        return list(runs)

    def packed(self, document: Document) -> None:
        rows = []
        for suffix, (pack, unpack) in PACKERS.items():
            path = self.folder / f"{document.name}.{suffix}"
            timed([*pack, document.path], path)
            commands: dict[str, Command] = {
                "peer": [*unpack, path],
                "ours": self.query("threads", document.queries[0], path),
            }
            peer, ours = self.costs(commands).values()
            times = [f"{cost.seconds * 1e3:.0f}" for cost in (peer, ours)]
            rows.append(
                [f"`{' '.join(unpack)}`", *times, f"{ours.seconds / peer.seconds:.2f}", f"{ours.megabytes:.0f}"]
            )
        table(f"{document.name}, packed", ["Peer", "Unpacking, ms", "A query, ms", "Ratio", "Peak memory, MB"], rows)

    def many(self, document: Document) -> None:
        inputs, _ = self.inputs(document)
        file = self.folder / "many.txt"
        file.write_text(output([self.fraglab, "generate", "queries", document.path, "--kind=twig", f"--count={MANY}"]))
        one = document.queries[min(4, len(document.queries) - 1)]
        commands = {LABELS[form]: self.query(form, "-Q", file, path, "--count") for form, path in inputs.items()}
        if len({output(command) for command in commands.values()}) > 1:
            sys.exit(f"the counts of {file} differ between the forms of {document.path}")
        measured = self.costs({"one": self.query("xml", one, document.path, "--count"), **commands})
        unit = measured.pop("one").seconds
        rows = [
            [name, f"{cost.seconds * 1e3:.0f}", f"{cost.seconds / unit:.1f}", f"{cost.megabytes:.0f}"]
            for name, cost in measured.items()
        ]
        table(f"{document.name}: {MANY:,} twigs", ["Input", "ms", f"Times `{one}` on XML", "Peak memory, MB"], rows)

    def heap(self) -> None:
        def peaks(document: Document) -> list[int]:
            asked = [word for query in document.queries[self.given.queries] for word in ("-q", query)]
            flags = ["--engine", self.given.engine, "--order", "preorder", "--rounds", "1", "--json"]
            record = json.loads(output([self.fraglab, "compare", document.path, *asked, *flags]))
            return [run["peak_heap_bytes"] for run in record["runs"] if run["engine"] == self.given.engine]

        short, long = peaks(self.document("xmark", 0.1)), peaks(self.document("xmark"))
        ratios = [after / before for before, after in zip(short, long, strict=True)]
        row = [f"`{self.given.engine}`", *(f"{geometric_mean(each) / 1e3:.1f}" for each in (short, long))]
        table(
            "Peak heap on a preorder stream ten times as long",
            ["Engine", "Short, kB", "Long, kB", "Ratio", "Largest ratio"],
            [[*row, f"{geometric_mean(ratios):.2f}", f"{max(ratios):.2f}"]],
        )


def summary(runs: Sequence[dict[str, Cost]]) -> list[list[str]]:
    ratios = [[run["pugixml"].seconds / run[name].seconds for run in runs] for name in runs[0]]
    return [
        ["**Times faster than pugixml**", *(f"**{geometric_mean(each):.2f}**" for each in ratios)],
        ["At worst", *(f"{min(each):.2f}" for each in ratios)],
        ["In the kernel", *(f"{fmean(run[name].in_kernel for run in runs):.0%}" for name in runs[0])],
        ["Peak memory, MB", *(f"{max(run[name].megabytes for run in runs):.1f}" for name in runs[0])],
    ]


def preparation(title: str, inputs: dict[str, Path], writing: dict[str, Cost], means: dict[str, float]) -> None:
    rivals = [name for name in ("pugixml", LABELS["xml"]) if name in means]
    rows = []
    for layout, cost in writing.items():
        savings = [means[rival] - means[LABELS[layout]] for rival in rivals]
        paid = [str(math.ceil(cost.seconds / saving)) if saving > 0 else "never" for saving in savings]
        size = inputs[layout].stat().st_size / 1e6
        rows.append([LABELS[layout], f"{cost.seconds * 1e3:.0f}", f"{cost.megabytes:.1f}", f"{size:.0f}", *paid])
    header = ["Stream", "ms", "Peak memory, MB", "Size, MB"]
    table(f"{title}: writing a stream", header + [f"Queries to repay it, against {each}" for each in rivals], rows)


def arguments() -> argparse.Namespace:
    def span(text: str) -> slice:
        first, _, last = text.partition("-")
        return slice(int(first) - 1, int(last or first))

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--parts", nargs="+", choices=PARTS, default=PARTS, help="what to measure (default: all)")
    add("--documents", nargs="*", choices=documents.NAMES, default=documents.NAMES, help="for the query tables")
    add("--workload", type=Path, help="your own documents in place of those: on each line a path, a tab and a query")
    add("--queries", type=span, default=slice(None), metavar="A-B", help="only these of each document's, from 1")
    add("--rounds", type=int, default=5, help="timed runs of each command (default: 5)")
    add("--megabytes", type=float, default=documents.XMARK_MEGABYTES, help="each document's size (default: 115)")
    add("--engine", default="sieve", help="the engine whose heap is measured (default: sieve)")
    add("--fraglab", type=Path, help="the binary (default: a fresh release build)")
    add("--folder", type=Path, default=ROOT / "target/peers", help="where documents and streams are kept")
    add("--results", type=Path, default=Path(os.devnull), help="where timed runs write (default: the null device)")
    given = parser.parse_args()
    if "many" in given.parts and not set(given.parts) & set(LABELS):
        parser.error(f"the part `many` needs an input to read: add one of {', '.join(LABELS)}")
    return given


def main() -> None:
    given = arguments()
    bench = Bench(given)
    own = documents.listed(given.workload) if given.workload else []
    runs = []
    if set(given.parts) & {*LABELS, *PEERS}:
        for document in own or map(bench.document, given.documents):
            runs += bench.queries(document)
    if runs:
        table(f"All {len(runs)} queries", ["", *runs[0]], summary(runs))
    if "packed" in given.parts:
        bench.packed(own[0] if own else bench.document("xmark"))
    if "many" in given.parts:
        bench.many(own[0] if own else bench.document("xmark", 0.1))
    if "heap" in given.parts:
        bench.heap()


if __name__ == "__main__":
    main()
