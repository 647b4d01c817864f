"""The one way in for XML: in whatever encoding it was last saved, and within limits."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from acrf import limits
from acrf.errors import AcrfError
from acrf.io.text import decode_characters, read_bytes

_DECLARED = re.compile(rb"""\s*+<\?xml[^<>]*?encoding\s*=\s*["']([\w.:-]+)["']""")
_DECLARATION = re.compile(r"\A[\s\ufeff]*+<\?xml\s[^<>]*\?>")
_FIRST_TAG = re.compile(
    r"(?s)(?:[\s\ufeff]++|<\?.*?\?>|<!--.*?-->|<![^\[>]*+(?:\[.*?\]\s*)?>)*+<(?:[\w.-]+:)?([\w.-]+)"
)


class Node(Element):
    """An element that knows where it is, for messages."""

    line = 0


def line_of(element: Element) -> int:
    return element.line if isinstance(element, Node) else 0


def read_xml_text(path: Path, encoding: str = "") -> str:
    """The text of an XML file, without its declaration.

    An editor that saves a file in Unicode leaves the declaration as it was, so that counts only for other bytes.
    """
    data = read_bytes(path)
    declared = match[1].decode() if (match := _DECLARED.match(data)) else ""
    try:
        is_code_page = not declared.lower().startswith("utf") and bool(b"<".decode(declared))
    except (LookupError, ValueError):
        is_code_page = False
    text = decode_characters(path, data, declared if is_code_page else encoding)
    return _DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), text).rstrip("\x1a")


def root_name(text: str) -> str:
    """The name of the first element, even of damaged XML. Empty if the text is not XML."""
    return match[1] if (match := _FIRST_TAG.match(text)) else ""


def parse_xml(text: str, path: Path) -> Element:
    """The root of a text from `read_xml_text`. Elements lose their namespaces, and attributes keep theirs."""
    parser = expat.ParserCreate(namespace_separator="}")
    builder = TreeBuilder(element_factory=Node)
    depth = 0

    def refusal(reason: str) -> AcrfError:
        return AcrfError(f"{path}:{parser.CurrentLineNumber}: {reason}. Save it again from the program that made it.")

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > limits.XML_DEPTH:
            raise refusal(f"has elements nested over {limits.XML_DEPTH} deep")
        named = {"{" + key if "}" in key else key: value for key, value in attributes.items()}
        node = builder.start(name.rpartition("}")[2], named)
        assert isinstance(node, Node)
        node.line = parser.CurrentLineNumber

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(name.rpartition("}")[2])

    def refuse_entity(*_: object) -> None:
        """One that is declared can expand without bound, and one that is not would be a letter lost."""
        raise refusal("has an entity of its own, which is not read")

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = refuse_entity
    parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(text, True)
    except (expat.ExpatError, UnicodeError):
        raise refusal("is not well-formed XML") from None
    return builder.close()
