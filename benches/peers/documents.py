"""The benchmark's documents and their queries. Each is made from a fixed seed, once for each size."""

import random
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.sax.saxutils import escape

ROOT = Path(__file__).resolve().parents[2]
XMARK_MEGABYTES = 115


@dataclass(frozen=True)
class Document:
    name: str
    path: Path
    queries: list[str]


def vocabulary(rng: random.Random, size: int) -> list[str]:
    """Words of one to four syllables, about one in twelve with a letter outside ASCII."""
    syllables = [c + v for c in "bdfgklmnprstv" for v in "aeiou"] + ["né", "kø"]
    return ["".join(rng.choices(syllables, k=rng.randint(1, 4))) for _ in range(size)]


def orders(rng: random.Random) -> Iterator[str]:
    """Small indented records, so that nearly every byte is markup."""
    words = vocabulary(rng, 5000)
    for number in range(10**9):
        lines = "".join(
            f'    <line sku="{rng.randrange(10**5)}" quantity="{rng.randint(1, 9)}">'
            f"<price>{rng.randrange(100, 50000) / 100}</price></line>\n"
            for _ in range(rng.randint(1, 4))
        )
        note = f"    <note>{' '.join(rng.choices(words, k=4))}</note>\n" if rng.random() < 0.1 else ""
        yield (
            f'  <order id="o{number}" status="{rng.choice(["open", "paid", "paid", "sent"])}">\n'
            f"    <customer><name>{rng.choice(words)}</name><zone>{rng.randrange(50)}</zone></customer>\n"
            f"    <date>20{rng.randint(10, 25)}-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}</date>\n"
            f"{lines}{note}  </order>\n"
        )


def pages(rng: random.Random) -> Iterator[str]:
    """Long texts with escaped markup in them, as a wiki's dump has."""
    words = vocabulary(rng, 20000)
    marked = words + [escape(f'<ref name="{word}"/>', {'"': "&quot;"}) for word in words[:200]]
    marked += [f"[[{word}]]" for word in words[:800]]
    paragraphs = [" ".join(rng.choices(marked, k=rng.randint(20, 200))) for _ in range(3000)]
    for number in range(10**9):
        text = "\n\n".join(rng.choices(paragraphs, k=rng.randint(1, 15)))
        yield (
            f"<page><title>{' '.join(rng.choices(words, k=2))}</title><ns>{rng.choice([0, 0, 0, 1, 4])}</ns>"
            f"<id>{number}</id><revision><author>{rng.choice(words)}</author><text>{text}</text></revision></page>\n"
        )


def places(rng: random.Random) -> Iterator[str]:
    """Empty elements with many attributes, as a street map has."""
    words = vocabulary(rng, 2000)
    for number in range(10**9):
        common = (
            f'id="{number}" version="{rng.randint(1, 20)}" user="{rng.choice(words)}" uid="{rng.randrange(10**6)}"'
            f' timestamp="20{rng.randint(10, 25)}-0{rng.randint(1, 9)}-1{rng.randrange(10)}T12:00:00Z"'
        )
        keys = rng.sample(["name", "road", "shop", "surface", "height", "source"], rng.randint(1, 4))
        tags = "".join(f'    <tag k="{key}" v="{rng.choice(words)}"/>\n' for key in keys)
        if number % 8 == 0:
            points = "".join(f'    <nd ref="{rng.randrange(10**9)}"/>\n' for _ in range(rng.randint(2, 14)))
            yield f"  <way {common}>\n{points}{tags}  </way>\n"
        else:
            node = f'  <node {common} lat="{rng.uniform(-90, 90):.7f}" lon="{rng.uniform(-180, 180):.7f}"'
            yield f"{node}>\n{tags}  </node>\n" if rng.random() < 0.1 else f"{node}/>\n"


def sentences(rng: random.Random) -> Iterator[str]:
    """Phrases inside phrases, as a treebank has."""
    words = vocabulary(rng, 5000)

    def phrase(depth: int) -> str:
        if depth > 9 or rng.random() < 0.15 + depth / 12:
            word, kind = rng.choice(words), rng.choice(["noun", "noun", "verb", "adjective", "particle"])
            return f'<w class="{kind}" lemma="{word}" case="{rng.randrange(4)}">{word}s</w>'
        inner = "\n".join(phrase(depth + 1) for _ in range(rng.randint(1, 3)))
        return f'<group role="{rng.choice("svoa")}" n="{rng.randrange(10**6)}">{inner}</group>'

    while True:
        yield f"<sentence>{phrase(0)}{phrase(0)}</sentence>\n"


def articles(rng: random.Random) -> Iterator[str]:
    """Nested sections of mixed content, with a list of references."""
    words = vocabulary(rng, 10000)

    def text(most: int) -> str:
        return " ".join(rng.choices(words, k=rng.randint(1, most)))

    def section(depth: int) -> str:
        marked = (f"{text(25)} <i>{text(2)}</i> {text(25)} <cite to='r{rng.randrange(40)}'/>" for _ in range(3))
        body = f"<p>{''.join(marked)}</p>\n" * rng.randint(1, 3)
        inner = "".join(section(depth + 1) for _ in range(rng.randrange(3 - depth)))
        return f"<sec><title>{rng.choice(['Methods', 'Results', text(3), text(3)])}</title>\n{body}{inner}</sec>\n"

    while True:
        references = (f"<ref><by>{text(2)}</by><by>{text(2)}</by><work>{text(9)}</work></ref>\n" for _ in range(30))
        yield f"<article>{section(0)}{section(0)}<refs>{''.join(references)}</refs></article>\n"


def entries(rng: random.Random) -> Iterator[str]:
    """Dozens of small results that come before the predicate that decides them."""
    words = vocabulary(rng, 5000)
    while True:
        names = "".join(f"<name>{word}</name>" for word in rng.choices(words, k=rng.randint(12, 48)))
        links = "".join(f'<link to="{to}"/>' for to in rng.sample("abcdefghijklmnopqrstuvwx", 2))
        yield f"<entry>{names}{links}</entry>\n"


GENERATED: dict[str, tuple[str, Callable[[random.Random], Iterator[str]], list[str]]] = {
    "records": (
        "orders",
        orders,
        [
            "/orders/order/date",
            '/orders/order[@status="open"]/customer/name',
            "/orders/order[customer/zone=7]",
            "//line[price>490]/@sku",
            "//note",
        ],
    ),
    "text": (
        "wiki",
        pages,
        [
            "//page[ns=0]/title",
            "/wiki/page/revision/author",
            "/wiki/page[id=1000]",
            '/wiki/page[contains(revision/text, "bada kø")]/title',
            "/wiki/page[ns=4]/revision/text",
        ],
    ),
    "attributes": ("map", places, ['//way[tag/@k="road"]/@id', '//node[tag/@k="shop"]', "/map/node/@lat"]),
    "recursive": ("corpus", sentences, ['//w[@class="verb"]/@lemma', '//group[@role="s"][w/@case="0"]/@n']),
    "mixed": ("journal", articles, ["//ref//work", '//sec[title="Results"]//p']),
    "waiting": ("entries", entries, ['//entry[link/@to="x"]/name']),
}
NAMES = ["xmark", *GENERATED]


def published_queries() -> list[str]:
    """Kim and Kang's 20, from the one list of them that the project keeps."""
    source = (ROOT / "harness/src/generate/xmark.rs").read_text()
    source = source.partition("const PUBLISHED_QUERIES")[2].partition("\n];")[0]
    queries = re.findall(r'^    (?:r#)?"(/site/.*)"#?,$', source, re.MULTILINE)
    if len(queries) != 20:
        sys.exit(f"found {len(queries)} of the 20 published queries")
    return queries


def make(name: str, megabytes: float, fraglab: Path, folder: Path) -> Document:
    path = folder / f"{name}-{megabytes:g}.xml"
    if name == "xmark":
        if not path.exists():
            factor = str(megabytes / XMARK_MEGABYTES)
            subprocess.run([fraglab, "generate", "xmark", "--factor", factor, "-o", path], check=True)
        return Document(name, path, published_queries())
    root, records, queries = GENERATED[name]
    if not path.exists():
        partial = path.with_suffix(".partial")
        with partial.open("wb") as out:
            out.write(f"<{root}>\n".encode())
            for record in records(random.Random(1)):
                out.write(record.encode())
                if out.tell() >= megabytes * 1e6:
                    break
            out.write(f"</{root}>\n".encode())
        partial.replace(path)
    return Document(name, path, queries)


def listed(workload: Path) -> list[Document]:
    """The documents of a file whose lines have a path, a tab and a query. A path is relative to that file."""
    queries: dict[Path, list[str]] = {}
    for number, line in enumerate(workload.read_text().splitlines(), 1):
        name, tab, query = line.partition("\t")
        if line.strip() and not line.startswith("#"):
            if not tab or not (workload.parent / name).is_file():
                sys.exit(f"{workload}:{number}: expected the path of a file, a tab and a query")
            queries.setdefault(workload.parent / name, []).append(query)
    return [Document(path.name, path, each) for path, each in queries.items()]
