"""An XML parser that records line numbers, refuses entities and limits the depth of nesting."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

from defusedxml import DefusedXmlException
from defusedxml.expatreader import DefusedExpatParser

from riskengine.feeds import limits
from riskengine.feeds.errors import quote_text, refusal

_YES, _NO = ("true", "1", "y", "yes"), ("false", "0", "n", "no")


class UnsupportedTradeError(Exception):
    """An error for an XML trade that cannot be booked as it is written. The file's other trades are still read.

    The message gives the reason. Users see it after "<trade id> is not booked:", so it may call the trade "it".
    """


def leg_ids(trade_id: str, count: int) -> list[str]:
    """Return the ids under which a trade's legs are booked: the trade's own id, numbered if there are several legs."""
    return [trade_id] if count == 1 else [f"{trade_id}-{number + 1}" for number in range(count)]


@dataclass(slots=True)
class XmlNode:
    """An XML element, named without its namespace. ``was_read`` is true once ``find`` has passed through it."""

    tag: str
    line: int
    attributes: dict[str, str] = field(default_factory=dict)
    children: list["XmlNode"] = field(default_factory=list)
    text: str = ""
    was_read: bool = False

    def find_all(self, tag: str) -> Iterator["XmlNode"]:
        """Yield every descendant with the given tag, in document order."""
        for child in self.children:
            if child.tag == tag:
                yield child
            yield from child.find_all(tag)

    def find(self, path: str) -> "XmlNode | None":
        """Return the first element at a path such as ``premium/amount``, or None. Mark the path as read."""
        tag, _, rest = path.partition("/")
        child = next((child for child in self.children if child.tag == tag), None)
        if child is None:
            return None
        child.was_read = True
        return child.find(rest) if rest else child

    def refuse_unread(self, ignored: Collection[str]) -> None:
        """Raise ``UnsupportedTradeError`` if any descendant was never read, since it might change the payoff.

        ``ignored`` are the tags that are known not to.
        """
        if unread := list(dict.fromkeys(self._unread_tags(ignored))):
            raise UnsupportedTradeError(f"it has terms that are not supported: {', '.join(unread[:10])}")

    def _unread_tags(self, ignored: Collection[str]) -> Iterator[str]:
        for child in self.children:
            if child.tag not in ignored:
                yield from child._unread_tags(ignored) if child.was_read else [child.tag]

    def require(self, path: str) -> "XmlNode":
        """Return the element at a path. Raise ``UnsupportedTradeError`` if it is missing or empty."""
        node = self.find(path)
        if node is None or not (node.text or node.children or node.attributes):
            raise UnsupportedTradeError(f"its {self.tag} has no {path}")
        return node

    def value(self, path: str) -> str:
        """Return the text of the element at a path, or an empty string if there is no such element."""
        node = self.find(path)
        return node.text if node else ""

    def flag(self, path: str) -> bool:
        """Return whether the element at a path is true. A missing element is false."""
        self.require_one_of(path, *_YES, *_NO)
        return self.value(path).lower() in _YES

    def require_one_of(self, path: str, *values: str) -> None:
        """Raise ``UnsupportedTradeError`` if the element at a path has text that is none of ``values``, in any case."""
        if (text := self.value(path)) and text.lower() not in map(str.lower, values):
            raise UnsupportedTradeError(f"its {path} is {quote_text(text)}, which is not supported")

    def number(self, path: str) -> float:
        """Return the number at a path. Raise ``UnsupportedTradeError`` if it is missing or is not a number."""
        text = self.require(path).text
        plain = re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", text)
        if not plain or not math.isfinite(float(text)):
            raise UnsupportedTradeError(f"its {path} {quote_text(text)} is not a number")
        return float(text)


class _Builder(ContentHandler):
    def __init__(self, name: str, parser: DefusedExpatParser) -> None:
        super().__init__()
        self.name, self.parser = name, parser
        self.open: list[tuple[XmlNode, list[str]]] = [(XmlNode("", 0), [])]

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        limits.check(self.name, len(self.open), limits.XML_DEPTH, "levels of XML nesting")
        node = XmlNode(name.rpartition(":")[2], self.parser.getLineNumber() or 1, dict(attrs.items()))
        self.open[-1][0].children.append(node)
        self.open.append((node, []))

    def characters(self, content: str) -> None:
        self.open[-1][1].append(content)

    def endElement(self, name: str) -> None:
        node, pieces = self.open.pop()
        node.text = "".join(pieces).strip()


def parse(text: str, name: str) -> XmlNode:
    """Parse an XML document and return its root element."""
    limits.check(name, len(text), limits.DOCUMENT_BYTES, "XML size")
    # The text is already decoded, so the encoding that it declares no longer holds.
    text = re.sub(r"\A\s*<\?xml[^>]*>", lambda declaration: "\n" * declaration[0].count("\n"), text)
    parser = DefusedExpatParser(forbid_dtd=True)
    builder = _Builder(name, parser)
    parser.setContentHandler(builder)
    try:
        parser.feed(text)
        parser.close()
    except DefusedXmlException:
        cause = "has a DOCTYPE, which could declare entities; no XML with one is read, so delete that declaration"
        raise refusal(name, parser.getLineNumber(), cause) from None
    except SAXParseException as error:
        raise refusal(name, error.getLineNumber(), f"is not well-formed XML: {error.getMessage()}") from None
    return builder.open[0][0].children[0]
