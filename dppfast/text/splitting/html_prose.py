"""The prose of an HTML page, without its menus, scripts and captions.

Parsers give no offsets into the source, or take quadratic time on broken tags; this scanner
keeps only the stack of open elements, which is all that choosing the prose needs.
"""

import html
import re
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from dppfast.text.splitting.prose import PARAGRAPH_BREAK, Piece
from dppfast.validation.limits import within_limit

ENTITY = r"&(?:\#[0-9]{1,7}|\#[xX][0-9a-fA-F]{1,6}|[a-zA-Z][a-zA-Z0-9]{1,31});"

_TAG = re.compile(
    r"""<!--.*?(?:-->|\Z) | <[!?][^>]*+>?
    | <(?P<closing>/?)(?P<name>[a-zA-Z][^\s/>]*+)
      (?P<attributes>(?:=\s*+"[^"]*+"|=\s*+'[^']*+'|[^>])*+)>?""",
    re.DOTALL | re.VERBOSE,
)
_ATTRIBUTE = re.compile(r"""([^\s=]++)(?:\s*+=\s*+(?:"([^"]*+)"|'([^']*+)'|(\S*+)))?""")
_SPECIAL = re.compile(rf"{ENTITY}|[ \t\r\n\f]{{2,}}|[\t\r\n\f]")


def _names(names: str) -> frozenset[str]:
    return frozenset(names.split())


INLINE_TAGS = _names(
    "a abbr b bdi bdo big cite code data del dfn em font i img ins kbd mark nobr q rp rt ruby s "
    "samp small span strike strong sub sup time tt u var wbr"
)
_VOID = _names("area base br col embed hr img input link meta param source track wbr")
_RAW_TEXT_ENDS = {
    name: re.compile(rf"</{name}\b[^>]*+>?|\Z", re.IGNORECASE)
    for name in ("script", "style", "title", "textarea", "noscript", "iframe")
}
_UNSEEN = _names("template svg math select button object video audio canvas rp rt")
_FURNITURE_TAGS = _names("nav aside footer figure figcaption caption menu dialog label pre")
_FURNITURE_NAMES = _names(
    "ad ads advert advertisement banner breadcrumb breadcrumbs byline caption comments "
    "complementary contentinfo cookie cookie-banner cookie-notice cookies footer infobox menu "
    "mw-editsection nav navbar navbox navigation newsletter promo reference references related "
    "share sidebar social toc"
)


class _Element(NamedTuple):
    name: str = ""
    unseen: bool = False
    furniture: bool = False
    main: bool = False
    link: bool = False


@dataclass
class _Paragraph:
    pieces: list[Piece] = field(default_factory=list)
    main: bool = False
    n_characters: int = 0
    n_linked: int = 0


def html_pieces(source: str) -> list[Piece]:
    """The running text of a page: of its main content, where it marks one."""
    deque(within_limit(_SPECIAL.finditer(source), "entities and lines"), maxlen=0)
    paragraphs = [p for p in _paragraphs(source) if p.n_linked < 0.8 * p.n_characters]
    main = [paragraph for paragraph in paragraphs if paragraph.main]
    # An <article> with little of the text is a teaser for some other page.
    if 4 * sum(p.n_characters for p in main) >= sum(p.n_characters for p in paragraphs):
        paragraphs = main
    pieces = []
    for paragraph in paragraphs or _paragraphs(source, keep_furniture=True):
        end = paragraph.pieces[-1].end
        pieces += [*paragraph.pieces, Piece(end, end, PARAGRAPH_BREAK)]
    return pieces


def _paragraphs(source: str, keep_furniture: bool = False) -> Iterator[_Paragraph]:
    paragraph = _Paragraph()
    for start, end, element, tag in within_limit(_runs_of_text(source), "tags"):
        if not element.unseen and (keep_furniture or not element.furniture):
            for piece in _decoded(source, start, end):
                previous = paragraph.pieces[-1].text if paragraph.pieces else " "
                if previous.endswith(" ") and piece.text.startswith(" "):
                    piece = Piece(piece.start + 1, piece.end, piece.text[1:])
                if piece.text:
                    paragraph.pieces.append(piece)
                    length = len(piece.text.strip())
                    paragraph.n_characters += length
                    paragraph.n_linked += length * element.link
                    paragraph.main = element.main
        if tag == "br":
            paragraph.pieces.append(Piece(end, end, "\n"))
        elif tag not in INLINE_TAGS and paragraph.pieces:
            yield paragraph
            paragraph = _Paragraph()


def _runs_of_text(source: str) -> Iterator[tuple[int, int, _Element, str]]:
    """Each span between tags, the element that holds it, and the name of the tag that ends it."""
    stack, n_open = [_Element()], Counter[str]()
    position = 0
    while tag := _TAG.search(source, position):
        name = (tag["name"] or "span").lower()  # a comment interrupts no sentence
        yield position, tag.start(), stack[-1], name
        position = tag.end()
        if not tag["name"] or name in _VOID:
            continue
        if tag["closing"] or name in ("p", "a"):  # these two never nest, and are often left open
            while n_open[name]:
                closed = stack.pop().name
                n_open[closed] -= 1
                if closed == name:
                    break
        if tag["closing"] or tag["attributes"].endswith(("'/", '"/', " /")):
            continue
        if name in _RAW_TEXT_ENDS:
            position = next(_RAW_TEXT_ENDS[name].finditer(source, position)).end()
        else:
            stack.append(_opened(name, tag["attributes"], stack[-1]))
            n_open[name] += 1
    yield position, len(source), stack[-1], ""


def _opened(name: str, attribute_text: str, parent: _Element) -> _Element:
    attributes = {key: "".join(value) for key, *value in _ATTRIBUTE.findall(attribute_text.lower())}
    labels = " ".join(attributes.get(key, "") for key in ("class", "id", "role")).split()
    is_main = name == "main" or attributes.get("role") == "main"
    is_furniture = (
        name in _FURNITURE_TAGS
        or (name == "header" and not parent.main)
        or (name not in ("html", "body") and not _FURNITURE_NAMES.isdisjoint(labels))
    )
    is_hidden = (
        "hidden" in attributes
        or attributes.get("aria-hidden") == "true"
        or "display:none" in attributes.get("style", "").replace(" ", "")
    )
    return _Element(
        name,
        unseen=parent.unseen or name in _UNSEEN or (is_hidden and name not in ("html", "body")),
        furniture=not is_main and (parent.furniture or is_furniture),
        main=parent.main or is_main or name == "article",
        link=parent.link or (name == "a" and "href" in attributes),
    )


def _decoded(source: str, start: int, end: int) -> Iterator[Piece]:
    for match in _SPECIAL.finditer(source, start, end):
        yield Piece(start, match.start(), source[start : match.start()])
        yield Piece(*match.span(), html.unescape(match[0]) if match[0][0] == "&" else " ")
        start = match.end()
    yield Piece(start, end, source[start:end])
