#!/usr/bin/env python3
"""Runs `fraglab query` beside pugixml and xmllint, checks that their counts agree, and prints Markdown.

On Debian it needs: apt install g++ libpugixml-dev libxml2-utils time
"""

import argparse
import json
import math
import os
import subprocess
import sys
from pathlib import Path
from statistics import fmean, geometric_mean

sys.dont_write_bytecode = True
import documents  # noqa: E402
from documents import ROOT, Document  # noqa: E402
from measure import Command, Cost, costs, output, table  # noqa: E402

PARTS = ["xml", "fragments", "gnode", "xmllint", "many", "heap"]
LAYOUTS = ["fragments", "gnode"]
LABELS = {"xml": "XML", "fragments": "fragment stream", "gnode": "G-node stream"}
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
        streams = {each: document.path.with_suffix(f".{each}") for each in LAYOUTS if each in self.given.parts}
        writing: dict[str, Command] = {
            layout: [self.fraglab, "fragment", document.path, "-o", path, "--layout", layout]
            for layout, path in streams.items()
        }
        return ({"xml": document.path} if "xml" in self.given.parts else {}) | streams, self.costs(writing)

    def one_query(self, query: str, document: Document, inputs: dict[str, Path]) -> tuple[int, dict[str, Cost]]:
        commands: dict[str, Command] = {"pugixml": [self.pugixml, query, document.path]}
        commands |= {LABELS[form]: [self.fraglab, "query", query, path] for form, path in inputs.items()}
        counts = {name: int(output([*command, "--count"])) for name, command in commands.items()}
        if "xmllint" in self.given.parts:
            xmllint = ["xmllint", "--huge", "--xpath"]
            counts["xmllint"] = int(output([*xmllint, f"string(count({query}))", document.path]))
            # xmllint takes an empty result for an error, and its count does the same work.
            commands["xmllint"] = [*xmllint, query if counts["xmllint"] else f"count({query})", document.path]
        if len(set(counts.values())) > 1:
            sys.exit(f"the counts of {query} on {document.path} differ: {counts}")
        return counts["pugixml"], self.costs(commands)

    def queries(self, document: Document) -> None:
        inputs, writing = self.inputs(document)
        queries = document.queries[self.given.queries]
        runs = [self.one_query(query, document, inputs) for query in queries]
        columns = {name: [measured[name] for _, measured in runs] for name in runs[0][1]}
        times = {name: geometric_mean(cost.seconds for cost in column) for name, column in columns.items()}
        rows = [
            [f"`{query}`", f"{count:,}", *(f"{cost.seconds * 1e3:.1f}" for cost in measured.values())]
            for query, (count, measured) in zip(queries, runs)
        ]
        rows.append(["Geometric mean", "", *(f"{time * 1e3:.1f}" for time in times.values())])
        rows.append(["**Times faster than pugixml**", "", *(f"**{times['pugixml'] / t:.2f}**" for t in times.values())])
        rows.append(["Peak memory, MB", "", *(f"{max(c.megabytes for c in each):.1f}" for each in columns.values())])
        title = f"{document.name}, {document.path.stat().st_size / 1e6:.0f} MB"
        table(f"{title}: CPU time in ms", ["Query", "Results", *columns], rows)
        if writing:
            means = {name: fmean(cost.seconds for cost in column) for name, column in columns.items()}
            preparation(title, inputs, writing, means)

    def many(self) -> None:
        inputs, _ = self.inputs(self.document("xmark"))
        lines = [f'/site/people/person[@id="person{number}"]/name\n' for number in range(MANY)]
        files = {"one": self.folder / "one.txt", "many": self.folder / "many.txt"}
        files["one"].write_text(lines[7])
        files["many"].write_text("".join(lines))
        people = int(output([self.pugixml, "/site/people/person", self.document("xmark").path, "--count"]))
        rows = []
        for form, path in inputs.items():
            commands: dict[str, Command] = {key: [self.fraglab, "query", "-Q", files[key], path] for key in files}
            if output([*commands["many"], "--count"]).split() != [str(int(n < people)) for n in range(MANY)]:
                sys.exit(f"on {path}, some query did not find exactly its person")
            one, many = self.costs(commands).values()
            times = [f"{cost.seconds * 1e3:.1f}" for cost in (one, many)]
            rows.append([LABELS[form], *times, f"{many.seconds / one.seconds:.2f}", f"{many.megabytes:.1f}"])
        table(f"{MANY:,} queries in one pass", ["Input", "One, ms", "All, ms", "Ratio", "Peak memory, MB"], rows)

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


def preparation(title: str, inputs: dict[str, Path], writing: dict[str, Cost], means: dict[str, float]) -> None:
    rivals = [name for name in ("pugixml", LABELS["xml"]) if name in means]
    rows = []
    for layout, cost in writing.items():
        savings = [means[rival] - means[LABELS[layout]] for rival in rivals]
        paid = [str(math.ceil(cost.seconds / saving)) if saving > 0 else "never" for saving in savings]
        size = inputs[layout].stat().st_size / 1e6
        rows.append([LABELS[layout], f"{cost.seconds * 1e3:.0f}", f"{cost.megabytes:.1f}", f"{size:.0f}", *paid])
    header = ["Stream", "CPU, ms", "Peak memory, MB", "Size, MB"]
    table(f"{title}: writing a stream", header + [f"Queries to repay it, against {each}" for each in rivals], rows)


def arguments() -> argparse.Namespace:
    def span(text: str) -> slice:
        first, _, last = text.partition("-")
        return slice(int(first) - 1, int(last or first))

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--parts", nargs="+", choices=PARTS, default=PARTS, help="what to measure (default: all)")
    add("--documents", nargs="*", choices=documents.NAMES, default=documents.NAMES, help="for the query tables")
    add("--queries", type=span, default=slice(None), metavar="A-B", help="only these of each document's, from 1")
    add("--rounds", type=int, default=5, help="timed runs of each command (default: 5)")
    add("--megabytes", type=float, default=documents.XMARK_MEGABYTES, help="each document's size (default: 115)")
    add("--engine", default="sieve", help="the engine whose heap is measured (default: sieve)")
    add("--fraglab", type=Path, help="the binary (default: a fresh release build)")
    add("--folder", type=Path, default=ROOT / "target/peers", help="where documents and streams are kept")
    add("--results", type=Path, default=Path(os.devnull), help="where timed runs write (default: the null device)")
    return parser.parse_args()


def main() -> None:
    given = arguments()
    bench = Bench(given)
    for name in given.documents if set(given.parts) - {"many", "heap"} else []:
        bench.queries(bench.document(name))
    if "many" in given.parts:
        bench.many()
    if "heap" in given.parts:
        bench.heap()


if __name__ == "__main__":
    main()
