"""Documents with one huge token.

Each function writes its document into `folder`, with a token of `size` bytes, and returns fraglab's arguments.
Those in `READ` must be answered in little memory. Those in `REFUSED` must fail quickly, and name `--max-name-length`.
"""

from collections.abc import Callable
from pathlib import Path

BLOCK = 1 << 20


def write(path: Path, before: str, filler: str, after: str, size: int) -> str:
    """Writes `filler` as often as it fits `size` bytes, between `before` and `after`. Returns the file's name."""
    count = size // len(filler)
    with path.open("w", encoding="ascii", newline="") as file:
        file.write(before)
        for done in range(0, count, BLOCK):
            file.write(filler * min(BLOCK, count - done))
        file.write(after)
    return str(path)


def unread_attribute(folder: Path, size: int) -> list[str]:
    """An attribute that no query reads, beside one that is read."""
    return [
        "query",
        "//a/@id",
        write(folder / "unread_attribute.xml", '<r><a id="1" data="', "QUJD &amp; ", '"/></r>', size),
    ]


def attribute_beside_results(folder: Path, size: int) -> list[str]:
    """An attribute of an element other than those that are printed."""
    return [
        "query",
        "//a",
        write(folder / "attribute_beside_results.xml", '<r><image data="', "QUJD", '"/><a>1</a></r>', size),
    ]


def comment_in_dtd(folder: Path, size: int) -> list[str]:
    """A comment in the internal subset."""
    return [
        "query",
        "//a",
        write(folder / "comment_in_dtd.xml", "<!DOCTYPE r [<!--", "a remark\n", "-->]><r><a>1</a></r>", size),
    ]


def instruction_in_dtd(folder: Path, size: int) -> list[str]:
    """A processing instruction in the internal subset."""
    return [
        "query",
        "//a",
        write(folder / "instruction_in_dtd.xml", "<!DOCTYPE r [<?p ", "some data\n", "?>]><r><a>1</a></r>", size),
    ]


def space_in_dtd(folder: Path, size: int) -> list[str]:
    """Whitespace inside a declaration."""
    return [
        "query",
        "//a",
        write(folder / "space_in_dtd.xml", "<!DOCTYPE r [<!ENTITY e", " \n", '"1">]><r><a>&e;</a></r>', size),
    ]


def comment(folder: Path, size: int) -> list[str]:
    """A comment in the content."""
    return ["query", "//a", write(folder / "comment.xml", "<r><!--", "a remark\n", "--><a>1</a></r>", size)]


def instruction(folder: Path, size: int) -> list[str]:
    """A processing instruction in the content."""
    return ["query", "//a", write(folder / "instruction.xml", "<r><?p ", "some data\n", "?><a>1</a></r>", size)]


def cdata(folder: Path, size: int) -> list[str]:
    """A CDATA section that no query reads."""
    return ["query", "//a", write(folder / "cdata.xml", "<r><![CDATA[", "<some> text\n", "]]><a>1</a></r>", size)]


def space_in_start_tag(folder: Path, size: int) -> list[str]:
    """Whitespace in the start tag of a result."""
    return ["query", "//a", write(folder / "space_in_start_tag.xml", "<r><a", " \n", 'k="v">1</a></r>', size)]


def space_in_end_tag(folder: Path, size: int) -> list[str]:
    """Whitespace in the end tag of a result."""
    return ["query", "//a", write(folder / "space_in_end_tag.xml", "<r><a>1</a", " \n", "></r>", size)]


def space_in_declaration(folder: Path, size: int) -> list[str]:
    """Whitespace in the XML declaration."""
    return [
        "query",
        "//a",
        write(folder / "space_in_declaration.xml", '<?xml version="1.0"', " \n", "?><r><a>1</a></r>", size),
    ]


def zeros_in_reference(folder: Path, size: int) -> list[str]:
    """The leading zeros of a character reference in a result."""
    return ["query", "//a", write(folder / "zeros_in_reference.xml", "<r><a>&#", "0", "49;</a></r>", size)]


def zeros_in_attribute(folder: Path, size: int) -> list[str]:
    """The leading zeros of a character reference in an attribute that is read."""
    return ["query", "//a/@id", write(folder / "zeros_in_attribute.xml", '<r><a id="&#x', "0", '31;"/></r>', size)]


def comment_in_external_dtd(folder: Path, size: int) -> list[str]:
    """A comment in the external subset."""
    write(folder / "comment.dtd", "<!--", "a remark\n", '--><!ENTITY e "1">', size)
    document = folder / "comment_in_external_dtd.xml"
    document.write_text('<!DOCTYPE r SYSTEM "comment.dtd"><r><a>&e;</a></r>', encoding="ascii")
    return ["query", "//a", str(document)]


def element_name(folder: Path, size: int) -> list[str]:
    """An element's name."""
    return ["query", "//a", write(folder / "element_name.xml", "<r><", "n", "/></r>", size)]


def attribute_name(folder: Path, size: int) -> list[str]:
    """An attribute's name."""
    return ["query", "//a", write(folder / "attribute_name.xml", "<r ", "n", '="v"/>', size)]


def entity_name(folder: Path, size: int) -> list[str]:
    """The name in a reference."""
    return ["query", "//a", write(folder / "entity_name.xml", "<r>&", "n", ";</r>", size)]


def target_name(folder: Path, size: int) -> list[str]:
    """The target of a processing instruction."""
    return ["query", "//a", write(folder / "target_name.xml", "<r><?", "n", "?></r>", size)]


def name_in_dtd(folder: Path, size: int) -> list[str]:
    """The name in a declaration."""
    return ["query", "//a", write(folder / "name_in_dtd.xml", "<!DOCTYPE r [<!ELEMENT ", "n", " ANY>]><r/>", size)]


def namespace_name(folder: Path, size: int) -> list[str]:
    """A namespace's URI."""
    return ["query", "//a", write(folder / "namespace_name.xml", '<r xmlns="', "n", '"/>', size)]


Generator = Callable[[Path, int], list[str]]

READ: list[Generator] = [
    unread_attribute,
    attribute_beside_results,
    comment_in_dtd,
    instruction_in_dtd,
    space_in_dtd,
    comment,
    instruction,
    cdata,
    space_in_start_tag,
    space_in_end_tag,
    space_in_declaration,
    zeros_in_reference,
    zeros_in_attribute,
    comment_in_external_dtd,
]
REFUSED: list[Generator] = [
    element_name,
    attribute_name,
    entity_name,
    target_name,
    name_in_dtd,
    namespace_name,
]
