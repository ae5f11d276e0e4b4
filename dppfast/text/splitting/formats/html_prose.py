"""The paragraphs of an HTML page, with their offsets in the source.

lxml parses the page, but it reports no offsets. So the offset of each run of text is first written
into a copy of the page, in front of that run. Where the parser gives such a mark back as text, it
shows which element the run belongs to. `article.py` then chooses among the paragraphs.
"""

import html
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from dppfast.text.splitting.formats.article import Block, Container, find_article
from dppfast.text.splitting.formats.prose import (
    PARAGRAPH_BREAK,
    Code,
    Piece,
    apply_edits,
    reads_as_prose,
)
from dppfast.text.splitting.layout import word_set
from dppfast.validation.limits import check_count, within_limit

ENTITY = r"&(?:\#[0-9]{1,7}|\#[xX][0-9a-fA-F]{1,6}|[a-zA-Z][a-zA-Z0-9]{1,31});"
# Stricter than a browser, so that "x<y and z>3" in a plain text is not taken for a tag.
WELL_FORMED_TAG = (
    r"</?(?P<tag>[a-zA-Z][a-zA-Z0-9]*+)(?:\s++(?:[\w:-]++\s*+=\s*+"
    r"""(?:"[^"<]*+"|'[^'<]*+'|[^\s"'<>]++)|open|hidden|controls|allowfullscreen))*+\s*+/?>"""
)

_TEXT_START = re.compile(r"(?:\A|(?<=>))(?!<[a-zA-Z/!?])")
_TEXT = re.compile(r"(?:[^<>]++|<(?![a-zA-Z/!?]))*+>?")
# Marks are unique: U+0080 is removed from the parser's copy and no entity decodes to it.
_OFFSET_MARK = re.compile("\x80([0-9]+);")
_NOT_FOR_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\x80\ud800-\udfff\ufffe\uffff]")
# A soft hyphen or a zero-width space only says where a line may break.
_BREAK_HINTS = "\xad\u200b\u2060"
_SPECIAL_IN_PRE = re.compile(f"{ENTITY}|[{_BREAK_HINTS}]")
_SPECIAL = re.compile(rf"{_SPECIAL_IN_PRE.pattern}|[ \t\r\n\f]{{2,}}|[\t\r\n\f]")
_INLINE_MARKUP = re.compile(rf"{WELL_FORMED_TAG}|{ENTITY}")
_ENTITY_IN_WORD = re.compile(rf"{ENTITY}\w|&(?<=[\w.]&){ENTITY[1:]}")


INLINE_TAGS = word_set(
    "a abbr b bdi bdo big cite code data del dfn em font i img ins kbd mark nobr q rp rt ruby s "
    "samp small span strike strong sub sup time tt u var wbr"
)
VOID_TAGS = word_set("area base br col embed hr img input link meta param source track wbr")
# These start and end a paragraph. Any other element is inline, as an unknown one is in a browser.
_BLOCK_TAGS = word_set(
    "address article aside blockquote body caption dd details dialog dir div dl dt fieldset "
    "figcaption figure footer form h1 h2 h3 h4 h5 h6 header hgroup hr label legend li main menu "
    "nav ol p pre search section summary table tbody td tfoot th thead tr ul"
)
_HIDDEN_TAGS = word_set(
    "script style title textarea noscript noembed noframes iframe template svg math select button "
    "object video audio canvas rp rt"
)
# Tags and ARIA roles of the parts of a page that surround its content.
_BOILERPLATE_TAGS = word_set("nav aside footer figure figcaption caption menu dialog label")
_BOILERPLATE_ROLES = word_set("dialog alertdialog navigation contentinfo complementary")
# Class names of things beside the article, which trafilatura often keeps.
_ASIDE = re.compile(
    r"caption|credit(?![\w-])|(?:image|photo|video)[_-]?desc|comment(?!a|ed)|pull[_-]?quote"
    r"|\b(?:references|footnote)",
    re.IGNORECASE,
)
_NEVER_WRITTEN = VOID_TAGS - {"br"} | {""}
# The simplified page for trafilatura keeps only these attributes, with limits on length and depth.
_KEPT_ATTRIBUTES = ("class", "id", "role", "itemprop", "href", "data-component")
_LONGEST_VALUE, _MAX_DEPTH = 500, 100
# trafilatura's time grows faster than a page does, so it is not asked about larger ones.
_MAX_TAGS, _MAX_CHARACTERS = 20_000, 2_000_000
# A paragraph is a menu entry if links make up this fraction of it.
_MENU_LINK_FRACTION = 0.8
# lxml searches all open elements for each end tag. This many steps take a few seconds.
_MAX_DEPTH_TIMES_TAGS = 2_000_000_000


class _Element(NamedTuple):
    """An HTML element that the parser is inside. It inherits each flag from its ancestors."""

    name: str = ""
    container: int = 0  # the index of the nearest element that can hold paragraphs
    hidden: bool = False
    boilerplate: bool = False
    main: bool = False
    link: bool = False
    superscript: bool = False
    preformatted: bool = False
    code: bool = False
    aside: int = 0  # an id of the nearest element whose class matches `_ASIDE`; 0 for none


@dataclass
class _Paragraph:
    """The visible text of one paragraph, collected piece by piece during parsing."""

    pieces: list[Piece] = field(default_factory=list)
    element: _Element = field(default_factory=_Element)
    n_linked: int = 0
    asides: Counter[int] = field(default_factory=Counter)  # characters, by `_Element.aside`

    def add(self, piece: Piece, element: _Element) -> None:
        previous = self.pieces[-1].text if self.pieces else " "
        if previous.endswith(" ") and piece.text.startswith(" "):
            piece = Piece(piece.start + 1, piece.end, piece.text[1:])
        if piece.text:
            self.pieces.append(Code(*piece) if element.code else piece)
            length = len(piece.text.strip())
            self.n_linked += length * element.link
            self.asides[element.aside] += length
            self.element = element if length else self.element

    def as_block(self) -> Block:
        text, element = "".join(piece.text for piece in self.pieces).strip(), self.element
        is_code = element.preformatted and not reads_as_prose(text)
        is_link = self.n_linked >= _MENU_LINK_FRACTION * self.asides.total()
        is_boilerplate = element.boilerplate or is_code or is_link
        aside = max(self.asides, key=self.asides.__getitem__)
        return Block(text, element.container, is_boilerplate, element.main, aside)


def html_pieces(source: str) -> list[Piece]:
    """Extract a web page's main article, as pieces of text with their offsets in the source."""
    check_count(_SPECIAL.finditer(source), "entities and lines")
    check_count(re.finditer(">", source), "tags")
    page = _Page(source)
    paragraphs = page.parse()
    blocks = [paragraph.as_block() for paragraph in paragraphs]
    pieces = []
    for index in find_article(blocks, page.containers, page.simplified()):
        end = paragraphs[index].pieces[-1].end
        pieces += [*paragraphs[index].pieces, Piece(end, end, PARAGRAPH_BREAK)]
    return pieces


def is_inline_html(source: str) -> bool:
    """Whether a text is plain except for inline HTML tags or entities, as in a news feed."""
    if "<" not in source:
        return "&" in source and bool(_ENTITY_IN_WORD.search(source))
    tags = {(m["tag"].lower(), m[0][1] == "/") for m in re.finditer(WELL_FORMED_TAG, source)}
    names = {name for name, _ in tags}
    has_pair = any((name, True) in tags and (name, False) in tags for name in names)
    return has_pair and names <= INLINE_TAGS | {"br"}


def inline_pieces(source: str) -> list[Piece]:
    """Remove the inline HTML tags from a text and decode its entities. Line breaks are kept."""

    def visible_text(mark: re.Match[str]) -> str:
        return "\n" * (mark["tag"].lower() == "br") if mark["tag"] else html.unescape(mark[0])

    marks = within_limit(_INLINE_MARKUP.finditer(source), "pieces of markup")
    return apply_edits(source, (Piece(*mark.span(), visible_text(mark)) for mark in marks))


class _Page:
    """A target for lxml's parser, which calls `start`, `data`, `end` and `close`.

    It collects the paragraphs, and writes a simplified copy of the page for trafilatura.
    """

    def __init__(self, source: str) -> None:
        self._source, self._n_source_tags = source, source.count("<")
        self._stack, self._paragraphs = [_Element()], [_Paragraph()]
        self._unread: list[str] = []
        self._written: list[str] = []
        self._n_tags = self._n_asides = 0
        self.containers = [Container(0, "")]

    def parse(self) -> list[_Paragraph]:
        """Parse the page, and return its visible paragraphs."""
        from lxml import etree

        marked = _NOT_FOR_XML.sub(" ", self._source)
        marked = _TEXT_START.sub(lambda text: f"\x80{text.start()};", marked)
        # Unlike a browser, lxml ignores </br>, and any end tag that would close an open <div>.
        # It has no such rule for <center>, which is otherwise the same.
        marked = re.sub(r"(?i)(</?)div(?=[\s/>])", r"\1center", marked).replace("</br>", "<br>")
        parser = etree.HTMLParser(target=self, encoding="utf-8", huge_tree=True)
        etree.fromstring(marked.encode(), parser)
        return [paragraph for paragraph in self._paragraphs if paragraph.asides.total()]

    def simplified(self) -> str | None:
        """The visible elements as well-formed HTML, or None if trafilatura would be too slow."""
        page = _NOT_FOR_XML.sub(" ", f"<html><body>{''.join(self._written)}</body></html>")
        return page if self._n_tags <= _MAX_TAGS and len(page) <= _MAX_CHARACTERS else None

    def start(self, name: str, attributes: Mapping[str, str]) -> None:
        if len(self._stack) * self._n_source_tags > _MAX_DEPTH_TIMES_TAGS:
            raise ValueError(
                f"the page's elements are nested {len(self._stack):,} deep, which is over the "
                f"limit for a page of {self._n_source_tags:,} tags; pass the article's own text"
            )
        name = "div" if name == "center" else name
        self._read_text(before=name)
        if name in ("html", "head", "body"):  # a page may hide itself until its scripts have run
            name, attributes = "", {}
        self._stack.append(self._element(name, attributes))
        kept = (
            f' {key}="{html.escape(attributes[key][:_LONGEST_VALUE])}"'
            for key in _KEPT_ATTRIBUTES
            if key in attributes
        )
        self._write(f"<{_simple_name(name)}{''.join(kept)}>")
        pieces = self._paragraphs[-1].pieces
        if name == "br" and pieces:
            pieces.append(Piece(pieces[-1].end, pieces[-1].end, "\n"))

    def data(self, text: str) -> None:
        self._unread.append(text)

    def end(self, _: str) -> None:
        name = self._stack[-1].name
        self._read_text(before=name)
        if name != "br":
            self._write(f"</{_simple_name(name)}>")
        self._stack.pop()

    def close(self) -> None:
        self._read_text(before="")

    def _read_text(self, before: str) -> None:
        """Add the text since the last tag to the current paragraph.

        `before` is the name of the next tag. If it is block-level, a new paragraph starts.
        """
        element, paragraph = self._stack[-1], self._paragraphs[-1]
        for offset in () if element.hidden else _OFFSET_MARK.findall("".join(self._unread)):
            text = next(_TEXT.finditer(self._source, int(offset)))
            is_footnote_mark = element.superscript and (element.link or text[0].startswith("["))
            for piece in () if is_footnote_mark else _decoded(text, element.preformatted):
                paragraph.add(piece, element)
                self._written.append(html.escape(piece.text))
        self._unread.clear()
        if before in _BLOCK_TAGS and not element.hidden and paragraph.pieces:
            self._paragraphs.append(_Paragraph())

    def _element(self, name: str, attributes: Mapping[str, str]) -> _Element:
        """Describe an element that has just opened, and add it to `containers` if it is one."""
        parent = self._stack[-1]
        role, css_class = attributes.get("role"), attributes.get("class", "")
        is_hidden = (
            name in _HIDDEN_TAGS
            or attributes.get("hidden", "until-found").lower() != "until-found"
            or "display:none" in attributes.get("style", "").lower().replace(" ", "")
        )
        # Inline, aria-hidden marks an icon. On a block it may mark all that lies behind a dialog.
        is_aria_hidden = attributes.get("aria-hidden") == "true"
        is_main = name == "main" or role == "main"
        is_boilerplate = (
            name in _BOILERPLATE_TAGS
            or role in _BOILERPLATE_ROLES
            or is_aria_hidden
            or (name == "header" and not parent.main)
        )
        container = parent.container
        if name != "p" and (name in _BLOCK_TAGS or "-" in name):
            container = len(self.containers)
            self.containers.append(Container(parent.container, css_class))
        is_aside = bool(_ASIDE.search(css_class))
        self._n_asides += is_aside
        return _Element(
            name,
            container,
            hidden=parent.hidden or is_hidden or (is_aria_hidden and name in INLINE_TAGS),
            boilerplate=not is_main and (parent.boilerplate or is_boilerplate),
            main=parent.main or is_main or name == "article",
            link=parent.link or (name == "a" and "href" in attributes),
            superscript=name == "sup" or (parent.superscript and name in INLINE_TAGS),
            preformatted=parent.preformatted or name == "pre",
            code=parent.code or (name == "code" and not parent.preformatted),
            aside=self._n_asides if is_aside else parent.aside,
        )

    def _write(self, tag: str) -> None:
        """Append the current element's tag to the simplified page, unless the element is hidden."""
        element = self._stack[-1]
        if not element.hidden and element.name not in _NEVER_WRITTEN:
            self._written.append(tag if len(self._stack) <= _MAX_DEPTH else " ")
            self._n_tags += tag[1] != "/"


def _simple_name(name: str) -> str:
    """The tag name to use in the simplified page: "span" for most inline and custom elements.

    trafilatura would drop the text of <time> or of a custom element.
    """
    return name if name in _BLOCK_TAGS or name in ("a", "b", "br", "strong") else "span"


def _decoded(text: re.Match[str], keep_space: bool) -> list[Piece]:
    """Decode the entities in a run of HTML text and, unless `keep_space`, collapse its spaces."""
    found = (_SPECIAL_IN_PRE if keep_space else _SPECIAL).finditer(text.string, *text.span())
    edits = (
        Piece(
            *each.span(), " " if each[0].isspace() else html.unescape(each[0]).strip(_BREAK_HINTS)
        )
        for each in found
    )
    return apply_edits(text.string, edits, text.span())
