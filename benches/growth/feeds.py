"""Inputs on which feeds and versions must take linear time.

Each function prepares its input in a folder, and returns fraglab's arguments for the run that is timed.
"""

import subprocess
from pathlib import Path


def _window(first: int) -> str:
    """A small feed in which, from one document to the next, a record comes, one goes and the others change."""
    items = "".join(
        f'\n <item id="{number}"><price>{number + first}</price></item>' for number in range(first, first + 20)
    )
    return f"<feed>{items}\n</feed>"


def _nested(depth: int, value: int) -> str:
    """Sections inside each other, with two records at every level and one more at the bottom."""
    level = f"<section><note>{value}</note><note>same</note>"
    return f"<book>{level * depth}<end>{value}</end>{'</section>' * depth}</book>"


def _depth_flag(depth: int) -> list[str]:
    return ["--max-depth", str(depth + 10)]


def many_documents(folder: Path, size: int, fraglab: Path) -> list[str]:
    """`update` is given `size` small documents. The run adds them to the stream, so prepare it anew for each."""
    documents = [folder / f"{number}.xml" for number in range(size + 1)]
    for number, document in enumerate(documents):
        document.write_text(_window(number))
    stream = folder / "feed.stream"
    subprocess.run([fraglab, "fragment", documents[0], "-o", stream, "--labeling", "ordpath"], check=True)
    return ["update", str(stream), *map(str, documents[1:]), "--key", "item=@id"]


def deep_standing_query(folder: Path, size: int, fraglab: Path) -> list[str]:
    """Standing queries follow a version that changes a record at each of `size` levels."""
    documents = [folder / f"{value}.xml" for value in range(2)]
    for value, document in enumerate(documents):
        document.write_text(_nested(size, value))
    stream = folder / "deep.stream"
    # A hole's id has the same size at any depth, so the stream itself grows linearly.
    subprocess.run(
        [fraglab, "fragment", documents[0], "-o", stream, "--labeling", "hole-filler", *_depth_flag(size)], check=True
    )
    subprocess.run([fraglab, "update", stream, documents[1]], check=True, stdout=subprocess.DEVNULL)
    return ["query", str(stream), "--changes", "-q", "//section//note", "-q", "//note[.//end]"]


def deep_derived_queries(folder: Path, size: int, fraglab: Path) -> list[str]:
    """`compare` derives its queries from a document that is `size` levels deep, and checks their answers."""
    del fraglab
    document = folder / "deep.xml"
    document.write_text(_nested(size, 1))
    return ["compare", str(document), "--rounds", "1", *_depth_flag(size)]
