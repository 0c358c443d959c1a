"""Inputs on which many queries, waiting results and totals over siblings must take linear time.

Each function prepares its input in a folder, and returns fraglab's arguments for the run that is timed.
"""

import subprocess
from pathlib import Path

PEOPLE_FOR_A_QUERY = 25

SIMILAR = {
    "plain twigs": '/people/person[name="person{n}."]/mail',
    "`[N]`": "/people/person[{n}]/mail",
    "`(...)[N]`": "(//person[phone])[{n}]",
    "`count(..)`": "//person[count(phone) = {n}]/mail",
    "`contains`": '//person[contains(name, "son{n}.")]/mail',
    "`and`": '//person[age > 20 and name="person{n}."]/mail',
}


def _fragment(fraglab: Path, document: Path, *flags: str) -> Path:
    stream = document.with_suffix(".stream")
    subprocess.run([fraglab, "fragment", document, "-o", stream, *flags], check=True)
    return stream


def _people(folder: Path, people: int) -> Path:
    document = folder / "people.xml"
    with document.open("w") as out:
        out.write("<people>\n")
        for n in range(people):
            phones = "<phone>555</phone>" * (n % 3)
            out.write(
                f"<person><name>person{n}.</name><age>{n % 70}</age>{phones}<mail>{n}@example.org</mail></person>\n"
            )
        out.write("</people>\n")
    return document


def similar_queries(form: str, flags: list[str] | None, folder: Path, size: int, fraglab: Path) -> list[str]:
    """`size` queries of one form. The document grows with them, so testing each query apart takes quadratic time.

    With `flags`, the document is first made a stream.
    """
    document = _people(folder, PEOPLE_FOR_A_QUERY * size)
    queries = folder / "queries.txt"
    queries.write_text("".join(SIMILAR[form].format(n=n) + "\n" for n in range(1, size + 1)))
    source = document if flags is None else _fragment(fraglab, document, *flags)
    return ["query", "-Q", str(queries), str(source), "--threads", "1"]


def _late_key(folder: Path, size: int) -> Path:
    """About `size` bytes of items, followed by the key that decides whether they are results."""
    document = folder / "late.xml"
    with document.open("w") as out:
        out.write("<shop><shelf>\n")
        for n in range(size // 200):
            out.write(f"<item><id>{n}</id><note>{'words ' * 27}</note></item>\n")
        out.write("<key>3</key></shelf></shop>\n")
    return document


def waiting_for_order(folder: Path, size: int, fraglab: Path) -> list[str]:
    """The results of a shuffled stream wait for those before them."""
    return ["query", "//item", str(_fragment(fraglab, _late_key(folder, size), "--order", "shuffle"))]


def waiting_for_predicate(folder: Path, size: int, fraglab: Path) -> list[str]:
    """They also wait for a predicate that the last fragment decides."""
    stream = _fragment(fraglab, _late_key(folder, size), "--order", "shuffle", "--cut", "at:item,key")
    return ["query", "//shelf[not(key=4)]/item", str(stream)]


def waiting_in_a_group(folder: Path, size: int, fraglab: Path) -> list[str]:
    """The results of eight similar queries wait for the end of the element that they test."""
    del fraglab
    queries = [word for key in range(8) for word in ("-q", f"/shop/shelf[key={key}]/item")]
    return ["query", *queries, str(_late_key(folder, size))]


def waiting_above_a_group(folder: Path, size: int, fraglab: Path) -> list[str]:
    """Eight similar queries test each item, and their results wait for an element further out."""
    del fraglab
    queries = [word for key in range(8) for word in ("-q", f"/shop/shelf[key=3]/item[id>{key}]/note")]
    return ["query", *queries, "--count", str(_late_key(folder, size))]


def waiting_in_nested_owners(folder: Path, size: int, fraglab: Path) -> list[str]:
    """Eight similar queries test every element, so each result waits for all those around it."""
    del fraglab
    queries = [word for key in range(8) for word in ("-q", f"/shop[shelf/key]//*[key={key}]//note")]
    return ["query", *queries, str(_late_key(folder, size))]


def searching_a_large_element(folder: Path, size: int, fraglab: Path) -> list[str]:
    """Eight similar queries search all the text of one element."""
    del fraglab
    queries = [word for key in range(8) for word in ("-q", f"//shelf[contains(., 'absent{key}')]/item")]
    return ["query", *queries, str(_late_key(folder, size))]


def comparing_a_large_element(folder: Path, size: int, fraglab: Path) -> list[str]:
    """Eight similar queries compare the text of every element with a string and with a number."""
    del fraglab
    queries = [word for key in range(8) for word in ("-q", f"//*[. = 'absent{key}' or . < -{key}]/item")]
    return ["query", *queries, str(_late_key(folder, size))]


def numbered_rows(folder: Path, size: int, fraglab: Path) -> list[str]:
    """Each of `size` rows counts its earlier siblings."""
    del fraglab
    return ["query", "//person", str(_people(folder, size)), "--field", "n=count(preceding-sibling::person)"]
