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
}
NAMES = ["xmark", *GENERATED]


def published_queries() -> list[str]:
    """Kim and Kang's 20, from the one list of them that the project keeps."""
    source = (ROOT / "harness/src/generate/xmark.rs").read_text()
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
