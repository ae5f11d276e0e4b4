"""The paragraphs of an HTML page, with their offsets.

Parsers give no offsets into the source, or take quadratic time on broken tags; this scanner
keeps only the stack of open elements. `article.py` chooses among the paragraphs that it finds.
"""

import html
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from dppfast.text.splitting.formats.article import MOST_TAGS, Block, Container, find_article
from dppfast.text.splitting.formats.prose import PARAGRAPH_BREAK, Piece, edited, reads_as_prose
from dppfast.validation.limits import check_count, within_limit

ENTITY = r"&(?:\#[0-9]{1,7}|\#[xX][0-9a-fA-F]{1,6}|[a-zA-Z][a-zA-Z0-9]{1,31});"
# Stricter than a browser, since "x<y and z>3" is no tag to the writer of a plain text.
WELL_FORMED_TAG = (
    r"</?(?P<tag>[a-zA-Z][a-zA-Z0-9]*+)(?:\s++(?:[\w:-]++\s*+=\s*+"
    r"""(?:"[^"<]*+"|'[^'<]*+'|[^\s"'<>]++)|open|hidden|controls|allowfullscreen))*+\s*+/?>"""
)

_TAG = re.compile(
    r"""<!--.*?(?:-->|\Z) | <[!?][^>]*+>?
    | <(?P<closing>/?)(?P<name>[a-zA-Z][^\s/>]*+)
      (?P<attributes>(?:=\s*+"[^"]*+"|=\s*+'[^']*+'|[^>])*+)>?""",
    re.DOTALL | re.VERBOSE,
)
_ATTRIBUTE = re.compile(r"""([^\s=]++)(?:\s*+=\s*+(?:"([^"]*+)"|'([^']*+)'|(\S*+)))?""")
_ENTITY = re.compile(ENTITY)
_SPECIAL = re.compile(rf"{ENTITY}|[ \t\r\n\f]{{2,}}|[\t\r\n\f]")
_INLINE_MARKUP = re.compile(rf"{WELL_FORMED_TAG}|{ENTITY}")
_ENTITY_IN_WORD = re.compile(rf"{ENTITY}\w|&(?<=[\w.]&){ENTITY[1:]}")
_NOT_FOR_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _names(names: str) -> frozenset[str]:
    return frozenset(names.split())


INLINE_TAGS = _names(
    "a abbr b bdi bdo big cite code data del dfn em font i img ins kbd mark nobr q rp rt ruby s "
    "samp small span strike strong sub sup time tt u var wbr"
)
VOID_TAGS = _names("area base br col embed hr img input link meta param source track wbr")
_RAW_TEXT_ENDS = {
    name: re.compile(rf"</{name}\b[^>]*+>?|\Z", re.IGNORECASE)
    for name in ("script", "style", "title", "textarea", "noscript", "iframe")
}
_UNSEEN = _names("template svg math select button object video audio canvas rp rt")
_FURNITURE = _names("nav aside footer figure figcaption caption menu dialog label")
# Words in a class that name something beside the article, which trafilatura often keeps.
_ASIDE = re.compile(
    r"caption|credit(?![\w-])|(?:image|photo|video)[_-]?desc|comment(?!a|ed)|pull[_-]?quote"
    r"|\b(?:references|footnote)",
    re.IGNORECASE,
)
# The page that trafilatura sees has these attributes alone, and no deeper nesting than this.
_TELLING_ATTRIBUTES = ("class", "id", "role", "itemprop", "href", "data-component")
_LONGEST_VALUE, _DEEPEST = 500, 100
_MOST_LINKED = 0.8


class _Element(NamedTuple):
    name: str = ""
    container: int = 0  # the number of the nearest element that can hold paragraphs
    unseen: bool = False
    furniture: bool = False
    main: bool = False
    link: bool = False
    raised: bool = False
    preformatted: bool = False
    aside: int = 0  # a number for the nearest element that is named as one


@dataclass
class _Paragraph:
    pieces: list[Piece] = field(default_factory=list)
    element: _Element = field(default_factory=_Element)
    n_characters: int = 0
    n_linked: int = 0
    asides: Counter[int] = field(default_factory=Counter)

    def add(self, piece: Piece, element: _Element) -> None:
        previous = self.pieces[-1].text if self.pieces else " "
        if previous.endswith(" ") and piece.text.startswith(" "):
            piece = Piece(piece.start + 1, piece.end, piece.text[1:])
        if piece.text:
            self.pieces.append(piece)
            length = len(piece.text.strip())
            self.n_characters += length
            self.n_linked += length * element.link
            self.asides[element.aside] += length
            self.element = element if length else self.element

    def as_block(self) -> Block:
        text, element = "".join(piece.text for piece in self.pieces).strip(), self.element
        is_code = element.preformatted and not reads_as_prose(text)
        is_link = self.n_linked >= _MOST_LINKED * self.n_characters
        is_furniture = element.furniture or is_code or is_link
        aside = max(self.asides, key=self.asides.__getitem__)
        return Block(text, element.container, is_furniture, element.main, aside)


def html_pieces(source: str) -> list[Piece]:
    """The running text of a page's article."""
    check_count(_SPECIAL.finditer(source), "entities and lines")
    page = _Page(source)
    paragraphs = [paragraph for paragraph in page.paragraphs() if paragraph.n_characters]
    blocks = [paragraph.as_block() for paragraph in paragraphs]
    pieces = []
    for number in find_article(blocks, page.containers, page.simplified()):
        end = paragraphs[number].pieces[-1].end
        pieces += [*paragraphs[number].pieces, Piece(end, end, PARAGRAPH_BREAK)]
    return pieces


def is_inline_html(source: str) -> bool:
    """Whether a text has links, emphasis or entities as a feed has, and no tag of another kind."""
    if "<" not in source:
        return "&" in source and bool(_ENTITY_IN_WORD.search(source))
    tags = {(m["tag"].lower(), m[0][1] == "/") for m in re.finditer(WELL_FORMED_TAG, source)}
    names = {name for name, _ in tags}
    has_pair = any((name, True) in tags and (name, False) in tags for name in names)
    return has_pair and names <= INLINE_TAGS | {"br"}


def inline_pieces(source: str) -> list[Piece]:
    """Such a text without its markup. Its lines and paragraphs stay as they are."""

    def reading(mark: re.Match[str]) -> str:
        return "\n" * (mark["tag"].lower() == "br") if mark["tag"] else html.unescape(mark[0])

    marks = within_limit(_INLINE_MARKUP.finditer(source), "pieces of markup")
    return edited(source, (Piece(*mark.span(), reading(mark)) for mark in marks))


class _Page:
    """One pass over a page, which also writes it out again in a form that is safe to parse."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._stack, self._n_open = [_Element()], Counter[str]()
        self._written: list[str] = []
        self._n_tags = self._n_asides = 0
        self.containers = [Container(0, "")]

    def simplified(self) -> str | None:
        """What is seen of the page, once its paragraphs are read; None if it has too many tags."""
        if self._n_tags > MOST_TAGS:
            return None
        return _NOT_FOR_XML.sub(" ", f"<html><body>{''.join(self._written)}</body></html>")

    def paragraphs(self) -> Iterator[_Paragraph]:
        paragraph = _Paragraph()
        for start, end, tag in within_limit(self._runs_of_text(), "tags"):
            element, text = self._stack[-1], self._source[start:end]
            is_footnote_mark = element.raised and (element.link or text.startswith("["))
            if text and not element.unseen and not is_footnote_mark:
                self._written.append(text.replace("<", "&lt;"))
                for piece in _decoded(self._source, start, end, element.preformatted):
                    paragraph.add(piece, element)
            if tag == "br":
                paragraph.pieces.append(Piece(end, end, "\n"))
            elif tag not in INLINE_TAGS and paragraph.pieces:
                yield paragraph
                paragraph = _Paragraph()

    def _runs_of_text(self) -> Iterator[tuple[int, int, str]]:
        """Each span between tags, and the name of the tag that ends it."""
        source, position = self._source, 0
        while tag := _TAG.search(source, position):
            name = (tag["name"] or "span").lower()  # a comment interrupts no sentence
            yield position, tag.start(), name
            position = tag.end()
            if not tag["name"] or name in ("html", "head", "body"):
                continue
            if name in VOID_TAGS:
                self._write("<br>" if name in ("br", "hr") else "")
                continue
            if tag["closing"] or name in ("p", "a"):  # these never nest, and are often left open
                self._close(name)
            if tag["closing"] or tag["attributes"].endswith(("'/", '"/', " /")):
                continue
            if name in _RAW_TEXT_ENDS:
                position = next(_RAW_TEXT_ENDS[name].finditer(source, position)).end()
            else:
                self._open(name, tag["attributes"])
        yield position, len(source), ""

    def _open(self, name: str, attribute_text: str) -> None:
        found = _ATTRIBUTE.finditer(attribute_text)
        attributes = {each[1].lower(): each[2] or each[3] or each[4] or "" for each in found}
        parent = self._stack[-1]
        is_hidden = (
            "hidden" in attributes
            or attributes.get("aria-hidden") == "true"
            or "display:none" in attributes.get("style", "").lower().replace(" ", "")
        )
        is_main = name == "main" or attributes.get("role") == "main"
        is_furniture = name in _FURNITURE or (name == "header" and not parent.main)
        container = parent.container
        if name != "p" and name not in INLINE_TAGS:
            container = len(self.containers)
            self.containers.append(Container(parent.container, attributes.get("class", "")))
        is_aside = bool(_ASIDE.search(attributes.get("class", "")))
        self._n_asides += is_aside
        element = _Element(
            name,
            container,
            unseen=parent.unseen or name in _UNSEEN or is_hidden,
            furniture=not is_main and (parent.furniture or is_furniture),
            main=parent.main or is_main or name == "article",
            link=parent.link or (name == "a" and "href" in attributes),
            raised=name == "sup" or (parent.raised and name in INLINE_TAGS),
            preformatted=parent.preformatted or name == "pre",
            aside=self._n_asides if is_aside else parent.aside,
        )
        self._stack.append(element)
        self._n_open[name] += 1
        telling = (
            f' {key}="{html.escape(attributes[key][:_LONGEST_VALUE])}"'
            for key in _TELLING_ATTRIBUTES
            if key in attributes
        )
        self._write(f"<{_plain_name(name)}{''.join(telling)}>")

    def _close(self, name: str) -> None:
        while self._n_open[name]:
            self._write(f"</{_plain_name(self._stack[-1].name)}>")
            closed = self._stack.pop().name
            self._n_open[closed] -= 1
            if closed == name:
                break

    def _write(self, tag: str) -> None:
        if tag and not self._stack[-1].unseen:
            self._written.append(tag if len(self._stack) <= _DEEPEST else " ")
            self._n_tags += tag[1] != "/"


def _plain_name(name: str) -> str:
    return name if name.isascii() and name.isalnum() and len(name) < 20 else "div"


def _decoded(source: str, start: int, end: int, keep_space: bool) -> Iterator[Piece]:
    for match in (_ENTITY if keep_space else _SPECIAL).finditer(source, start, end):
        yield Piece(start, match.start(), source[start : match.start()])
        yield Piece(*match.span(), html.unescape(match[0]) if match[0][0] == "&" else " ")
        start = match.end()
    yield Piece(start, end, source[start:end])
